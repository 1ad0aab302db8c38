//! Records where audio was lost from a damaged file, and builds the warning about it.

/// The warning gives the times of this many damaged places, and only counts the rest.
const MAX_LISTED: usize = 5;
/// A gap longer than this is not filled with silence. It is more likely a jump in the timestamps than lost audio.
pub const MAX_GAP_S: u64 = 600;

/// The damaged places in a file. Positions are counted in frames of the decoded output.
#[derive(Default)]
pub struct Damage {
    /// The start positions of the first [`MAX_LISTED`] places.
    listed_starts: Vec<u64>,
    place_count: usize,
    /// The end of the previous gap. A gap that begins no later than this belongs to the same place.
    last_gap_end: Option<u64>,
    has_unfilled_gap: bool,
}

impl Damage {
    /// Records a gap, and returns the number of frames of silence to insert for it.
    pub fn add(&mut self, start: u64, frames: u64, rate: u32) -> u64 {
        if self.last_gap_end.is_none_or(|last_gap_end| start > last_gap_end) {
            self.place_count += 1;
            if self.listed_starts.len() < MAX_LISTED {
                self.listed_starts.push(start);
            }
        }
        let is_too_long = frames > MAX_GAP_S * u64::from(rate);
        self.has_unfilled_gap |= is_too_long;
        let filled = if is_too_long { 0 } else { frames };
        self.last_gap_end = Some(start.saturating_add(filled));
        filled
    }

    pub fn warning(&self, rate: u32) -> Option<String> {
        if self.place_count == 0 {
            return None;
        }
        let times: Vec<_> =
            self.listed_starts.iter().map(|&start| format!("{:.2} s", start as f64 / f64::from(rate))).collect();
        let mut warning = format!("is damaged at {}", times.join(", "));
        if self.place_count > times.len() {
            warning += &format!(" and {} more places", self.place_count - times.len());
        }
        warning += "; the lost audio was replaced by silence";
        if self.has_unfilled_gap {
            warning += &format!(" (except for a gap of over {} minutes, which was left out)", MAX_GAP_S / 60);
        }
        Some(warning)
    }
}
