//! Scores a candidate from the verifier's measurements. All functions here are pure.
//!
//! The main measurement is how far the log spectrogram of the input drops when the object is subtracted. The merit of a
//! match is its score divided by the score that the sensitivity requires, so a merit of 1 is just enough.

use crate::dsp::simd::exp2;

/// A correlation peak of this many standard deviations justifies a sweep of speeds.
pub const PROMISING_PEAK: f32 = 8.0;
/// A correlation peak of this many standard deviations is enough to locate a later excerpt.
pub const SHARP_PEAK: f32 = 18.0;

/// The product of total drop and depth that gives a score of 1 before weighting. Unrelated speech and music reach about
/// half of this value.
const REQUIRED_DROP: f32 = 1000.0;
/// A similar sound on the same note can cancel too, but only with a different phase in each band. A fit therefore gets
/// a bonus if it is a pure change of level. The bonus is halved when the colouration is at the knee.
const COLOURED_WEIGHT: f32 = 0.45;
const UNCOLOURED_BONUS: f32 = 1.3;
const COLOURATION_KNEE: f32 = 0.08;
/// One faint partial of a rich sound can be mistaken for a pure tone. A fit that is 10 dB or more below the mixture
/// therefore gets a lower weight, down to the minimum. A correlation peak of [`PROMISING_PEAK`] raises the weight to at
/// least a half.
const FAINT_SHARE: f32 = 0.1;
const MIN_FAINT_WEIGHT: f32 = 0.08;
const PROMISING_PEAK_WEIGHT: f32 = 0.5;
/// The drop that another sound on the same note achieves by chance grows with the length. Above this length in
/// decimated samples (0.19 s), the required drop therefore grows with the length to the power [`LENGTH_EXPONENT`].
const NOMINAL_LEN: f32 = 3000.0;
const LENGTH_EXPONENT: f32 = 1.5;
/// The share of its score that an object's first excerpt loses if all of its partials were already present before it.
const SUSTAINED_PENALTY: f32 = 0.8;
/// A steady object cancels against itself at any position, so a later excerpt gets a lower weight.
const LATER_EXCERPT_WEIGHT: f32 = 0.25;
/// A later excerpt is also weighted by the share of its partials that were already present before it. Not all of them
/// need to have been present, so that weight has this minimum.
const MIN_SUSTAINED_WEIGHT: f32 = 0.3;
/// Most true matches under speech have a higher candidate rank than this, and most false matches have a lower one.
const CLEAR_RANK: f32 = 0.27;
const MIN_RANK_WEIGHT: f32 = 0.7;
const MAX_RANK_WEIGHT: f32 = 1.3;
/// The required score is halved this many times as the sensitivity goes from 0 to 1.
const SENSITIVITY_OCTAVES: f32 = 4.0;

/// The verifier's measurements for one alignment of an excerpt.
#[derive(Clone, Copy, Debug)]
pub struct Evidence {
    /// The drop of the log spectrogram when the excerpt is subtracted, summed over all cells, in nats.
    pub total_drop: f32,
    /// The mean drop in the cells where the excerpt is strong.
    pub depth_db: f32,
    /// How much the fit differs from a pure change of level, from 0 to 1.
    pub colouration: f32,
    /// The fitted excerpt's share of the mixture's energy.
    pub energy_share: f32,
    /// The peak of the whitened cross-correlation, in standard deviations.
    pub peak: f32,
    /// The share of the excerpt's partials that were already as loud in the input just before the excerpt.
    pub sustained_share: f32,
    /// The compared length, in decimated samples.
    pub len: usize,
    /// Whether this is the first excerpt of its object.
    pub is_object_start: bool,
}

/// How well the next part of an object fits the input, at the position that a match predicts. The first three fields
/// have the same meaning as in [`Evidence`].
#[derive(Clone, Copy, Debug)]
pub struct FollowUpFit {
    pub peak: f32,
    pub total_drop: f32,
    pub depth_db: f32,
    /// The level of this part divided by the level of the match.
    pub level_ratio: f32,
    /// The share of the mixture's energy that this part would have if the match were true.
    pub expected_share: f32,
}

/// A match gets a follow-up test if its merit is between this value and [`CERTAIN_MERIT`].
pub const MIN_PENDING_MERIT: f32 = 0.4;
pub const CERTAIN_MERIT: f32 = 4.0;
/// At a predicted position, unrelated speech and music stay below this correlation peak. A true follow-up part is
/// usually above it, unless other sound covers the part.
const FOLLOW_UP_PEAK: f32 = 4.5;
/// A true follow-up part cancels by more than this depth, at about the same level as the match.
const FOLLOW_UP_DEPTH_DB: f32 = 1.5;
const FOLLOW_UP_LEVEL_RATIOS: std::ops::Range<f32> = 0.6..1.6;
/// If a follow-up part is expected to have less than this share of the mixture's energy, other sound may cover it. A
/// failed test then proves nothing.
const MIN_DETECTABLE_SHARE: f32 = 0.1;
/// The share of the object that is removed at a merit of 1. It lowers the object by 14 dB.
const MIN_AMOUNT: f32 = 0.8;
/// From this merit on, the object is removed completely.
const FULL_MERIT: f32 = 2.0;

