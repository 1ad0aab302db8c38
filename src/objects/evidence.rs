//! Whether a candidate is a real occurrence: a pure function of what the verifier has measured.

use crate::transform::simd::exp2;

/// Correlation peaks, in deviations: worth a sweep of speeds, and enough to place a later excerpt.
pub const PROMISING_PEAK: f32 = 8.0;
pub const SHARP_PEAK: f32 = 18.0;

/// Total fall times depth. Unrelated speech and music reach about half of it.
const REQUIRED_FALL: f32 = 1000.0;
/// A like sound on the same note can cancel too, but only with other phases in each band. So a fit
/// earns a bonus for being a plain change of level, which is halved at the knee.
const COLOURED_WEIGHT: f32 = 0.45;
const UNCOLOURED_BONUS: f32 = 1.3;
const COLOURATION_KNEE: f32 = 0.08;
/// One faint partial of a rich sound can pass for a pure tone, so a fit that is 10 dB under the
/// mixture or more counts for less, down to the minimum. A promising peak earns half of that back.
const FAINT_SHARE: f32 = 0.1;
const MIN_FAINT_WEIGHT: f32 = 0.08;
const PROMISING_PEAK_WEIGHT: f32 = 0.5;
/// What another sound on the same note cancels by chance grows with the length, so an excerpt that is
/// longer than this (0.19 s) must fall further, by this power of its length.
const NOMINAL_LEN: f32 = 3000.0;
const LENGTH_EXPONENT: f32 = 1.5;
/// The most that a start loses if its partials were all sounding before it.
const SUSTAINED_PENALTY: f32 = 0.8;
/// A steady object cancels against itself anywhere, so a later excerpt counts for less. Its partials
/// should have been sounding before, but need not all be.
const LATER_WEIGHT: f32 = 0.25;
const MIN_SUSTAINED_WEIGHT: f32 = 0.3;
/// True matches under speech are mostly more similar than this in the feature map, and false ones less.
const CLEAR_SIMILARITY: f32 = 0.27;
const MIN_SIMILARITY_WEIGHT: f32 = 0.7;
const MAX_SIMILARITY_WEIGHT: f32 = 1.3;
/// From no sensitivity to full, the required score falls by this many octaves.
const SENSITIVITY_OCTAVES: f32 = 4.0;

#[derive(Clone, Copy, Debug)]
pub struct Evidence {
    /// How far the log spectrogram falls when the excerpt is subtracted: in all, in nats, and on average.
    pub total_fall: f32,
    pub depth_db: f32,
    /// 0 for a plain change of level, up to 1.
    pub colouration: f32,
    /// The fitted excerpt's share of the mixture's energy.
    pub energy_share: f32,
    /// Of the whitened cross-correlation, in deviations.
    pub peak: f32,
    /// The share of the excerpt's partials that were as loud just before it.
    pub sustained_share: f32,
    /// In decimated samples.
    pub len: usize,
    /// Whether the excerpt begins its object.
    pub is_start: bool,
}

/// How the piece that follows a match fits, right where the match foretells it.
#[derive(Clone, Copy, Debug)]
pub struct Sequel {
    pub peak: f32,
    pub total_fall: f32,
    pub depth_db: f32,
    /// Its level over the match's.
    pub level_ratio: f32,
    /// The share of the mixture's energy that it should have.
    pub expected_share: f32,
}

/// A match's merit is its score over the required one. Between these it is tried on what follows.
pub const MIN_MERIT_ON_PROBATION: f32 = 0.4;
pub const SURE_MERIT: f32 = 4.0;
/// At a foretold place, unrelated speech and music stay under this correlation peak, and a true sequel that is
/// not hidden is mostly over it.
const SEQUEL_PEAK: f32 = 4.5;
/// A true sequel cancels by this much, at the match's level.
const SEQUEL_DEPTH_DB: f32 = 1.5;
const SEQUEL_LEVELS: std::ops::Range<f32> = 0.6..1.6;
/// A sequel that should have less than this share of the mixture may be hidden, and its absence says nothing.
const TELLING_SHARE: f32 = 0.1;
/// At the least merit that counts, this much is removed (14 dB), and from this merit on, all.
const MIN_AMOUNT: f32 = 0.8;
const FULL_MERIT: f32 = 2.0;

/// A match's merit, once its sequel has borne it out, contradicted it, or said nothing.
pub fn merit_after(merit: f32, sequel: &Sequel) -> f32 {
    let cancels = sequel.depth_db > SEQUEL_DEPTH_DB && SEQUEL_LEVELS.contains(&sequel.level_ratio);
    match (cancels, sequel.peak > SEQUEL_PEAK) {
        (true, true) => merit + sequel.total_fall.max(0.0) * sequel.depth_db / REQUIRED_FALL,
        (false, false) if sequel.expected_share > TELLING_SHARE => merit / SURE_MERIT,
        _ => merit,
    }
}

