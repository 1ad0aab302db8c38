//! Tests of the canceller alone. The engine's tests cover it together with the other stages.

use std::ops::Range;

use super::signals::{Kind, LEVEL_DB, mains, periodic, wandering};
use super::*;
use crate::synth::{self, Random, at_level, mix};
use crate::testing::power_db;

const RATE: f32 = 48_000.0;

/// Returns the output of each channel, and the hum that was being cancelled at the end.
fn cancel_channels(channels: &[&[f32]], mode: Dehum, rate: f32) -> (Vec<Vec<f32>>, Option<Hum>) {
    let len = channels[0].len();
    let capacity = len + rate as usize;
    let mut rings: Vec<Ring> = channels.iter().map(|_| Ring::new(capacity)).collect();
    let tick = (rate / 750.0).round() as i64;
    let mut canceller = Canceller::new(channels.len(), rate, (0.045 * rate) as usize, tick, capacity);
    let mut now = 0;
    while now < len as i64 {
        canceller.work(Input { rings: &rings, now }, Controls { mode, depth: 1.0 });
        let end = canceller.next_work(now).min(len as i64);
        for (c, channel) in channels.iter().enumerate() {
            let samples = &channel[now as usize..end as usize];
            rings[c].write(now, samples);
            if canceller.is_active(now) {
                canceller.process(c, now, samples);
            }
        }
        now = end;
    }
    let output = if canceller.is_active(now) { &canceller.output } else { &rings };
    (output.iter().map(|ring| ring.read(0, len).to_vec()).collect(), canceller.hum())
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
        let output = cancel(&mix(&wanted, &mains(Kind::GroundLoop, hz, 6.0, RATE), 1.0), Dehum::Mains);
        let removed = removed_db(&output, &wanted, span(2.0, 6.0));
        assert!(removed > 12.0, "key {key} with {harmonics} harmonics: {removed} dB");
    }
}

#[test]
fn no_hum_is_added_during_a_mute_and_cancelling_resumes_at_once_after_it() {
    let noise_floor = noise_floor(5.0, RATE);
    for kind in Kind::ALL {
        for (start_s, keeps_floor) in [(2.0, false), (2.0071, true), (2.0133, false)] {
            let gap = span(start_s, 3.5);
            let mut wanted = noise_floor.clone();
            let mut hum = mains(kind, 50.0, 5.0, RATE);
            hum[gap.clone()].fill(0.0);
            if !keeps_floor {
                wanted[gap.clone()].fill(0.0);
            }
            let input = mix(&wanted, &hum, 1.0);
            let output = cancel(&input, Dehum::Mains);
            let inside = gap.start + 48..gap.end - 48;
            assert!(output[inside.clone()] == input[inside], "{kind:?} from {start_s} s");
            let removed = removed_db(&output, &wanted, span(3.55, 4.0));
            assert!(removed > 20.0, "{kind:?} from {start_s} s: {removed} dB");
        }
    }
}

#[test]
fn hum_is_cancelled_right_up_to_a_mute_in_loud_sound() {
    let wanted = voice(3.0);
    let whole = mix(&wanted, &mains(Kind::GroundLoop, 50.0, 3.0, RATE), 1.0);
    for end in (100_000..140_000).step_by(4321) {
        let output = cancel(&[&whole[..end], &[0.0; 4800]].concat(), Dehum::Mains);
        let removed = removed_db(&output, &wanted, end - 1920..end);
        assert!(removed > 12.0, "muted at sample {end}: {removed} dB");
    }
}

#[test]
fn a_splice_is_followed_at_once_in_a_pause_and_soon_under_speech() {
    for (kind, shift) in [Kind::GroundLoop, Kind::Ripple, Kind::HighBuzz].into_iter().zip([333, 150, 41]) {
        let hum = mains(kind, 50.0, 6.0, RATE);
        let spliced = [&hum[span(0.0, 3.0)], &hum[span(3.0, 5.5).start + shift..][..span(0.0, 2.0).end]].concat();
        for (wanted, from_s) in [(noise_floor(5.0, RATE), 2.9), (voice(5.0), 3.6)] {
            let output = cancel(&mix(&wanted, &spliced, 1.0), Dehum::Mains);
            let removed = removed_db(&output, &wanted, span(from_s, from_s + 0.5));
            assert!(removed > 18.0, "{kind:?} from {from_s} s: {removed} dB");
        }
    }
}

#[test]
fn fades_and_steps_in_level_are_followed() {
    let noise_floor = noise_floor(8.0, RATE);
    let mut hum = mains(Kind::GroundLoop, 60.0, 8.0, RATE);
    for (n, sample) in hum.iter_mut().enumerate() {
        *sample *= (0.5 * (n as f32 / RATE - 4.5).abs() - 0.25).clamp(0.0, 1.0);
    }
    let output = cancel(&mix(&noise_floor, &hum, 1.0), Dehum::Mains);
    for start_s in [2.0, 3.0, 4.0, 5.0, 6.0, 7.0] {
        let removed = removed_db(&output, &noise_floor, span(start_s, start_s + 1.0));
        assert!(removed > 18.0, "from {start_s} s: {removed} dB");
    }
    for gains in [[0.2, 1.0], [0.7, 1.0], [3.0, 1.0]] {
        let hum = mains(Kind::GroundLoop, 60.0, 4.0, RATE);
        let stepped: Vec<f32> = hum.iter().enumerate().map(|(n, x)| x * gains[2 * n / hum.len()]).collect();
        let removed = removed_db(
            &cancel(&mix(&noise_floor, &stepped, 1.0)[..hum.len()], Dehum::Mains),
            &noise_floor,
            span(3.0, 4.0),
        );
        assert!(removed > 25.0, "{gains:?}: {removed} dB");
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
