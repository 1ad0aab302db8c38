//! Tests of De-reverb.

use super::*;
use crate::audio::resample::resample;
use crate::dsp::Complex;
use crate::dsp::fft::Fft;

const SECONDS: f32 = 4.0;
const EARLY_S: f32 = 0.05;

fn convolved(sound: &[f32], response: &[f32]) -> Vec<f32> {
    let size = (sound.len() + response.len()).next_power_of_two();
    let mut fft = Fft::of_sizes([size]);
    let [mut product, factor] = [sound, response].map(|samples| {
        let mut bins = vec![Complex::ZERO; size / 2 + 1];
        fft.forward(&mut mix(&vec![0.0; size], samples, 1.0), &mut bins);
        bins
    });
    for (product, factor) in product.iter_mut().zip(factor) {
        *product *= factor / size as f32;
    }
    let mut result = vec![0.0; size];
    fft.inverse(&mut product, &mut result);
    result[..sound.len()].to_vec()
}

fn dry_speech(seed: u64) -> Vec<f32> {
    at_level(synth::voice(&mut Random::new(seed), span(0.0, SECONDS).end, HZ), -28.0)
}

/// Speech in a room whose reflections have as much energy as the direct sound. Returns the direct sound with the first
/// 50 ms of the room, and everything that is heard.
pub(super) fn in_room(seed: u64, decay_s: f32) -> (Vec<f32>, Vec<f32>) {
    let mut response = synth::white(&mut Random::new(seed), span(0.0, decay_s).end);
    for (i, sample) in response.iter_mut().enumerate() {
        *sample *= 0.001f32.powf(i as f32 / HZ / decay_s);
    }
    let unit_energy_db = -10.0 * (response.len() as f32).log10();
    let mut response = at_level(response, unit_energy_db);
    response[0] = 1.0;
    let speech = dry_speech(seed);
    let heard = mix(&convolved(&speech, &response), &hiss(SECONDS, -73.0), 1.0);
    (convolved(&speech, &response[span(0.0, EARLY_S)]), heard)
}

/// The mean gain in SDR over three rooms, in dB.
fn gain_db(params: &str, rate: u32) -> f32 {
    let gain_in = |(seed, decay_s)| {
        let (early, heard) = in_room(seed, decay_s);
        let [early, heard] = [early, heard].map(|sound| resample(&sound, RATE, rate));
        sdr(&early, &bounce_at(rate, &preset(params, Document::default()), &heard)) - sdr(&early, &heard)
    };
    [(1, 0.45), (2, 0.7), (3, 1.0)].map(gain_in).iter().sum::<f32>() / 3.0
}

#[test]
fn late_reverberation_is_reduced_at_every_latency_and_rate_whatever_the_noise_reduction_does() {
    for (params, rate) in [
        ("", RATE),
        ("latency=live", RATE),
        ("latency=fine", 44_100),
        ("expander=off", 16_000),
        ("reduction=0", RATE),
        ("source=music", 96_000),
        ("source=voice resolution=50", RATE),
        ("analysis=wavelet reference=fixed fixed_level=-100", RATE),
    ] {
        let gain_db = gain_db(&format!("{params} dereverb=100"), rate);
        assert!(gain_db > 1.5, "{params} at {rate} Hz: {gain_db} dB");
    }
}

#[test]
fn the_amount_is_gradual_and_noise_reduction_alone_keeps_the_room() {
    let gains_db = [0, 30, 60, 100].map(|amount| gain_db(&format!("source=voice dereverb={amount}"), RATE));
    assert!(gains_db[0].abs() < 0.5 && gains_db.is_sorted(), "{gains_db:?}");
}

#[test]
fn dry_speech_and_noise_are_left_alone() {
    for (seed, latency) in [(1, "live"), (2, "studio"), (3, "fine")] {
        let params = format!("latency={latency} expander=off dereverb=100");
        let speech = dry_speech(seed);
        let sdr_db = sdr(&speech, &bounce(&params, &speech));
        assert!(sdr_db > 25.0, "speech, {latency}: {sdr_db} dB");
        let noise = hiss(2.0, -45.0);
        assert!(loss_db(&noise, &bounce(&params, &noise), span(0.5, 2.0)) < 0.5, "noise, {latency}");
    }
}

#[test]
fn at_zero_no_sample_changes_even_after_it_has_been_on() {
    let heard = in_room(1, 0.7).1;
    let mut engine = engine("expander=off dereverb=100");
    engine.process(&mut [&mut heard.clone()], None);
    engine.set_settings(&preset("expander=off", Document::default()).settings);
    let later = span(0.1, SECONDS);
    assert!(bounce_in_blocks(&mut engine, &heard, 512)[later.clone()] == heard[later]);
}

#[test]
fn a_voice_in_one_channel_is_treated_and_a_panned_voice_keeps_its_position() {
    let (early, heard) = in_room(2, 0.7);
    for right in [hiss(SECONDS, -73.0), mix(&heard, &heard, -0.75)] {
        let mut engine = Engine::new(RATE, 2, &preset("expander=off dereverb=100", Document::default())).unwrap();
        let latency = engine.latency_samples();
        let [mut left_out, mut right_out] = [&heard, &right].map(|input| [&input[..], &vec![0.0; latency]].concat());
        engine.process(&mut [&mut left_out, &mut right_out], None);
        assert!(sdr(&early, &left_out[latency..]) > sdr(&early, &heard) + 1.0);
        if power_db(&right) > -60.0 {
            assert!(sdr(&left_out, &mix(&right_out, &right_out, 3.0)) > 50.0);
        }
    }
}