/// How much of a match is removed.
pub fn amount(merit: f32) -> f32 {
    if merit < 1.0 { 0.0 } else { (MIN_AMOUNT + (1.0 - MIN_AMOUNT) * (merit - 1.0) / (FULL_MERIT - 1.0)).min(1.0) }
}

/// 1 is just enough at the default sensitivity.
pub fn score(evidence: &Evidence) -> f32 {
    let colour = COLOURED_WEIGHT + UNCOLOURED_BONUS / (1.0 + evidence.colouration / COLOURATION_KNEE);
    let sharpness = (evidence.peak / PROMISING_PEAK).powi(4) * PROMISING_PEAK_WEIGHT;
    let audibility = (evidence.energy_share / FAINT_SHARE).max(sharpness).clamp(MIN_FAINT_WEIGHT, 1.0);
    let brevity = (NOMINAL_LEN / evidence.len as f32).min(1.0).powf(LENGTH_EXPONENT);
    let fall = evidence.total_fall.max(0.0) * evidence.depth_db / REQUIRED_FALL * colour * audibility * brevity;
    if evidence.is_start {
        return fall * (1.0 - SUSTAINED_PENALTY * evidence.sustained_share.powi(4));
    }
    let later = LATER_WEIGHT * fall * evidence.sustained_share.max(MIN_SUSTAINED_WEIGHT);
    later.min((evidence.peak / SHARP_PEAK).powi(4))
}

/// Gives the feature map's similarity a say too, within limits.
pub fn with_similarity(score: f32, similarity: f32) -> f32 {
    score * (similarity / CLEAR_SIMILARITY).clamp(MIN_SIMILARITY_WEIGHT, MAX_SIMILARITY_WEIGHT)
}

/// `sensitivity` runs from 0 to 1.
pub fn required_score(sensitivity: f32) -> f32 {
    exp2(0.5 * SENSITIVITY_OCTAVES - SENSITIVITY_OCTAVES * sensitivity)
}

#[cfg(test)]
mod tests {
    use super::*;

    const COPY: Evidence = Evidence {
        total_fall: 300.0,
        depth_db: 4.0,
        colouration: 0.01,
        energy_share: 0.5,
        peak: 7.0,
        sustained_share: 0.1,
        len: 2500,
        is_start: true,
    };

    fn passes(evidence: Evidence) -> bool {
        score(&evidence) >= required_score(0.5)
    }

    #[test]
    fn a_plain_copy_passes_and_each_sign_of_another_sound_refutes_it() {
        assert!(passes(COPY));
        for impostor in [
            Evidence { colouration: 0.6, ..COPY },
            Evidence { energy_share: 0.01, ..COPY },
            Evidence { sustained_share: 1.0, ..COPY },
            Evidence { len: 6000, ..COPY },
            Evidence { total_fall: -300.0, depth_db: -4.0, ..COPY },
        ] {
            assert!(!passes(impostor), "{impostor:?}");
        }
    }

    #[test]
    fn a_sharp_peak_redeems_a_faint_fit_and_is_required_of_a_later_excerpt() {
        assert!(passes(Evidence { energy_share: 0.01, peak: 12.0, ..COPY }));
        let later = Evidence { is_start: false, sustained_share: 0.9, total_fall: 3000.0, ..COPY };
        assert!(!passes(Evidence { peak: 17.0, ..later }));
        assert!(passes(Evidence { peak: 19.0, ..later }));
    }

    #[test]
    fn sensitivity_moves_the_bar_fourfold_either_way() {
        assert_eq!([0.0, 0.5, 1.0].map(required_score), [4.0, 1.0, 0.25]);
    }

    #[test]
    fn what_follows_confirms_a_weak_match_or_refutes_it_unless_it_is_hidden() {
        let present = Sequel { peak: 8.5, total_fall: 1200.0, depth_db: 5.0, level_ratio: 1.0, expected_share: 0.8 };
        let absent = Sequel { peak: 1.5, total_fall: 20.0, depth_db: 0.2, level_ratio: 0.2, ..present };
        assert_eq!(amount(merit_after(0.5, &present)), 1.0);
        assert_eq!(amount(merit_after(3.5, &absent)), 0.0);
        assert_eq!(amount(merit_after(1.0, &Sequel { expected_share: 0.02, ..absent })), MIN_AMOUNT);
        // Another instrument on the same note cancels, but does not correlate sharply.
        assert_eq!(amount(merit_after(0.5, &Sequel { peak: 2.0, ..present })), 0.0);
    }
}
