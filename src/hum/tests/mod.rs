//! Tests of the canceller alone. The engine's tests cover it together with the other stages.

mod changes;
mod host;

use std::ops::Range;

use super::signals::{Kind, LEVEL_DB, mains, periodic, wandering};
use super::*;
use crate::synth::{self, Random, at_level, mix};
use crate::testing::power_db;

const RATE: f32 = 48_000.0;

/// Runs a canceller as the engine does, and keeps all of its input and output.
struct Rig {
    canceller: Canceller,
    rings: Vec<Ring>,
    now: i64,
    controls: Controls,
    /// The timeline position minus the stream position.
    offset: Option<i64>,
}

impl Rig {
    /// `len` is the total number of samples that will be played.
    fn new(channels: usize, len: usize, mode: Dehum, rate: f32) -> Self {
        let capacity = len + rate as usize;
        let tick = (rate / 750.0).round() as i64;
        Self {
            canceller: Canceller::new(channels, rate, (0.045 * rate) as usize, tick, capacity),
            rings: (0..channels).map(|_| Ring::new(capacity)).collect(),
            now: 0,
            controls: Controls { mode, depth: 1.0 },
            offset: None,
        }
    }

    fn play(&mut self, channels: &[&[f32]]) {
        let start = self.now;
        let stop = start + channels[0].len() as i64;
        while self.now < stop {
            let input = Input { rings: &self.rings, now: self.now };
            self.canceller.set_timeline(input, self.offset, self.now);
            self.canceller.work(input, self.controls);
            let end = self.canceller.next_work(self.now).min(stop);
            for (c, channel) in channels.iter().enumerate() {
                let samples = &channel[(self.now - start) as usize..(end - start) as usize];
                self.rings[c].write(self.now, samples);
                if self.canceller.is_active(self.now) {
                    self.canceller.process(c, self.now, samples);
                }
            }
            self.now = end;
        }
    }

    fn output(&self, channel: usize) -> Vec<f32> {
        let rings = if self.canceller.is_active(self.now) { self.canceller.output() } else { &self.rings };
        rings[channel].read(0, self.now as usize).to_vec()
    }
}

/// Returns the output of each channel, and the hum that was being cancelled at the end.
fn cancel_channels(channels: &[&[f32]], mode: Dehum, rate: f32) -> (Vec<Vec<f32>>, Option<Hum>) {
    let mut rig = Rig::new(channels.len(), channels[0].len(), mode, rate);
    rig.play(channels);
    ((0..channels.len()).map(|channel| rig.output(channel)).collect(), rig.canceller.hum())
}

fn cancel(input: &[f32], mode: Dehum) -> Vec<f32> {
    cancel_channels(&[input], mode, RATE).0.remove(0)
}

fn span(start_s: f32, end_s: f32) -> Range<usize> {
    (start_s * RATE) as usize..(end_s * RATE) as usize
}

fn noise_floor(seconds: f32, rate: f32) -> Vec<f32> {
    at_level(synth::hiss(&mut Random::new(1), (seconds * rate) as usize, rate), -72.0)
}

fn voice(seconds: f32) -> Vec<f32> {
    mix(
        &noise_floor(seconds, RATE),
        &at_level(synth::voice(&mut Random::new(5), span(0.0, seconds).end, RATE), -28.0),
        1.0,
    )
}

/// Music over noise that hides every harmonic of the hum most of the time, after one second of the noise floor alone.
fn full_mix(seed: u64, seconds: f32) -> Vec<f32> {
    let mut random = Random::new(seed);
    let len = span(0.0, seconds).end;
    let music = at_level(synth::music(&mut random, len, RATE), -26.0);
    let mut sound = mix(&music, &at_level(synth::hiss(&mut random, len, RATE), -36.0), 1.0);
    sound[span(0.0, 1.0)].fill(0.0);
    mix(&noise_floor(seconds, RATE), &sound, 1.0)
}

/// How many dB the difference between `output` and `wanted` is below the original level of the hum.
fn removed_db(output: &[f32], wanted: &[f32], section: Range<usize>) -> f32 {
    LEVEL_DB - power_db(&mix(&output[section.clone()], &wanted[section], -1.0))
}

