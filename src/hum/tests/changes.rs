//! Tests with hum that is muted, cut, faded, gated or replaced.

use super::*;

/// For how many seconds, in steps of 50 ms, the difference from `wanted` is less than `db` below the hum.
fn seconds_under(db: f32, output: &[f32], wanted: &[f32], section: Range<usize>) -> f32 {
    let step = span(0.0, 0.05).end;
    let starts = (section.start..=section.end - step).step_by(step);
    0.05 * starts.filter(|&start| removed_db(output, wanted, start..start + step) < db).count() as f32
}

/// `before` up to the time `at_s`, and `after` from then on.
fn switched(before: &[f32], after: &[f32], at_s: f32) -> Vec<f32> {
    let at = span(0.0, at_s).end;
    [&before[..at], &after[at..before.len()]].concat()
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
fn after_a_cut_under_a_mix_hum_is_added_only_briefly_and_soon_cancelled_again() {
    for (seed, kind) in (0..).zip([Kind::GroundLoop, Kind::Odd, Kind::Ripple, Kind::GroundLoop]) {
        let wanted = full_mix(seed, 6.0);
        let hum = mains(kind, 50.0, 6.1, RATE);
        // Half a cycle is 480 samples. After that shift, the even harmonics still fit.
        for shift in [60, 240, 480, 777] {
            let output = cancel(&mix(&wanted, &switched(&hum[..wanted.len()], &hum[shift..], 3.0), 1.0), Dehum::Mains);
            let [louder_s, weak_s] = [-1.0, 6.0].map(|db| seconds_under(db, &output, &wanted, span(3.0, 6.0)));
            assert!(louder_s < 0.41 && weak_s < 0.6, "{kind:?}, {shift} samples: {louder_s} s and {weak_s} s");
        }
    }
}

#[test]
fn hum_that_stops_under_a_mix_is_soon_no_longer_subtracted() {
    for (seed, kind) in (0..).zip([Kind::GroundLoop, Kind::Odd, Kind::Ripple, Kind::HighBuzz]) {
        let wanted = full_mix(seed, 6.0);
        let input = switched(&mix(&wanted, &mains(kind, 60.0, 6.0, RATE), 1.0), &wanted, 3.0);
        let added_s = seconds_under(12.0, &cancel(&input, Dehum::Mains), &wanted, span(3.0, 6.0));
        assert!(added_s < 0.56, "{kind:?}: {added_s} s");
    }
}

#[test]
fn a_harmonic_that_stops_or_turns_over_alone_is_soon_no_longer_added() {
    let hum = periodic(|k| if k <= 12 { 1.0 / k as f64 } else { 0.0 }, |_| 50.0, 6.0, RATE);
    for (wanted, max_s) in [(noise_floor(6.0, RATE), 0.5), (voice(6.0), 2.0)] {
        for (harmonic, change) in [(1, 1.0), (2, 2.0), (3, 1.0), (5, 2.0)] {
            let alone = periodic(|k| f64::from(k == harmonic), |_| 50.0, 6.0, RATE);
            let share = crate::dsp::simd::dot(&hum, &alone) / crate::dsp::simd::dot(&alone, &alone);
            let changed = switched(&hum, &mix(&hum, &alone, -change * share), 2.0);
            let output = cancel(&mix(&wanted, &changed, 1.0), Dehum::Mains);
            // The level of that harmonic in the input, or 12 dB below its old level if it has stopped.
            let limit_db = -20.0 * (share * (change - 1.0).max(0.25)).log10() - 1.0;
            let added_s = seconds_under(limit_db, &output, &wanted, span(2.0, 6.0));
            let removed = removed_db(&output, &wanted, span(5.0, 6.0));
            assert!(added_s < max_s && removed > 14.0, "harmonic {harmonic}: {added_s} s, then {removed} dB");
        }
    }
}

#[test]
fn hum_is_cancelled_under_speech_when_a_gate_has_lowered_the_pauses() {
    let is_open = |n: usize| n % span(0.0, 2.0).end >= span(0.0, 0.7).end;
    let speech = voice(8.0);
    for kind in [Kind::GroundLoop, Kind::Ripple, Kind::Sine] {
        for closed_gain in [0.4, 0.1, 0.03] {
            let gate = |sound: &[f32], closed: f32| -> Vec<f32> {
                sound.iter().enumerate().map(|(n, x)| if is_open(n) { *x } else { closed * x }).collect()
            };
            let wanted = mix(&gate(&speech, 0.0), &noise_floor(8.0, RATE), 0.1);
            let output = cancel(&mix(&wanted, &gate(&mains(kind, 60.0, 8.0, RATE), closed_gain), 1.0), Dehum::Mains);
            for start_s in [4.9, 6.9] {
                let removed = removed_db(&output, &wanted, span(start_s, start_s + 1.1));
                assert!(removed > 15.0, "{kind:?}, gain {closed_gain}, from {start_s} s: {removed} dB");
            }
        }
    }
}

#[test]
fn a_different_hum_replaces_the_one_that_is_locked() {
    let wanted = voice(7.0);
    let faint = at_level(mains(Kind::Odd, 50.0, 7.0, RATE), LEVEL_DB - 20.0);
    for (kind, hz) in [(Kind::Ripple, 50.0), (Kind::GroundLoop, 50.1), (Kind::GroundLoop, 60.0), (Kind::HighBuzz, 50.0)]
    {
        for faint_continues in [0.0, 1.0] {
            let loud = mix(&mains(kind, hz, 7.0, RATE), &faint, faint_continues);
            let output = cancel(&mix(&wanted, &switched(&faint, &loud, 2.0), 1.0), Dehum::Mains);
            let removed = removed_db(&output, &wanted, span(5.0, 7.0));
            assert!(removed > 15.0, "{kind:?} at {hz} Hz, with {faint_continues} of the faint hum: {removed} dB");
        }
    }
}

#[test]
fn hum_that_begins_under_a_mix_is_found() {
    for seed in 0..4 {
        let wanted = full_mix(seed, 9.0);
        let input = switched(&wanted, &mix(&wanted, &mains(Kind::GroundLoop, 50.0, 9.0, RATE), 1.0), 2.0);
        let removed = removed_db(&cancel(&input, Dehum::Mains), &wanted, span(8.0, 9.0));
        assert!(removed > 10.0, "seed {seed}: {removed} dB");
    }
}

#[test]
fn hum_is_found_after_a_nearly_silent_stretch() {
    let noise_floor = noise_floor(5.0, RATE);
    let input = mix(&noise_floor, &mains(Kind::GroundLoop, 50.0, 5.0, RATE), 1.0);
    for gain in [1e-2, 1e-4, 1e-6] {
        for at_s in [0.5, 1.1, 1.37] {
            let quiet: Vec<f32> = input.iter().map(|sample| gain * sample).collect();
            let output = cancel(&switched(&quiet, &input, at_s), Dehum::Mains);
            let removed = removed_db(&output, &noise_floor, span(4.0, 5.0));
            assert!(removed > 20.0, "gain {gain} until {at_s} s: {removed} dB");
        }
    }
}

#[test]
fn hum_is_learned_in_a_channel_that_was_silent_at_the_lock() {
    let noise_floor = noise_floor(3.0, RATE);
    let left = mix(&noise_floor, &mains(Kind::GroundLoop, 50.0, 3.0, RATE), 1.0);
    let right = mix(&noise_floor, &mains(Kind::Sine, 50.0, 3.0, RATE), 1.0);
    for at_s in [1.0, 1.513] {
        let right = switched(&vec![0.0; right.len()], &right, at_s);
        let (output, _) = cancel_channels(&[&left, &right], Dehum::Mains, RATE);
        let removed = removed_db(&output[1], &noise_floor, span(2.2, 3.0));
        assert!(removed > 20.0, "from {at_s} s: {removed} dB");
    }
}
