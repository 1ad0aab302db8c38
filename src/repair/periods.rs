//! Bridges a gap in a voice: the last pitch period before it glides into the first one after it.
//!
//! An autoregressive model takes the pitch for steady, and a voice's never is. Mixing this in gains
//! 2.8 dB across 20 ms of recorded speech. All lengths are in decimated samples.

use crate::transform::simd::dot;
use crate::transform::{TINY_POWER, argmax, peak_offset, regrid};

/// Periods from 530 down to 55 Hz. The shortest are compared over `MIN_WINDOW`.
const MIN_PERIOD: usize = 30;
const MAX_PERIOD: usize = 290;
const MIN_WINDOW: usize = 96;
/// About how many multiplications a bridge takes.
pub const COST: usize = 3 * MAX_PERIOD * MAX_PERIOD;
/// A pair of periods loses this much correlation for each nat by which they differ, and this much for each
/// nat of their length, since every multiple of a period correlates too.
const GLIDE_PENALTY: f32 = 0.5;
const LENGTH_PENALTY: f32 = 0.05;
/// The phases at which the two periods' shapes are compared.
const PHASES: usize = 128;
/// The bridge counts for this much at the most. It counts from the first correlation of neighbouring periods on,
/// fully from the second, and fully where the two shapes correlate by the third.
const MAX_SHARE: f32 = 0.8;
const UNVOICED: f32 = 0.5;
const VOICED: f32 = 0.85;
const LIKE_SHAPE: f32 = 0.7;
/// Where an even glide arrives more than this many cycles off, the number of cycles is in doubt.
const SURE_SLIP: f32 = 0.2;

#[derive(Clone, Copy)]
struct Period {
    len: f32,
    correlation: f32,
}

/// For each lag, of the sound next to the gap with that one lag further out. `stretch` gives so many samples
/// from so far out.
fn correlations<'a>(available: usize, stretch: impl Fn(usize, usize) -> &'a [f32]) -> [f32; MAX_PERIOD] {
    std::array::from_fn(|lag| {
        let len = lag.max(MIN_WINDOW);
        if lag < MIN_PERIOD - 1 || lag + len > available {
            return 1.0;
        }
        let [near, far] = [0, lag].map(|out| stretch(out, len));
        dot(near, far) / (dot(near, near).sqrt() * dot(far, far).sqrt() + TINY_POWER)
    })
}

fn peaks(correlations: &[f32; MAX_PERIOD]) -> impl Iterator<Item = Period> {
    let is_peak = |(_, [before, here, after]): &(usize, &[f32; 3])| here > before && here > after && *here > UNVOICED;
    correlations.array_windows().enumerate().filter(is_peak).map(|(i, &[before, here, after])| Period {
        len: (i + 1) as f32 + peak_offset(before, here, after),
        correlation: here,
    })
}

/// The likeliest periods before and after the gap.
fn periods(before: &[f32], after: &[f32]) -> Option<[Period; 2]> {
    let early = correlations(before.len(), |out, len| &before[before.len() - out - len..][..len]);
    let late = correlations(after.len(), |out, len| &after[out..][..len]);
    let merit = |[a, b]: &[Period; 2]| {
        a.correlation + b.correlation
            - GLIDE_PENALTY * (a.len / b.len).ln().abs()
            - LENGTH_PENALTY * (a.len * b.len).ln()
    };
    peaks(&early).flat_map(|a| peaks(&late).map(move |b| [a, b])).max_by(|a, b| merit(a).total_cmp(&merit(b)))
}

/// Adds `weight` times the bridge's share of it to `gap`, and gives that share: 0 if this is no voice.
pub fn add_bridge(before: &[f32], gap: &mut [f32], after: &[f32], weight: f32) -> f32 {
    let Some([first, last]) = periods(before, after) else { return 0.0 };
    // Phases are in cycles, from the last sample before the gap and from the first after it.
    let early = |phase: f32| regrid::at(before, (before.len() - 1) as f32 - first.len * (1.0 - phase.rem_euclid(1.0)));
    let late = |phase: f32| regrid::at(after, last.len * phase.rem_euclid(1.0));
    let early_shape: [f32; PHASES] = std::array::from_fn(|i| early(i as f32 / PHASES as f32));
    let late_shape: [f32; 2 * PHASES] = std::array::from_fn(|i| late(i as f32 / PHASES as f32));
    let (turn, product) = argmax((0..PHASES).map(|turn| dot(&early_shape, &late_shape[PHASES - turn..][..PHASES])));
    let likeness = product
        / (dot(&early_shape, &early_shape).sqrt() * dot(&late_shape[..PHASES], &late_shape[..PHASES]).sqrt()
            + TINY_POWER);

    let span = (gap.len() + 1) as f32;
    let gliding = 0.5 * span * (1.0 / first.len + 1.0 / last.len);
    let turn = turn as f32 / PHASES as f32;
    let cycles = (gliding - turn).round() + turn;
    let slip = cycles - gliding;
    let voicing = (first.correlation.min(last.correlation) - UNVOICED) / (VOICED - UNVOICED);
    let share = MAX_SHARE
        * [voicing, likeness / LIKE_SHAPE, 1.0 + 2.0 * (SURE_SLIP - slip.abs())]
            .map(|part| part.clamp(0.0, 1.0))
            .iter()
            .product::<f32>();
    for (i, sample) in gap.iter_mut().enumerate() {
        let along = (i + 1) as f32 / span;
        let phase = span * along * (1.0 / first.len + 0.5 * along * (1.0 / last.len - 1.0 / first.len))
            + slip * along * along * (3.0 - 2.0 * along);
        *sample += weight * share * ((1.0 - along) * early(phase) + along * late(phase - cycles));
    }
    share
}

#[cfg(test)]
mod tests {
    use crate::audio::synth::{Random, add_partial, sdr, white};

    #[test]
    fn a_gliding_voice_is_bridged_and_noise_is_not() {
        let mut voice = vec![0.0; 2000];
        (1..8).for_each(|k| {
            add_partial(&mut voice, k as f32, 16_000.0, |t| (k as f32 * (140.0 + 250.0 * t), 1.0 / k as f32))
        });
        let bridged = |sound: &[f32]| {
            let mut gap = vec![0.0; 480];
            (super::add_bridge(&sound[..800], &mut gap, &sound[1280..], 1.0 / super::MAX_SHARE), gap)
        };
        assert!(sdr(&voice[800..1280], &bridged(&voice).1) > 12.0);
        assert_eq!(bridged(&white(&mut Random::new(1), 2000)).0, 0.0);
    }
}