#[test]
fn chance_peaks_in_loud_hiss_do_not_disturb_hum_that_has_only_low_harmonics() {
    for seed in 0..16 {
        let hz = if seed % 2 == 0 { 59.97 } else { 50.02 };
        let harmonic = |k: u64| synth::sine(hz * k as f32, -50.0 - 20.0 * (k as f32).log10(), 8.0, RATE);
        let hum = (2..3 + seed % 7).fold(harmonic(1), |sum, k| mix(&sum, &harmonic(k), 1.0));
        let hisses = [seed, seed + 100].map(|seed| at_level(synth::white(&mut Random::new(seed), hum.len()), -50.0));
        let [left, right] = hisses.each_ref().map(|hiss| mix(hiss, &hum, 1.0));
        let (output, _) = cancel_channels(&[&left, &right], Dehum::Mains, RATE);
        let removed = power_db(&hum) - power_db(&mix(&output[0], &hisses[0], -1.0)[span(2.0, 8.0)]);
        assert!(removed > 30.0, "seed {seed}: {removed} dB");
    }
}

#[test]
fn every_kind_of_hum_is_found_within_a_second_at_every_rate() {
    for rate in [8000.0, 22_050.0, 44_100.0, 48_000.0, 192_000.0] {
        let noise_floor = noise_floor(2.0, rate);
        for (kind, hz) in Kind::ALL.into_iter().flat_map(|kind| [(kind, 49.95), (kind, 60.04)]) {
            let input = mix(&noise_floor, &mains(kind, hz, 2.0, rate), 1.0);
            let (output, hum) = cancel_channels(&[&input], Dehum::Mains, rate);
            let removed = removed_db(&output[0], &noise_floor, rate as usize..noise_floor.len());
            assert!(removed > 25.0, "{kind:?} at {hz} Hz and {rate} Hz: {removed} dB");
            assert!(hum.is_some_and(|hum| (f64::from(hum.hz) - hz).abs() < 0.03), "{hum:?}");
        }
    }
}

#[test]
fn the_reported_harmonics_are_those_in_the_input() {
    let input = mix(&noise_floor(2.0, RATE), &mains(Kind::Ripple, 50.0, 2.0, RATE), 1.0);
    let hum = cancel_channels(&[&input], Dehum::Mains, RATE).1.unwrap();
    assert_eq!(hum.harmonics.iter().collect::<Vec<_>>(), [2, 4, 6, 8, 10, 12, 14, 16]);
}

#[test]
fn hum_is_removed_under_speech_and_music() {
    // A continuous bass line hides a single spectral line at 50 Hz, so the music begins after a short pause.
    let mut music = at_level(synth::music(&mut Random::new(3), span(0.0, 8.0).end, RATE), -28.0);
    music[span(0.0, 0.6)].fill(0.0);
    for (name, wanted) in [("speech", voice(8.0)), ("music", mix(&noise_floor(8.0, RATE), &music, 1.0))] {
        for (kind, hz) in Kind::ALL.into_iter().zip([50.03, 59.97, 49.98, 50.0, 60.02]) {
            let output = cancel(&mix(&wanted, &mains(kind, hz, 8.0, RATE), 1.0), Dehum::Mains);
            let removed = removed_db(&output, &wanted, span(3.0, 8.0));
            assert!(removed > 20.0, "{kind:?} under {name}: {removed} dB");
        }
    }
}

#[test]
fn hum_that_begins_during_play_is_found() {
    let wanted = voice(8.0);
    let late = [vec![0.0; span(0.0, 3.0).end], mains(Kind::GroundLoop, 60.0, 5.0, RATE)].concat();
    let removed = removed_db(&cancel(&mix(&wanted, &late, 1.0), Dehum::Mains), &wanted, span(6.0, 8.0));
    assert!(removed > 20.0, "{removed} dB");
}

#[test]
fn each_channel_has_its_own_amplitudes() {
    let noise_floor = noise_floor(3.0, RATE);
    let left = mix(&noise_floor, &mains(Kind::GroundLoop, 50.0, 3.0, RATE), 1.0);
    for (kind, gain) in [(Kind::Ripple, 1.0), (Kind::GroundLoop, -1.0), (Kind::Sine, 0.0)] {
        let right = mix(&noise_floor, &mains(kind, 50.0, 3.0, RATE), gain);
        for pair in [[&left[..], &right], [&right, &left]] {
            for output in cancel_channels(&pair, Dehum::Mains, RATE).0 {
                assert!(removed_db(&output, &noise_floor, span(1.5, 3.0)) > 30.0, "{kind:?} times {gain}");
            }
        }
    }
}

