//! Compares the engine's networks with PyTorch's. `training/expected.py` writes PyTorch's output to `expected.f32`.

use super::*;
use crate::dsp::fft::Fft;
use crate::dsp::ring::Ring;
use crate::dsp::simd::PORTABLE;
use crate::noise_network::Source;
use crate::noise_network::cells::{Bands, cells_of};
use crate::transform::window::Extent;

const RATE: f32 = 48_000.0;
const LEN: usize = 60_000;

/// Hiss, and a harmonic tone that switches on and off. This is the same as `signal` in `training/expected.py`.
fn signal(channel: usize) -> Vec<f32> {
    let sample = |n: usize| {
        let hash = ((n + channel * LEN) as u32).wrapping_mul(2_654_435_761);
        let hiss = f64::from((hash ^ hash >> 15).wrapping_mul(2_246_822_519)) / 2f64.powi(32) - 0.5;
        let phase = std::f64::consts::TAU * 190.0 * n as f64 / f64::from(RATE);
        let tone: f64 = (1..9).map(|k| (f64::from(k) * phase).sin() / f64::from(k)).sum();
        (0.01 * hiss + if n % 20_000 >= 9000 { 0.004 * tone / (1 + channel) as f64 } else { 0.0 }) as f32
    };
    (0..LEN).map(sample).collect()
}

/// The tracker after 56 steps.
fn tracked(max_future: usize, channels: usize, source: Source, looks_ahead: bool) -> Tracker {
    let extent = Extent::symmetric(25.0, RATE).within(max_future);
    let signals: Vec<_> = (0..channels).map(signal).collect();
    let bands = Bands::new(extent, RATE);
    let studio = Extent::symmetric(25.0, RATE).within(1080);
    let phase_extent = if extent.span() < studio.span() { Some(studio) } else { None };
    let mut tracker = Tracker::new(Framing { extent, phase_extent, looks_ahead }, channels, RATE);
    let mut phase_spectra = Spectra::new(phase_extent.unwrap_or(extent), channels, RATE);
    let mut phase_samples = vec![0.0; phase_spectra.extent().span()];
    let mut spectra = Spectra::new(extent, channels, RATE);
    let mut fft = Fft::up_to(phase_samples.len());
    let mut power = vec![0.0; extent.bins()];
    let rings = [Ring::new(LEN), Ring::new(LEN)];
    for frame in 0..56 * tracker.analyser.smoothing.stride as usize {
        for (channel, signal) in signals.iter().enumerate() {
            spectra.analyse(channel, &signal[frame * extent.hop()..], &mut fft);
            spectra.power(channel, 0.0, &mut power);
            tracker.set_input(channel, Some(&bands.pool(&power)), &[false; BANDS]);
            let start = (frame * extent.hop() + extent.span()) as i64 - phase_samples.len() as i64;
            crate::audio::copy_padded(signal, start, &mut phase_samples);
            phase_spectra.analyse(channel, &phase_samples, &mut fft);
        }
        tracker.update(&phase_spectra, Input { rings: &rings, now: 0 }, &Controls { source, link: 1.0, room: false });
    }
    tracker
}

#[test]
fn inference_matches_the_training_framework() {
    let expected: [f32; 7 * CELLS + 1] = bytemuck::must_cast(*include_bytes!("../weights/expected.f32"));
    for portable in [false, true] {
        PORTABLE.set(portable);
        let auto = tracked(1080, 2, Source::Auto, false);
        let studio = tracked(1080, 2, Source::Music, false);
        let live = tracked(240, 1, Source::Voice, false);
        let fine = tracked(2000, 1, Source::Music, true);
        let mut got = vec![auto.channels[0].selection.decision.logit];
        got.extend(live.newest(0).room.early);
        for estimate in [studio.newest(0), live.newest(0), &fine.refiners[0].refined] {
            got.extend(cells_of(&estimate.logits));
            got.extend(cells_of(&estimate.noise_log2));
        }
        for (i, (got, expected)) in got.iter().zip(expected).enumerate() {
            assert!((got - expected).abs() < 0.005, "value {i} is {got}, not {expected}");
        }
    }
}
