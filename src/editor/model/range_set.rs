//! A set of sample positions, stored as ranges.

use std::collections::BTreeMap;
use std::ops::Range;

/// The map's keys are the starts of the ranges, and its values are their ends. The ranges neither overlap nor touch.
#[derive(Default)]
pub struct RangeSet(BTreeMap<i64, i64>);

impl RangeSet {
    /// The parts of `range` that are in the set.
    pub fn within(&self, range: Range<i64>) -> impl Iterator<Item = Range<i64>> {
        let first = self.0.range(..=range.start).next_back().map_or(range.start, |(&start, _)| start);
        let near = self.0.range(first..range.end.max(first));
        near.map(move |(&start, &end)| start.max(range.start)..end.min(range.end)).filter(|part| !part.is_empty())
    }

    /// The first part of `range` that is not in the set.
    pub fn first_gap(&self, range: Range<i64>) -> Option<Range<i64>> {
        let mut start = range.start;
        for part in self.within(range.clone()) {
            if part.start > start {
                return Some(start..part.start);
            }
            start = part.end;
        }
        (start < range.end).then_some(start..range.end)
    }

    /// The range from the first position in the set to the last.
    pub fn span(&self) -> Option<Range<i64>> {
        Some(*self.0.first_key_value()?.0..*self.0.last_key_value()?.1)
    }

    pub fn remove(&mut self, range: Range<i64>) {
        while let Some((&start, &end)) = self.0.range(..range.end).next_back()
            && end > range.start
        {
            self.0.remove(&start);
            if start < range.start {
                self.0.insert(start, range.start);
            }
            if range.end < end {
                self.0.insert(range.end, end);
            }
        }
    }

    pub fn add(&mut self, range: Range<i64>) {
        if range.is_empty() {
            return;
        }
        self.remove(range.clone());
        let end = self.0.remove(&range.end).unwrap_or(range.end);
        let start = match self.0.range(..range.start).next_back() {
            Some((&start, &end_before)) if end_before == range.start => start,
            _ => range.start,
        };
        self.0.insert(start, end);
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    proptest! {
        #![proptest_config(crate::testing::seeded(64))]

        #[test]
        fn matches_an_array_of_flags(steps in prop::collection::vec((0..40i64, 1..12i64, any::<bool>()), 0..20)) {
            let mut set = super::RangeSet::default();
            let mut flags = [false; 60];
            for (start, len, is_added) in steps {
                if is_added { set.add(start..start + len) } else { set.remove(start..start + len) }
                flags[start as usize..][..len as usize].fill(is_added);
            }
            prop_assert!(set.within(5..50).flatten().eq((5..50).filter(|&i| flags[i as usize])));
            let gap = (5..50).skip_while(|&i| flags[i as usize]).take_while(|&i| !flags[i as usize]);
            prop_assert!(set.first_gap(5..50).into_iter().flatten().eq(gap));
        }
    }
}
