//! Tests of De-bleed.

use super::*;
use crate::audio::resample::resample;
use crate::debleed::State;
use crate::testing::without_allocating;

const ON: &str = "debleed=on expander=off";
const SECONDS: f32 = 6.0;

fn voice_at(seed: u64, rate: f32) -> Vec<f32> {
    at_level(synth::voice(&mut Random::new(seed), (SECONDS * rate) as usize, rate), -28.0)
}

fn voice(seed: u64) -> Vec<f32> {
    voice_at(seed, HZ)
}

/// `source` as another microphone hears it: later, through a room, and at -40 dBFS over a little hiss.
fn bleed_at(source: &[f32], room: u64, delay_ms: f32, rate: f32) -> Vec<f32> {
    let mut late = [&vec![0.0; (delay_ms * rate / 1000.0) as usize], source].concat();
    late.truncate(source.len());
    let mut random = Random::new(room);
    let heard = at_level(synth::reverberate(&mut random, &late, 0.3, -6.0, rate), -40.0);
    mix(&heard, &at_level(synth::white(&mut random, source.len()), -85.0), 1.0)
}

fn bleed(source: &[f32], room: u64, delay_ms: f32) -> Vec<f32> {
    bleed_at(source, room, delay_ms, HZ)
}

/// Processes a mono track, and removes the latency.
pub(super) fn run(engine: &mut Engine, track: &[f32], sidechain: &[&[f32]], block: usize) -> Vec<f32> {
    let mut sound = [track, &vec![0.0; engine.latency_samples()]].concat();
    for (index, samples) in sound.chunks_mut(block).enumerate() {
        let start = index * block;
        let rest: Vec<&[f32]> = sidechain.iter().map(|channel| channel.get(start..).unwrap_or_default()).collect();
        without_allocating(|| engine.process_with_sidechain(&mut [samples], &rest, Some(start as i64)));
    }
    sound.split_off(engine.latency_samples())
}

fn debleed(track: &[f32], sidechain: &[f32]) -> Vec<f32> {
    run(&mut engine(ON), track, &[sidechain], 4096)
}

/// The SDR in the last third.
fn settled_sdr(wanted: &[f32], output: &[f32]) -> f32 {
    let start = wanted.len() * 2 / 3;
    sdr(&wanted[start..], &output[start..])
}

#[test]
fn bleed_is_removed_while_both_talk_at_every_delay_rate_latency_and_sidechain_level() {
    for (rate, delay_ms, latency, gain) in [
        (48_000, 0.0, "studio", 1.0),
        (44_100, 4.0, "live", 0.01),
        (16_000, 60.0, "fine", 10.0),
        (96_000, 250.0, "studio", 1.0),
    ] {
        let gained_db = |seed: u64| {
            let [mut own, other] = [seed, seed + 10].map(|seed| voice_at(seed, rate as f32));
            // The other person speaks first.
            own[..2 * rate as usize].fill(0.0);
            let track = mix(&own, &bleed_at(&other, seed, delay_ms, rate as f32), 1.0);
            let sidechain: Vec<f32> = other.iter().map(|sample| gain * sample).collect();
            let mut engine =
                Engine::new(rate, 1, &preset(&format!("{ON} latency={latency}"), Document::default())).unwrap();
            settled_sdr(&own, &run(&mut engine, &track, &[&sidechain], 4096)) - settled_sdr(&own, &track)
        };
        // A voice with few partials teaches the filter few frequencies in 2 s, so the pairs differ by up to 15 dB.
        let gains_db = [1, 2, 3, 4].map(gained_db);
        let mean_db = gains_db.iter().sum::<f32>() / gains_db.len() as f32;
        assert!(mean_db > 12.0 && gains_db.iter().all(|&db| db > 5.0), "{delay_ms} ms at {rate} Hz: {gains_db:?} dB");
    }
}

#[test]
fn the_wanted_voice_is_not_coloured_by_its_own_bleed_in_the_sidechain() {
    let [mut own, mut other] =
        [1, 2].map(|seed| at_level(synth::white(&mut Random::new(seed), span(0.0, SECONDS).end), -28.0));
    own[span(0.0, 2.0)].fill(0.0);
    other[span(2.0, 4.0)].fill(0.0);
    let sidechain = mix(&other, &bleed(&own, 1, 4.0), 1.0);
    let output = debleed(&mix(&own, &bleed(&other, 2, 4.0), 1.0), &sidechain);
    // Each path loses 10.2 dB, so subtracting the sidechain through the true path would leave an echo at -20.4 dB.
    assert!(settled_sdr(&own, &output) > 22.0, "{} dB", settled_sdr(&own, &output));
}

#[test]
fn drift_between_two_recorders_is_followed() {
    let other = voice(3);
    // These are -125 and 83 parts per million.
    for rate in [47_994, 48_004] {
        let track = resample(&bleed(&other, 1, 20.0), RATE, rate);
        let removed = loss_db(&track, &debleed(&track, &other), span(4.0, 5.9));
        assert!(removed > 28.0, "{rate} Hz: {removed} dB");
    }
}

#[test]
fn the_filter_recovers_when_the_talker_moves_and_does_no_harm_meanwhile() {
    let other = voice(4);
    for delay_ms in [2.0, 7.0, 150.0] {
        let track = [&bleed(&other, 1, 5.0)[span(0.0, 2.5)], &bleed(&other, 2, delay_ms)[span(2.5, SECONDS)]].concat();
        let output = debleed(&track, &other);
        for start_s in [2.5, 3.0, 3.5, 4.0] {
            let removed = loss_db(&track, &output, span(start_s, start_s + 0.5));
            assert!(removed > -1.0, "{delay_ms} ms at {start_s} s: {removed} dB");
        }
        let removed = loss_db(&track, &output, span(4.5, SECONDS));
        assert!(removed > 15.0, "{delay_ms} ms: {removed} dB");
    }
}

