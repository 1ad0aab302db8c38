//! A set of stretches of samples.

use std::collections::BTreeMap;
use std::ops::Range;

/// Each one's end by its start. They neither overlap nor touch.
#[derive(Default)]
pub struct Stretches(BTreeMap<i64, i64>);

impl Stretches {
    /// The parts of `stretch` that are in the set.
    pub fn within(&self, stretch: Range<i64>) -> impl Iterator<Item = Range<i64>> {
        let first = self.0.range(..=stretch.start).next_back().map_or(stretch.start, |(&start, _)| start);
        let near = self.0.range(first..stretch.end.max(first));
        near.map(move |(&start, &end)| start.max(stretch.start)..end.min(stretch.end)).filter(|part| !part.is_empty())
    }

    /// The first part of `stretch` that is not in the set.
    pub fn first_gap(&self, stretch: Range<i64>) -> Option<Range<i64>> {
        let start = self
            .within(stretch.clone())
            .next()
            .filter(|part| part.start == stretch.start)
            .map_or(stretch.start, |part| part.end);
        Some(start..self.within(start..stretch.end).next().map_or(stretch.end, |part| part.start))
            .filter(|gap| !gap.is_empty())
    }

    /// From the first start to the last end.
    pub fn span(&self) -> Option<Range<i64>> {
        Some(*self.0.first_key_value()?.0..*self.0.last_key_value()?.1)
    }

    pub fn remove(&mut self, stretch: Range<i64>) {
        while let Some((&start, &end)) =
            self.0.range(..stretch.end).next_back().filter(|&(_, &end)| end > stretch.start)
        {
            self.0.remove(&start);
            self.0.extend([(start, stretch.start), (stretch.end, end)].into_iter().filter(|(start, end)| start < end));
        }
    }

    pub fn add(&mut self, stretch: Range<i64>) {
        if !stretch.is_empty() {
            self.remove(stretch.clone());
            let end = self.0.remove(&stretch.end).unwrap_or(stretch.end);
            let joined = self.0.range(..stretch.start).next_back().filter(|&(_, &end)| end == stretch.start);
            self.0.insert(joined.map_or(stretch.start, |(&start, _)| start), end);
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    proptest! {
        #![proptest_config(crate::testing::seeded(64))]

        #[test]
        fn holds_what_a_list_of_flags_holds(steps in prop::collection::vec((0..40i64, 1..12i64, any::<bool>()), 0..20)) {
            let mut set = super::Stretches::default();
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
