//! The values that the parameters had at each position of the timeline when it was last played.

use std::collections::BTreeMap;
use std::ops::Range;

use crate::preset::params::{Id, Settings};

/// Values are stored at multiples of this many samples. That limits a parameter that never rests to 4 MB an hour.
const STEP: i64 = 1024;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct ParameterSet(u64);

const _: () = assert!(Id::ALL.len() <= u64::BITS as usize);

impl ParameterSet {
    pub fn contains(self, id: Id) -> bool {
        self.0 >> id as usize & 1 == 1
    }

    pub fn with(self, id: Id) -> Self {
        Self(self.0 | 1 << id as usize)
    }

    pub fn without(self, id: Id) -> Self {
        Self(self.0 & !(1 << id as usize))
    }
}

/// A parameter has this value from a position on.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Point {
    pub position: i64,
    pub id: Id,
    pub value: f32,
}

/// The value of one parameter from each step on. The first value also applies before its step.
#[derive(Clone, Default)]
struct Lane(BTreeMap<i64, f32>);

impl Lane {
    fn at(&self, step: i64) -> Option<f32> {
        self.0.range(..=step).next_back().or(self.0.first_key_value()).map(|(_, &value)| value)
    }

    /// Sets a range to `value`, or with `None` forgets it. The values after the range stay as they are.
    fn replace(&mut self, steps: Range<i64>, value: Option<f32>) {
        let after = self.at(steps.end);
        while let Some((&step, _)) = self.0.range(steps.start..=steps.end).next() {
            self.0.remove(&step);
        }
        for (step, value) in [(steps.start, value), (steps.end, after)] {
            let before = self.0.range(..step).next_back().map(|(_, &value)| value);
            if let Some(value) = value.filter(|&value| before != Some(value)) {
                self.0.insert(step, value);
            }
        }
        // The next point is needless if it was the first one, and the range before it now has its value.
        if let Some((&next, &value)) = self.0.range(steps.end + 1..).next()
            && self.0.range(..next).next_back().is_some_and(|(_, &before)| before == value)
        {
            self.0.remove(&next);
        }
    }
}

/// The steps that begin in a range of samples.
fn steps_in(range: Range<i64>) -> Range<i64> {
    (range.start + STEP - 1).div_euclid(STEP)..(range.end + STEP - 1).div_euclid(STEP)
}

pub struct Automation {
    /// In the order of [`Id::ALL`].
    lanes: Vec<Lane>,
}

impl Default for Automation {
    fn default() -> Self {
        Self { lanes: vec![Lane::default(); Id::ALL.len()] }
    }
}

impl Automation {
    /// Stores the settings with which a range was played, or with `None` forgets them.
    pub fn replace(&mut self, range: Range<i64>, settings: Option<&Settings>) {
        let steps = steps_in(range);
        if !steps.is_empty() {
            for (lane, &id) in self.lanes.iter_mut().zip(Id::ALL) {
                lane.replace(steps.clone(), settings.map(|settings| settings.number(id)));
            }
        }
    }

    pub fn value_at(&self, id: Id, position: i64) -> Option<f32> {
        self.lanes[id as usize].at(position.div_euclid(STEP))
    }

    /// The value of each parameter at the start of a range, and its changes within the range, in order of time.
    pub fn points(&self, range: Range<i64>) -> Vec<Point> {
        let mut points = Vec::new();
        for (lane, &id) in self.lanes.iter().zip(Id::ALL) {
            points.extend(self.value_at(id, range.start).map(|value| Point { position: range.start, id, value }));
            let changes = lane.0.range(steps_in(range.clone()));
            points.extend(changes.map(|(step, &value)| Point { position: step * STEP, id, value }));
        }
        points.sort_by_key(|point| point.position);
        points
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::testing::seeded(64))]

        #[test]
        fn each_position_keeps_the_value_of_its_last_playback(
            playbacks in prop::collection::vec((-10..30i64, 1..12i64, 0..3u8), 1..12),
        ) {
            let mut automation = Automation::default();
            let mut expected = BTreeMap::new();
            for (first, count, value) in playbacks {
                let settings = Settings { reduction: value.into(), ..Settings::default() };
                for start in (first * STEP..(first + count) * STEP).step_by(256) {
                    automation.replace(start..start + 256, Some(&settings));
                }
                expected.extend((first..first + count).map(|step| (step * STEP + 5, f32::from(value))));
            }
            let points = automation.points(-10 * STEP..50 * STEP);
            for (position, value) in expected {
                prop_assert_eq!(automation.value_at(Id::Reduction, position), Some(value));
                let last = points.iter().rfind(|point| point.id == Id::Reduction && point.position <= position);
                prop_assert_eq!(last.map(|point| point.value), Some(value));
            }
            prop_assert_eq!(automation.lanes[Id::Mix as usize].0.len(), 1, "a constant takes no memory");
        }
    }
}
