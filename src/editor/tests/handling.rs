//! Keys, messages, meters, labels and repainting.

use egui::{Event, PointerButton, Rect, Shape};

use super::*;
use crate::editor::size::MIN_POINTS;

fn user_with_whistle() -> User {
    let mut user = User::new(&[("expander", "off")]);
    user.play(&sine(3000.0, -20.0, 4.0, HZ));
    user
}

#[test]
fn delete_erases_a_region_and_deletes_a_row_but_does_nothing_during_a_drag() {
    let mut user = user_with_whistle();
    user.draw(&[[0.5, 2000.0], [0.7, 3000.0], [1.0, 4500.0]]);
    user.key(Modifiers::NONE, Key::Delete);
    assert_eq!(user.model().document().masks.len(), 1);

    let [from, to] = [[2.0, 200.0], [3.0, 100.0]].map(|point| user.plane().at(point));
    let button = |pos, pressed| Event::PointerButton {
        pos,
        button: PointerButton::Primary,
        pressed,
        modifiers: Modifiers::NONE,
    };
    for event in [Event::PointerMoved(from), button(from, true), Event::PointerMoved(to)] {
        user.screen.event(event);
    }
    user.key(Modifiers::NONE, Key::Delete);
    user.screen.event(button(to, false));
    user.settle();
    assert_eq!(user.model().document().masks.len(), 1);

    user.press("Edits");
    user.screen.get_by_label_contains("Erase 2.0–4.5 kHz").click();
    user.settle();
    user.key(Modifiers::NONE, Key::Delete);
    assert!(user.model().document().masks.is_empty());
}

#[test]
fn ctrl_a_selects_all_that_was_played_and_escape_clears_it_wherever_the_pointer_is() {
    let mut user = user_with_whistle();
    user.screen.get_by_role_and_label(Role::Slider, "Reduction").hover();
    user.key(Modifiers::COMMAND, Key::A);
    let range_s = user.model().selected_range_s().unwrap();
    assert!(range_s.start == 0.0 && (4.0..4.1).contains(&range_s.end), "{range_s:?}");
    user.screen.event(Event::PointerGone);
    user.key(Modifiers::NONE, Key::Escape);
    assert!(user.model().selection.is_none());
}

#[test]
fn the_selection_and_its_bar_stay_inside_the_picture_when_a_panel_opens() {
    let mut user = user_with_whistle();
    user.draw(&[[9.4, 30.0], [9.6, 200.0], [9.9, 20_000.0]]);
    user.press("Edits");
    let plane = user.plane();
    let selection = plane.rect_of(user.model().selection_bounds().unwrap());
    let bar = user.screen.get_by_label("Heal").rect().union(user.screen.get_by_label("More actions").rect());
    assert!(plane.rect.contains_rect(selection) && plane.rect.contains_rect(bar) && !bar.intersects(selection));
}

#[test]
fn the_meters_move_while_the_selection_is_looped() {
    let mut user = user_with_whistle();
    user.process_audio(Transport::at(None));
    user.draw(&[[1.0, 2000.0], [2.0, 3000.0], [3.0, 4500.0]]);
    user.press("Attenuate");
    user.wait_until(|user| user.meters().input_db < -60.0 && user.meters().output_db < -60.0);
    user.press("Play");
    let mut highest = [f32::MIN; 3];
    for _ in 0..12 {
        user.plugin.processor.run(&mut [&mut [0.0; 4800]], Transport::at(None));
        user.settle();
        let meters = user.meters();
        for (highest, db) in highest.iter_mut().zip([meters.input_db, meters.output_db, meters.reduction_db]) {
            *highest = highest.max(db);
        }
    }
    assert!(highest[0] > -30.0 && highest[1] > -40.0 && highest[2] > 9.0, "{highest:?}");
}

#[test]
fn nothing_is_repainted_while_the_host_sends_silence() {
    let mut user = user_with_whistle();
    user.press("Edits");
    user.screen.event(Event::PointerGone);
    let mut quiet_rounds = 0;
    for _ in 0..600 {
        let wakes = user.wakes.load(Relaxed);
        user.plugin.processor.run(&mut [&mut [0.0; 1200]], Transport::at(None));
        user.settle();
        let is_quiet = user.wakes.load(Relaxed) == wakes && !user.screen.ctx.has_requested_repaint();
        quiet_rounds = if is_quiet { quiet_rounds + 1 } else { 0 };
        if quiet_rounds == 30 {
            user.play(&sine(500.0, -20.0, 0.1, HZ));
            assert!(user.wakes.load(Relaxed) > wakes, "new sound must be shown");
            return;
        }
    }
    panic!("the editor never stopped repainting");
}

/// The visible part of each text, and whether its sides are cut off.
fn texts(user: &User) -> Vec<(String, Rect, bool)> {
    let mut texts = Vec::new();
    for clipped in &user.screen.output().shapes {
        if let Shape::Text(text) = &clipped.shape {
            let rect = text.visual_bounding_rect();
            let is_cut = rect.left() < clipped.clip_rect.left() - 1.0 || rect.right() > clipped.clip_rect.right() + 1.0;
            if rect.intersects(clipped.clip_rect) {
                texts.push((
                    text.galley.text().to_owned(),
                    rect.intersect(clipped.clip_rect),
                    is_cut || text.galley.elided,
                ));
            }
        }
    }
    texts
}

#[test]
fn no_label_overlaps_another_or_is_cut_off_even_in_the_smallest_window() {
    let mut user = User::with_channels(2, &[("analysis", "combined"), ("auto_resolution", "on"), ("reduction", "100")]);
    let sound = at_level(synth::voice(&mut Random::new(2), 96_000, HZ), -26.0);
    user.plugin.processor.run(&mut [&mut sound.clone(), &mut sound.clone()], Transport::at(None));
    user.settle();
    user.play_channels(&[sound.clone(), sound]);
    let document = include_str!("../../../tests/fixtures/preset-v3.json");
    let document = crate::Preset::from_json(document.as_bytes()).unwrap().document.to_json();
    user.plugin.state.deserialize_fields(&[("document".into(), document)].into());
    for size in [MIN_POINTS, vec2(1280.0, 760.0)] {
        user.screen.set_size(size);
        for button in ["Brush", "Noise", "Harmonics", "Edits", "Channels Split", "Objects", "Rectangle", "History"]
            .into_iter()
            .chain([
                "History",
                "Spectrum",
                "Noise",
                "Noise",
                "Spectrum",
                "Channels L+R",
                "WaveThresh",
                "Analysis Wavelet",
            ])
            .chain(["Link picture to Listen", "Brush", "Link picture to Listen", "Analysis Combined", "WaveThresh"])
        {
            user.press(button);
            user.screen.event(Event::PointerGone);
            user.picture();
            let texts = texts(&user);
            assert!(texts.len() > 30);
            for (index, (text, rect, is_cut)) in texts.iter().enumerate() {
                assert!(!is_cut && rect.right() <= size.x, "after {button} at {size}, \"{text}\" is cut off");
                for (other, other_rect, _) in &texts[..index] {
                    let overlaps = rect.shrink(1.0).intersects(other_rect.shrink(1.0));
                    assert!(!overlaps, "after {button} at {size}, \"{text}\" overlaps \"{other}\"");
                }
            }
        }
    }
}
