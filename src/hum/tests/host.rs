//! Tests of what a host or a user does while the canceller is locked: looping, stopping and changing settings.

use super::*;

/// A mix and the same with hum, at a frequency that fits no loop exactly.
fn track(seconds: f32) -> (Vec<f32>, Vec<f32>) {
    let wanted = full_mix(1, seconds);
    let input = mix(&wanted, &mains(Kind::GroundLoop, 50.02, seconds, RATE), 1.0);
    (wanted, input)
}

/// Plays these parts of `input`, reporting each part's position, and returns the output.
fn play_parts(input: &[f32], parts: &[Range<usize>], is_live: bool) -> Vec<f32> {
    let mut rig = Rig::new(1, parts.iter().map(Range::len).sum(), Dehum::Mains, RATE);
    for part in parts {
        rig.offset = Some(part.start as i64 - rig.now);
        let start = if is_live { rig.now as usize } else { part.start };
        rig.play(&[&input[start..start + part.len()]]);
    }
    rig.output(0)
}

fn joined(sound: &[f32], parts: &[Range<usize>]) -> Vec<f32> {
    parts.iter().flat_map(|part| &sound[part.clone()]).copied().collect()
}

#[test]
fn hum_stays_cancelled_across_the_jump_of_a_loop() {
    let (wanted, input) = track(4.0);
    for (start, end) in [(70_000, 150_333), (0, 100_480), (130_100, 150_000)] {
        let parts = [0..end, start..end, start..end];
        let output = play_parts(&input, &parts, false);
        for jump in [end, 2 * end - start] {
            let removed = removed_db(&output, &joined(&wanted, &parts), jump..jump + 9600);
            assert!(removed > 15.0, "{start} to {end}: {removed} dB after sample {jump}");
        }
    }
}

#[test]
fn no_hum_is_added_after_a_seek_to_a_new_place() {
    let (wanted, input) = track(9.0);
    for start in [336_100, 336_480, 336_700] {
        let parts = [0..96_000, start..start + 72_000];
        let (output, wanted) = (play_parts(&input, &parts, false), joined(&wanted, &parts));
        let [at_once, later] = [span(2.0, 2.1), span(3.0, 3.5)].map(|section| removed_db(&output, &wanted, section));
        assert!(at_once > -0.5 && later > 15.0, "to {start}: {at_once} dB, then {later} dB");
    }
}

#[test]
fn the_hum_of_a_live_input_is_disturbed_only_by_the_first_jump() {
    let (wanted, input) = track(8.0);
    let output = play_parts(&input, &[0..96_000, 20_400..96_000, 20_400..96_000, 20_400..96_000], true);
    let removed = removed_db(&output, &wanted, span(3.0, 6.7));
    assert!(removed > 20.0, "{removed} dB");
}

#[test]
fn positions_that_jump_in_every_block_do_not_stop_the_tracking() {
    let (wanted, input) = track(6.0);
    for step in [0, 481, 960] {
        let parts: Vec<_> = (0..600).map(|block| block * step..block * step + 480).collect();
        let removed = removed_db(&play_parts(&input, &parts, true), &wanted, span(3.0, 6.0));
        assert!(removed > 20.0, "steps of {step}: {removed} dB");
    }
}

#[test]
fn switching_off_changes_no_sample_and_keeps_the_lock() {
    let (wanted, input) = track(6.0);
    for off in [Controls { mode: Dehum::Off, depth: 1.0 }, Controls { mode: Dehum::Mains, depth: 0.0 }] {
        let mut rig = Rig::new(1, input.len(), Dehum::Mains, RATE);
        rig.play(&[&input[span(0.0, 2.0)]]);
        let on = std::mem::replace(&mut rig.controls, off);
        rig.play(&[&input[span(2.0, 5.0)]]);
        assert_eq!(rig.canceller.hum(), None);
        rig.controls = on;
        rig.play(&[&input[span(5.0, 6.0)]]);
        let output = rig.output(0);
        assert!(output[span(2.05, 5.0)] == input[span(2.05, 5.0)]);
        assert!(removed_db(&output, &wanted, span(5.05, 5.3)) > 18.0);
    }
}

#[test]
fn the_lock_passes_to_another_canceller() {
    let (wanted, input) = track(4.0);
    // Some hosts leave out a part of the track while they change the latency.
    for (end, gap) in [(100_001, 0), (120_777, 0), (110_000, 5_300)] {
        let mut old = Rig::new(1, end, Dehum::Mains, RATE);
        old.offset = Some(0);
        old.play(&[&input[..end]]);
        let mut new = Rig::new(1, input.len(), Dehum::Mains, RATE);
        new.canceller.inherit_from(&old.canceller, old.now);
        new.offset = Some((end + gap) as i64);
        new.play(&[&input[end + gap..]]);
        for section in [span(0.0, 0.1), span(0.1, 1.0)] {
            let removed = removed_db(&new.output(0), &wanted[end + gap..], section);
            assert!(removed > 15.0, "at {end} with a gap of {gap}: {removed} dB");
        }
    }
}

#[test]
fn no_hum_is_reported_after_playback_stops() {
    let (_, input) = track(2.0);
    let noise_floor = noise_floor(2.0, RATE);
    for after in [vec![0.0; 9600], noise_floor[..9600].to_vec()] {
        let channels = [&input, &noise_floor].map(|sound| [&sound[..], &after].concat());
        assert_eq!(cancel_channels(&[&channels[0], &channels[1]], Dehum::Mains, RATE).1, None);
    }
}
