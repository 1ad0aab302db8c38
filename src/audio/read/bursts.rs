//! Silences the bursts that a damaged MP3 or AAC frame decodes to.
//!
//! These codecs have no checksum for their audio, and one wrong bit in a gain can make a frame 80 dB too loud. A level far
//! above full scale therefore shows damage.

use super::damage::Damage;

/// The peak above which a passage is a burst. It is +12 dBFS until the file has been loud, and at most +18 dBFS. In
/// intact files of heavily clipped music at 32 kbit/s, the first peaks were measured at +7 dBFS and later ones at +11.
const LIMITS: std::ops::RangeInclusive<f32> = 4.0..=8.0;
/// Between those limits, a burst exceeds the highest peak so far by this factor.
const MAX_RISE: f32 = 4.0;
/// The audio is judged in passages of one MP3 frame.
const PASSAGE_FRAMES: usize = 1152;
/// The overlap of the MDCT and the delay of MP3's filter bank spread a frame over less than this many frames after it.
const DECAY_FRAMES: u64 = 2048;

#[derive(Default)]
pub struct BurstGuard {
    highest_peak: f32,
    /// The position up to which the last burst may still sound.
    silent_until: u64,
}

impl BurstGuard {
    /// `start` is the position of the block in the output.
    pub fn silence_bursts(&mut self, block: &mut [Vec<f32>], start: u64, rate: u32, damage: &mut Damage) {
        let len = block[0].len();
        for from in (0..len).step_by(PASSAGE_FRAMES) {
            let to = len.min(from + PASSAGE_FRAMES);
            let position = start + from as u64;
            let peak = block.iter().flat_map(|channel| &channel[from..to]).fold(0.0, |peak, x| x.abs().max(peak));
            if peak > (MAX_RISE * self.highest_peak).clamp(*LIMITS.start(), *LIMITS.end()) {
                self.silent_until = start + to as u64 + DECAY_FRAMES;
                damage.add(position, self.silent_until - position, rate);
            }
            if position < self.silent_until {
                for channel in block.iter_mut() {
                    channel[from..to].fill(0.0);
                }
            } else {
                self.highest_peak = self.highest_peak.max(peak);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_burst_and_its_decay_are_silenced_and_the_overshoot_of_a_loud_master_is_not() {
        for (level, peak, is_burst) in [(0.1, 3.5, false), (0.1, 5.0, true), (2.0, 5.0, false), (2.0, 1e4, true)] {
            let mut block = [vec![level; 48_000]];
            block[0][24_000] = peak;
            let mut damage = Damage::default();
            BurstGuard::default().silence_bursts(&mut block, 0, 48_000, &mut damage);
            assert_eq!(block[0][24_000..26_000].iter().all(|&x| x == 0.0), is_burst, "{level} {peak}");
            assert_eq!(damage.warning(48_000).is_some_and(|text| text.contains("0.48 s")), is_burst);
            assert!(block[0][..23_000].iter().chain(&block[0][27_000..]).all(|&x| x == level));
        }
    }
}