/// Returns the merit of a match after its follow-up test. The merit rises if the test confirms the match, falls if the
/// test contradicts it, and is unchanged if the test is inconclusive.
pub fn merit_after(merit: f32, follow_up: &FollowUpFit) -> f32 {
    let cancels = follow_up.depth_db > FOLLOW_UP_DEPTH_DB && FOLLOW_UP_LEVEL_RATIOS.contains(&follow_up.level_ratio);
    let correlates = follow_up.peak > FOLLOW_UP_PEAK;
    let is_detectable = follow_up.expected_share > MIN_DETECTABLE_SHARE;
    if cancels && correlates {
        merit + follow_up.total_drop.max(0.0) * follow_up.depth_db / REQUIRED_DROP
    } else if !cancels && !correlates && is_detectable {
        merit / CERTAIN_MERIT
    } else {
        merit
    }
}

/// Returns the share of the object that is removed for a match with this merit.
pub fn amount(merit: f32) -> f32 {
    if merit < 1.0 { 0.0 } else { (MIN_AMOUNT + (1.0 - MIN_AMOUNT) * (merit - 1.0) / (FULL_MERIT - 1.0)).min(1.0) }
}

/// Combines the measurements into one score. A score of 1 is just enough at the default sensitivity.
pub fn score(evidence: &Evidence) -> f32 {
    let colouration_weight = COLOURED_WEIGHT + UNCOLOURED_BONUS / (1.0 + evidence.colouration / COLOURATION_KNEE);
    let peak_weight = (evidence.peak / PROMISING_PEAK).powi(4) * PROMISING_PEAK_WEIGHT;
    let level_weight = (evidence.energy_share / FAINT_SHARE).max(peak_weight).clamp(MIN_FAINT_WEIGHT, 1.0);
    let length_weight = (NOMINAL_LEN / evidence.len as f32).min(1.0).powf(LENGTH_EXPONENT);
    let relative_drop = evidence.total_drop.max(0.0) * evidence.depth_db / REQUIRED_DROP;
    let base_score = relative_drop * colouration_weight * level_weight * length_weight;
    if evidence.is_object_start {
        return base_score * (1.0 - SUSTAINED_PENALTY * evidence.sustained_share.powi(4));
    }
    let later_score = LATER_EXCERPT_WEIGHT * base_score * evidence.sustained_share.max(MIN_SUSTAINED_WEIGHT);
    later_score.min((evidence.peak / SHARP_PEAK).powi(4))
}

/// Weights a score, within limits, by the candidate's rank. The rank is the similarity in the feature map, and decays
/// while the candidate waits for the verifier.
pub fn with_rank(score: f32, rank: f32) -> f32 {
    score * (rank / CLEAR_RANK).clamp(MIN_RANK_WEIGHT, MAX_RANK_WEIGHT)
}

/// Returns the score that a match needs. `sensitivity` runs from 0 to 1.
pub fn required_score(sensitivity: f32) -> f32 {
    exp2(0.5 * SENSITIVITY_OCTAVES - SENSITIVITY_OCTAVES * sensitivity)
}

#[cfg(test)]
mod tests {
    use super::*;

    const COPY: Evidence = Evidence {
        total_drop: 300.0,
        depth_db: 4.0,
        colouration: 0.01,
        energy_share: 0.5,
        peak: 7.0,
        sustained_share: 0.1,
        len: 2500,
        is_object_start: true,
    };

    fn passes(evidence: Evidence) -> bool {
        score(&evidence) >= required_score(0.5)
    }

    #[test]
    fn a_plain_copy_passes_and_each_sign_of_another_sound_refutes_it() {
        assert!(passes(COPY));
        for other_sound in [
            Evidence { colouration: 0.6, ..COPY },
            Evidence { energy_share: 0.01, ..COPY },
            Evidence { sustained_share: 1.0, ..COPY },
            Evidence { len: 6000, ..COPY },
            Evidence { total_drop: -300.0, depth_db: -4.0, ..COPY },
        ] {
            assert!(!passes(other_sound), "{other_sound:?}");
        }
    }

    #[test]
    fn a_sharp_peak_lets_a_faint_fit_pass_and_is_required_of_a_later_excerpt() {
        assert!(passes(Evidence { energy_share: 0.01, peak: 12.0, ..COPY }));
        let later_excerpt = Evidence { is_object_start: false, sustained_share: 0.9, total_drop: 3000.0, ..COPY };
        assert!(!passes(Evidence { peak: 17.0, ..later_excerpt }));
        assert!(passes(Evidence { peak: 19.0, ..later_excerpt }));
    }

    #[test]
    fn sensitivity_changes_the_required_score_fourfold_in_each_direction() {
        assert_eq!([0.0, 0.5, 1.0].map(required_score), [4.0, 1.0, 0.25]);
    }

    #[test]
    fn the_follow_up_confirms_or_refutes_a_weak_match_unless_other_sound_covers_it() {
        let present =
            FollowUpFit { peak: 8.5, total_drop: 1200.0, depth_db: 5.0, level_ratio: 1.0, expected_share: 0.8 };
        let absent = FollowUpFit { peak: 1.5, total_drop: 20.0, depth_db: 0.2, level_ratio: 0.2, ..present };
        assert_eq!(amount(merit_after(0.5, &present)), 1.0);
        assert_eq!(amount(merit_after(3.5, &absent)), 0.0);
        assert_eq!(amount(merit_after(1.0, &FollowUpFit { expected_share: 0.02, ..absent })), MIN_AMOUNT);
        // Another instrument on the same note cancels, but does not correlate sharply.
        assert_eq!(amount(merit_after(0.5, &FollowUpFit { peak: 2.0, ..present })), 0.0);
    }
}
