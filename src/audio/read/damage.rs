//! Where a file is damaged, for the warning.

/// A warning gives the times of this many places, and counts the rest.
const MAX_LISTED: usize = 5;
/// A longer gap is more likely a jump in the file's timestamps than lost sound, and is not filled.
pub const MAX_GAP_S: u64 = 600;

/// Times are in frames of the sound as it is read.
#[derive(Default)]
pub struct Damage {
    listed: Vec<u64>,
    places: usize,
    /// Where the last gap ended.
    end: Option<u64>,
    has_unfilled_gap: bool,
}

impl Damage {
    /// Records a gap, and returns how many frames of silence are to fill it.
    pub fn add(&mut self, start: u64, frames: u64, rate: u32) -> u64 {
        if self.end.is_none_or(|end| start > end) {
            self.places += 1;
            if self.listed.len() < MAX_LISTED {
                self.listed.push(start);
            }
        }
        let is_too_long = frames > MAX_GAP_S * u64::from(rate);
        self.has_unfilled_gap |= is_too_long;
        let filled = if is_too_long { 0 } else { frames };
        self.end = Some(start.saturating_add(filled));
        filled
    }

    pub fn warning(&self, rate: u32) -> Option<String> {
        if self.places == 0 {
            return None;
        }
        let times: Vec<_> = self.listed.iter().map(|&at| format!("{:.2} s", at as f64 / f64::from(rate))).collect();
        let mut warning = format!("is damaged at {}", times.join(", "));
        if self.places > times.len() {
            warning += &format!(" and {} more places", self.places - times.len());
        }
        warning += ", where silence replaces the lost sound";
        if self.has_unfilled_gap {
            warning += &format!(" (except in a gap of over {} minutes, which is left out)", MAX_GAP_S / 60);
        }
        Some(warning)
    }
}
