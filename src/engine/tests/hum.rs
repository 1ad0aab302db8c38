//! Tests of the hum canceller in combination with the other stages.

use super::*;
use crate::audio::resample::resample;
use crate::hum::signals::{Kind, LEVEL_DB, mains};
use crate::testing::{power_db, without_allocating};

/// Mains hum mixed with quiet hiss.
fn hum_with_hiss(seconds: f32) -> Vec<f32> {
    mix(&hiss(seconds, -75.0), &mains(Kind::Ripple, 49.98, seconds, HZ), 1.0)
}

#[test]
fn hum_is_attenuated_by_the_reduction_setting_at_every_latency() {
    let input = hum_with_hiss(2.0);
    for latency in ["live", "studio", "fine"] {
        for reduction in [6.0, 20.0] {
            let output = bounce(&format!("latency={latency} reduction={reduction}"), &input);
            let lost_db = loss_db(&input, &output, span(1.0, 1.6));
            assert!((reduction - 1.0..reduction + 2.0).contains(&lost_db), "{latency}: {lost_db} dB for {reduction}");
        }
    }
}

#[test]
fn the_hum_canceller_runs_only_as_a_part_of_noise_reduction() {
    let input = hum_with_hiss(1.5);
    for params in ["expander=off", "reduction=0", "reference=fixed fixed_level=-120", "reference=level"] {
        assert!(bounce(params, &input) == bounce(&format!("{params} dehum=off"), &input), "{params}");
    }
    assert!(loss_db(&input, &bounce("dehum=off", &input), span(1.0, 1.4)) < 1.0);
}

#[test]
fn hum_is_included_in_the_removed_signal_and_bypass_keeps_it() {
    let input = mix(&hum_with_hiss(2.0), &noisy_voice().0[span(0.0, 2.0)], 1.0);
    for params in ["", "declick=50"] {
        let removed = bounce(&format!("{params} listen=removed"), &input);
        assert!(sdr(&input, &mix(&bounce(params, &input), &removed, 1.0)) > 110.0);
        assert!(sdr(&input[span(0.5, 0.9)], &removed[span(0.5, 0.9)]) > 18.0);
    }
    assert!(bounce("bypass=on", &input) == input);
}

/// Hum that is muted, returns with a different phase, and later has a short part cut out.
pub(super) fn spliced_hum() -> Vec<f32> {
    let hum = hum_with_hiss(3.0);
    [&hum[..40_000], &[0.0; 20_000], &hum[70_111..100_000], &hum[100_222..]].concat()
}

#[test]
fn spliced_hum_is_cancelled_identically_at_any_block_size_and_silence_stays_silent() {
    let input = spliced_hum();
    for params in ["", "latency=live declick=50", "latency=fine dehum=wide"] {
        let output = bounce(params, &input);
        for block in [1, 61, 1000] {
            assert!(bounce_in_blocks(&mut engine(params), &input, block) == output, "{params}, blocks of {block}");
        }
        assert!(output[44_000..56_000].iter().all(|&sample| sample == 0.0), "{params}");
        assert!(loss_db(&input, &output, 100_000..120_000) > 18.0, "{params}");
    }
}

#[test]
fn changing_the_hum_settings_does_not_cause_a_click() {
    let mut sound = mains(Kind::GroundLoop, 50.0, 4.0, HZ);
    let mut engine = engine("");
    for (block, params) in sound.chunks_mut(48_007).zip(["", "reduction=3", "dehum=off", "dehum=wide"]) {
        engine.set_settings(&preset(params, Document::default()).settings);
        engine.process(&mut [block], None);
    }
    let treble = filtered(&sound, Biquad::high_pass(3000.0, 0.7, HZ), 4);
    let click_db = peak_db(&treble[span(0.15, 4.0)]);
    assert!(click_db < -85.0, "{click_db} dBFS");
}

#[test]
fn the_hum_preset_attenuates_hum_by_30_db_at_the_default_latency() {
    let preset = crate::preset::factory::FactoryPreset::find("hum").unwrap().preset();
    let input = hum_with_hiss(3.0);
    assert!(loss_db(&input, &bounce_at(RATE, &preset, &input), span(2.0, 2.9)) > 30.0);
    assert_eq!(Engine::new(RATE, 1, &preset).unwrap().latency_samples(), engine("").latency_samples());
}