#[test]
fn a_sidechain_that_does_not_bleed_changes_no_sample_and_the_reading_says_why() {
    let own = voice(5);
    let quieter: Vec<f32> = own.iter().map(|sample| 0.3 * sample).collect();
    let music = at_level(synth::music(&mut Random::new(1), own.len(), HZ), -20.0);
    let cases: [(&[&[f32]], State); 7] = [
        (&[], State::Silent),
        (&[&[0.0; 100]], State::Silent),
        (&[&music], State::Searching),
        (&[&bleed(&own, 1, 3.0)], State::Searching),
        (&[&own], State::SameAsTrack),
        (&[&own, &own], State::SameAsTrack),
        (&[&quieter], State::SameAsTrack),
    ];
    for (index, (sidechain, state)) in cases.into_iter().enumerate() {
        let mut engine = engine(ON);
        assert!(sdr(&own, &run(&mut engine, &own, sidechain, 4096)) > 140.0, "case {index}");
        assert_eq!(engine.debleed().unwrap().state, state, "case {index}");
    }
}

#[test]
fn a_muted_part_of_the_track_stays_silent_and_the_filter_is_kept() {
    let other = voice(6);
    let mut track = bleed(&other, 1, 4.0);
    track[span(3.0, 5.0)].fill(0.0);
    let output = debleed(&track, &other);
    assert_eq!(peak(&output[span(3.1, 4.9)]), 0.0);
    assert!(loss_db(&track, &output, span(5.1, 5.6)) > 20.0);
}

#[test]
fn both_channels_of_a_stereo_sidechain_are_removed_from_both_channels_of_the_track() {
    let sources = [voice(7), voice(8)];
    let track = [1, 3].map(|room| mix(&bleed(&sources[0], room, 4.0), &bleed(&sources[1], room + 1, 5.0), 1.0));
    let [mut left, mut right] = track.clone();
    let mut engine = Engine::new(RATE, 2, &preset(ON, Document::default())).unwrap();
    engine.process_with_sidechain(&mut [&mut left, &mut right], &[&sources[0], &sources[1]], None);
    for (before, after) in track.iter().zip([left, right]) {
        let removed = loss_db(before, &after[engine.latency_samples()..], span(4.0, 5.9));
        assert!(removed > 20.0, "{removed} dB");
    }
}

#[test]
fn listening_to_what_is_removed_plays_the_bleed() {
    let [own, other] = [voice(9), voice(10)];
    let bleed = bleed(&other, 1, 4.0);
    let removed = run(&mut engine(&format!("{ON} listen=removed")), &mix(&own, &bleed, 1.0), &[&other], 4096);
    assert!(settled_sdr(&bleed, &removed) > 12.0);
}

#[test]
fn the_filter_survives_switching_off_and_a_change_of_latency() {
    let other = hiss(SECONDS, -28.0);
    let track = bleed(&other, 1, 30.0);
    let part = |engine: &mut Engine, start_s: f32, end_s: f32| {
        let mut sound = track[span(start_s, end_s)].to_vec();
        without_allocating(|| engine.process_with_sidechain(&mut [&mut sound], &[&other[span(start_s, end_s)]], None));
        let skipped = span(0.0, 0.15).end;
        power_db(&track[span(start_s, end_s)][skipped..]) - power_db(&sound[skipped..])
    };
    let mut old = engine(ON);
    part(&mut old, 0.0, 3.0);
    let mut new = engine(&format!("{ON} latency=live"));
    without_allocating(|| new.inherit_state_from(&mut old));
    assert!(part(&mut new, 3.0, 3.5) > 20.0);
    new.set_settings(&preset("expander=off", Document::default()).settings);
    assert!(part(&mut new, 3.5, 5.4).abs() < 0.5);
    new.set_settings(&preset(ON, Document::default()).settings);
    let resumed_db = part(&mut new, 5.4, 5.7);
    let fresh_db = part(&mut engine(ON), 5.4, 5.7);
    assert!(resumed_db > fresh_db + 10.0, "{resumed_db} dB against {fresh_db}");
}

#[test]
fn the_block_size_and_a_reset_change_no_sample() {
    let [own, other] = [voice(12), voice(13)];
    let sidechain = mix(&other, &bleed(&own, 1, 4.0), 1.0);
    let track = mix(&own, &bleed(&other, 2, 4.0), 1.0);
    let mut engine = engine("debleed=on declip=on");
    let first = run(&mut engine, &track, &[&sidechain], 4096);
    engine.reset();
    assert!(run(&mut engine, &track, &[&sidechain], 37) == first);
}

proptest! {
    #![proptest_config(seeded(12))]

    #[test]
    fn extreme_levels_and_rates_give_bounded_output(seed: u64) {
        let mut random = Random::new(seed);
        let rate = [1000, 8000, 44_100][random.below(3)];
        let mut engine = Engine::new(rate, 1, &preset("debleed=on declip=on", Document::default())).unwrap();
        for _ in 0..8 {
            let noise = synth::white(&mut random, rate as usize / 2);
            let [track_level, sidechain_level] = [0; 2].map(|_| [0.0, 1e-9, 1e-4, 1.0, 100.0][random.below(5)]);
            let mut track: Vec<f32> = noise.iter().map(|x| track_level * x.clamp(-1.0, 1.0)).collect();
            let mut sidechain: Vec<f32> = noise[random.below(100)..].iter().map(|x| sidechain_level * x).collect();
            sidechain[7] = f32::NAN;
            engine.process_with_sidechain(&mut [&mut track], &[&sidechain], None);
            prop_assert!(track.iter().all(|sample| sample.abs() < 1e5));
        }
    }
}