#[test]
fn hum_in_any_one_of_eight_channels_is_found_within_a_second() {
    let noise_floor = noise_floor(1.5, RATE);
    let with_hum = mix(&noise_floor, &mains(Kind::GroundLoop, 50.0, 1.5, RATE), 1.0);
    for channel in 0..8 {
        let mut channels = [&noise_floor[..]; 8];
        channels[channel] = &with_hum;
        let (output, _) = cancel_channels(&channels, Dehum::Mains, RATE);
        let removed = removed_db(&output[channel], &noise_floor, span(0.8, 1.5));
        assert!(removed > 25.0, "channel {channel}: {removed} dB");
    }
}

fn note(key: i32, cents: f64, harmonics: usize, seconds: f32) -> Vec<f32> {
    let hz = 440.0 * 2f64.powf((f64::from(key - 69) + cents / 100.0) / 12.0);
    at_level(periodic(|k| if k <= harmonics { 1.0 / k as f64 } else { 0.0 }, |_| hz, seconds, RATE), -24.0)
}

#[test]
fn no_held_note_is_changed_even_30_cents_out_of_tune() {
    let noise_floor = noise_floor(3.0, RATE);
    for key in 21..=84 {
        for (cents, harmonics) in [(-30.0, 1), (-30.0, 40), (0.0, 40), (15.0, 40), (30.0, 1), (30.0, 40)] {
            let input = mix(&noise_floor, &note(key, cents, harmonics, 3.0), 1.0);
            assert!(cancel(&input, Dehum::Mains) == input, "key {key}, {cents} cents, {harmonics} harmonics");
        }
    }
}

#[test]
fn chords_speech_and_noise_are_not_changed() {
    let mut random = Random::new(4);
    for _ in 0..30 {
        let cents = f64::from(random.range(-30.0, 30.0));
        let mut key = 36 + random.below(30) as i32;
        let mut chord = noise_floor(2.5, RATE);
        for _ in 0..2 + random.below(3) {
            chord = mix(&chord, &note(key, cents, 30, 2.5), 1.0);
            key += [3, 4, 5, 7][random.below(4)];
        }
        assert!(cancel(&chord, Dehum::Mains) == chord, "a chord below key {key}, {cents} cents");
    }
    let music = synth::music(&mut random, span(0.0, 20.0).end, RATE);
    for sound in [voice(20.0), noise_floor(20.0, RATE), music] {
        assert!(cancel(&sound, Dehum::Mains) == sound);
    }
}

#[test]
fn a_bass_note_beside_the_hum_is_kept() {
    for (key, hz, harmonics) in [(31, 50.0, 1), (31, 50.0, 20), (32, 50.0, 20), (34, 60.0, 1), (35, 60.0, 20)] {
        let bass = [vec![0.0; span(0.0, 2.0).end], note(key, 0.0, harmonics, 4.0)].concat();
        let wanted = mix(&noise_floor(6.0, RATE), &bass, 1.0);
        for mode in [Dehum::Mains, Dehum::Wide] {
            let output = cancel(&mix(&wanted, &mains(Kind::GroundLoop, hz, 6.0, RATE), 1.0), mode);
            let removed = removed_db(&output, &wanted, span(2.0, 6.0));
            assert!(removed > 12.0, "key {key} with {harmonics} harmonics, {mode:?}: {removed} dB");
        }
    }
}

#[test]
fn only_wide_mode_cancels_hum_from_a_tape_that_is_off_speed_and_has_wow() {
    let wanted = voice(8.0);
    for (hz, depth, period_s) in [(46.5, 0.0, 1.0), (48.0, 0.002, 1.8), (52.5, 0.002, 0.7), (63.0, 0.001, 0.4)] {
        let input = mix(&wanted, &wandering(Kind::GroundLoop, hz, depth, period_s, 8.0, RATE), 1.0);
        let removed = removed_db(&cancel(&input, Dehum::Wide), &wanted, span(4.0, 8.0));
        assert!(removed > 15.0, "{hz} Hz with wow every {period_s} s: {removed} dB");
        assert!(cancel(&input, Dehum::Mains) == input, "{hz} Hz");
    }
}