/// The canceller corrects its output when it has noticed the splice, which is after the de-clicker has seen the click.
#[test]
fn a_click_just_after_a_splice_in_hum_is_removed() {
    let hum = mix(&hiss(2.1, -75.0), &mains(Kind::GroundLoop, 50.0, 2.1, HZ), 1.0);
    let splice = span(0.0, 1.5).end;
    let removed_db = |rate: u32, latency: &str, ms: usize, cut: usize| {
        let mut input = [&hum[..splice], &hum[splice + cut..]].concat();
        let click = splice + 48 * ms;
        let mut damage = [0.0; 48];
        damage[..3].copy_from_slice(&[0.05, -0.04, 0.02]);
        // A click that reaches the Nyquist frequency would ring for long after resampling.
        let damage = filtered(&damage, Biquad::low_pass(14_000.0, 0.7, HZ), if rate == RATE { 0 } else { 3 });
        crate::dsp::simd::add_scaled(&mut input[click..], &damage, 1.0);
        let preset = preset(&format!("declick=50 latency={latency}"), Document::default());
        let input = resample(&input, RATE, rate);
        let around = (click - 3) * (rate / RATE) as usize..(click + 12) * (rate / RATE) as usize;
        let treble_db =
            |sound: &[f32]| peak_db(&filtered(sound, Biquad::high_pass(4000.0, 0.7, rate as f32), 2)[around.clone()]);
        treble_db(&input) - treble_db(&bounce_at(rate, &preset, &input))
    };
    for (rate, latency) in [(RATE, "studio"), (RATE, "fine"), (96_000, "studio")] {
        for ms in [3, 8, 16] {
            let min_db = if rate == RATE { 30.0 } else { removed_db(rate, latency, ms, 0).min(33.0) - 3.0 };
            let db = removed_db(rate, latency, ms, 336);
            assert!(db > min_db, "{ms} ms, {latency} at {rate} Hz: {db} dB, wanted {min_db}");
        }
    }
}

/// Hum that is alone at first, and is then hidden by noise in which it could not be found quickly. Returns the noise
/// and the sum.
fn hum_under_noise(seconds: f32) -> (Vec<f32>, Vec<f32>) {
    let mut noise = hiss(seconds, -36.0);
    noise[span(0.0, 1.0)].fill(0.0);
    let noise = mix(&noise, &hiss(seconds, -75.0), 1.0);
    let input = mix(&noise, &mains(Kind::GroundLoop, 50.02, seconds, HZ), 1.0);
    (noise, input)
}

#[test]
fn the_lock_survives_a_change_of_latency() {
    let (_, input) = hum_under_noise(2.2);
    for (from, to) in [("live", "fine"), ("fine", "studio"), ("studio", "live")] {
        let mut old = engine(&format!("latency={from}"));
        let mut new = engine(&format!("latency={to}"));
        let mut sound = input.clone();
        let (before, after) = sound.split_at_mut(96_123);
        old.process(&mut [before], None);
        without_allocating(|| {
            new.inherit_state_from(&mut old);
            new.process(&mut [after], None);
        });
        assert!(new.hum().is_some_and(|hum| hum.harmonics.has_run()), "{from} to {to}");
    }
}

#[test]
fn the_lock_survives_switching_the_noise_reduction_off_and_on() {
    let (_, input) = hum_under_noise(2.5);
    for off in ["reduction=0", "expander=off", "dehum=off"] {
        let mut engine = engine("");
        let mut sound = input.clone();
        for (section, params) in [(span(0.0, 2.0), ""), (span(2.0, 2.4), off), (span(2.4, 2.5), "")] {
            engine.set_settings(&preset(params, Document::default()).settings);
            engine.process(&mut [&mut sound[section]], None);
            assert_eq!(engine.hum().is_some(), params.is_empty(), "{off}");
        }
    }
}

#[test]
fn hum_stays_cancelled_when_the_host_loops_and_nothing_is_allocated() {
    let (noise, input) = hum_under_noise(2.0);
    let pass = 60_480..input.len();
    let play = |sound: &[f32], params: &str| {
        let mut engine = engine(params);
        let (mut first, mut second) = (sound.to_vec(), sound[pass.clone()].to_vec());
        without_allocating(|| {
            engine.process(&mut [&mut first], Some(0));
            engine.process(&mut [&mut second], Some(pass.start as i64));
        });
        second[engine.latency_samples()..][span(0.0, 0.15)].to_vec()
    };
    // With this threshold, the expander leaves the noise alone.
    let left = mix(&play(&input, "threshold=-40"), &play(&noise, "threshold=-40 dehum=off"), -1.0);
    let removed_db = LEVEL_DB - power_db(&left);
    assert!(removed_db > 12.0, "{removed_db} dB");
}
