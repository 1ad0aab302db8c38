//! The ranges of fundamental frequency that count as hum in each mode.

use std::ops::RangeInclusive;

use super::Dehum;

/// Power grids stay within 0.1 Hz of their nominal frequency nearly all the time. The lower limit of the first range is
/// just above the note G1 tuned 30 cents sharp (49.857 Hz).
const MAINS_HZ: [RangeInclusive<f32>; 2] = [49.87..=50.3, 59.7..=60.3];
const WIDE_HZ: [RangeInclusive<f32>; 1] = [45.0..=65.0];
/// Once the canceller is tracking a series, the frequency may leave its range by this factor (0.5 %).
const HOLD_MARGIN: f32 = 1.005;

/// The ranges in which hum is searched for.
pub fn of_mode(mode: Dehum) -> &'static [RangeInclusive<f32>] {
    match mode {
        Dehum::Off => &[],
        Dehum::Mains => &MAINS_HZ,
        Dehum::Wide => &WIDE_HZ,
    }
}

pub fn is_in_range(mode: Dehum, hz: f32) -> bool {
    of_mode(mode).iter().any(|range| range.contains(&hz))
}

/// Whether an estimate is inside a range by enough standard deviations to rule out a note just outside the range.
pub fn is_surely_in_range(mode: Dehum, hz: f32, deviation_hz: f32) -> bool {
    const DEVIATIONS: f32 = 2.5;
    is_in_range(mode, hz - DEVIATIONS * deviation_hz) && is_in_range(mode, hz + DEVIATIONS * deviation_hz)
}

/// Whether the canceller may keep tracking a series at this frequency.
pub fn can_hold(mode: Dehum, hz: f32) -> bool {
    of_mode(mode).iter().any(|range| (range.start() / HOLD_MARGIN..=range.end() * HOLD_MARGIN).contains(&hz))
}
