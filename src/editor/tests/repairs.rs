//! Tests of what the editor shows of De-bleed and De-clip.

use super::*;

/// Plays from the start of the timeline.
fn play(user: &mut User, track: &[f32], sidechain: &[f32]) {
    for (index, (track, sidechain)) in track.chunks(48_000).zip(sidechain.chunks(48_000)).enumerate() {
        let transport = Transport::at(Some(48_000 * index as i64));
        user.plugin.processor.run_with_sidechain(&mut [&mut track.to_vec()], &[sidechain], transport);
        user.settle();
    }
}

#[test]
fn the_picture_includes_debleed_and_the_panel_says_what_it_does() {
    let mut user = User::new(&[("expander", "off")]);
    let other = at_level(synth::white(&mut Random::new(1), 144_000), -20.0);
    let track = mix(&vec![0.0; other.len()], &[&[0.0; 200], &other[..143_800]].concat(), 0.3);
    play(&mut user, &track, &other);
    let point = [2.5, 8000.0];
    let before_db = user.shown_db(point);
    user.press("Noise");
    user.press("De-bleed");
    assert!(user.shown_db(point) < before_db - 15.0, "the stored sidechain is used without playing again");
    play(&mut user, &track, &other);
    user.screen.get_by_label("Removed bleed: Removing the sidechain from this track.");
    let reading = user.screen.state().link.status.readings.bleed;
    assert!(reading.sidechain_db == -20.0 && reading.removed_db > 10.0, "{reading:?}");
    play(&mut user, &track, &track);
    user.screen.get_by_label_contains("Removed bleed: The sidechain is this track itself");
    play(&mut user, &track.repeat(3), &vec![0.0; 3 * track.len()]);
    user.screen.get_by_label_contains("Removed bleed: No sound on the sidechain");
}

#[test]
fn rebuilt_peaks_are_marked() {
    let mut user = User::new(&[("expander", "off"), ("declip", "on")]);
    let sound = [sine(200.0, -12.0, 0.5, HZ), sine(200.0, -3.0, 0.5, HZ)].concat();
    user.play(&sound.iter().map(|sample| sample.clamp(-0.5, 0.5)).collect::<Vec<_>>());
    let marks_s = user.picture().clicks_s.clone();
    assert!(marks_s.len() > 20 && marks_s.iter().all(|mark_s| (0.5..1.0).contains(mark_s)), "{marks_s:?}");
}
