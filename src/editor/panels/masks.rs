//! The tool's options, the selected mask or clip, and the list of all.

use std::sync::Arc;

use egui::Ui;

use super::{list, row_name};
use crate::brush::clip::{Clip, MAX_SEMITONES, MAX_SHIFT_HZ, MAX_STRETCH};
use crate::brush::mask::{Mask, Operation};
use crate::brush::shape::{MAX_HARMONICS, Shape};
use crate::editor::clipboard::Then;
use crate::editor::controls::field;
use crate::editor::studio::{Selection, Studio};
use crate::editor::theme;
use crate::editor::tools::{Effect, Tool, Tools};
use crate::picture::axis::time_label;
use crate::preset::params::Id;
use crate::preset::value::Kind;
use crate::preset::value::Param;
use crate::units::{ERASE_DB, MAX_BOOST_DB};

const GAIN: Param = field("Gain", (ERASE_DB, MAX_BOOST_DB), "dB", 2.0, "Sets the level. At -100 dB it is gone.");
const HARMONICS: Param = Param {
    id: "Harmonics",
    group: "",
    kind: Kind::Count { min: 1, max: MAX_HARMONICS },
    help: "Sets how many multiples of the fundamental the comb takes.",
};
const WIDTH: Param = field("Width", (1.0, 500.0), "Hz", 0.4, "Sets how wide each tooth of the comb is.");
const SIZE: Param = field("Brush Size", (4.0, 200.0), "px", 0.6, "Sets the brush's diameter on screen.");
const SOFTNESS: Param = field("Softness", (0.0, 100.0), "%", 1.0, "Blurs the edge of new strokes.");
const SOFT_TIME: Param = field("Blur in Time", (0.0, 1000.0), "ms", 0.4, "Blurs the mask's start and end.");
const SOFT_FREQUENCY: Param =
    field("Blur in Pitch", (0.0, 2000.0), "Hz", 0.4, "Blurs the mask's upper and lower edge.");
const TIME_SLOPE: Param =
    field("Slope over Time", (-60.0, 60.0), "dB", 1.0, "Makes the gain this much higher at the end than at the start.");
const FREQUENCY_SLOPE: Param = field(
    "Slope over Pitch",
    (-60.0, 60.0),
    "dB",
    1.0,
    "Makes the gain this much higher at the top than at the bottom.",
);
const TRANSPOSE: Param = field(
    "Transpose",
    (-MAX_SEMITONES, MAX_SEMITONES),
    "st",
    1.0,
    "Changes the pitch in semitones, and keeps the harmonics in tune.",
);
const SHIFT: Param =
    field("Shift", (-MAX_SHIFT_HZ, MAX_SHIFT_HZ), "Hz", 1.0, "Adds to every frequency, which detunes the harmonics.");
const LENGTH: Param = field(
    "Length",
    (100.0 / MAX_STRETCH, 100.0 * MAX_STRETCH),
    "%",
    0.5,
    "Stretches the clip without changing its pitch.",
);

const EFFECTS: [(Effect, &str, &str); 5] = [
    (Effect::Erase, "Erase", "Removes the sound inside."),
    (Effect::Heal, "Heal", "Fills the region from its surroundings, so that no hole is heard."),
    (Effect::Damp, "Damp", "Turns the sound inside down."),
    (Effect::Boost, "Boost", "Turns the sound inside up."),
    (Effect::Select, "Off", "Changes nothing: a selection to listen to, copy or learn from."),
];

const JOINS: [(Option<Operation>, &str, &str); 4] = [
    (None, "New", "Each shape makes a mask of its own."),
    (Some(Operation::Add), "Add", "Adds the shape to the selected mask."),
    (Some(Operation::Subtract), "Subtract", "Takes the shape out of the selected mask."),
    (Some(Operation::Intersect), "Intersect", "Keeps what the shape and the selected mask share."),
];

fn row(ui: &mut Ui, add: impl FnOnce(&mut Ui)) {
    ui.horizontal(|ui| {
        ui.spacing_mut().button_padding.x = 7.0;
        ui.spacing_mut().item_spacing.x = 4.0;
        add(ui);
    });
}

pub fn show(studio: &mut Studio, ui: &mut Ui) {
    if studio.tools.tool != Tool::Move {
        tool_options(studio, ui);
    }
    if let Some((index, mask)) = studio.selected_mask() {
        ui.push_id(("mask", index), |ui| selected_mask(studio, ui, index, &mask));
    } else if let Some(Selection::Clip(index)) = studio.selection
        && let Some(clip) = studio.document().clips.get(index).cloned()
    {
        ui.push_id(("clip", index), |ui| selected_clip(studio, ui, index, &clip));
    }
    theme::heading(ui, "Masks and clips");
    all(studio, ui);
    if studio.clipboard.is_some()
        && theme::button(ui, true, "Paste", "Pastes at the last click on the picture (Ctrl+V).")
    {
        studio.paste();
    }
    studio.controls(ui, &[Id::MaskAmount]);
}

fn tool_options(studio: &mut Studio, ui: &mut Ui) {
    theme::heading(ui, "The next shape");
    let defaults = Tools::default();
    let Tools { tool, mut size, mut softness, mut harmonics, mut width_hz, .. } = studio.tools;
    row(ui, |ui| _ = theme::options(ui, &mut studio.tools.joining, &JOINS));
    if tool != Tool::Wand && studio.tools.joining.is_none() {
        row(ui, |ui| _ = theme::options(ui, &mut studio.tools.effect, &EFFECTS));
    }
    if tool == Tool::Brush {
        studio.number(ui, &SIZE, &mut size, defaults.size);
        studio.number(ui, &SOFTNESS, &mut softness, defaults.softness);
    } else if tool == Tool::Comb {
        studio.number(ui, &HARMONICS, &mut harmonics, defaults.harmonics);
        studio.number(ui, &WIDTH, &mut width_hz, defaults.width_hz);
    }
    studio.tools.size = size;
    studio.tools.softness = softness;
    studio.tools.harmonics = harmonics;
    studio.tools.width_hz = width_hz;
    if !studio.view.on_timeline {
        theme::note(ui, "There is no timeline here, so new masks are always on.", theme::DIM);
    }
}

/// A bar for a value that is stored in another unit or type; it is written only if it is changed.
fn converted(studio: &mut Studio, ui: &mut Ui, param: &Param, (shown, default): (f32, f32), store: impl FnOnce(f32)) {
    let mut value = shown;
    studio.number(ui, param, &mut value, default);
    if value != shown {
        store(value);
    }
}

fn selected_mask(studio: &mut Studio, ui: &mut Ui, index: usize, before: &Mask) {
    theme::heading(ui, "Selected mask");
    let mut mask = before.clone();
    let mut effect = Effect::of(before);
    row(ui, |ui| {
        if theme::options(ui, &mut effect, &EFFECTS) {
            effect.give(&mut mask);
        }
    });
    if matches!(effect, Effect::Damp | Effect::Boost) {
        studio.number(ui, &GAIN, &mut mask.gain_db, 0.0);
        let corner = |late: bool, high: bool| {
            let row = if late { before.gain_map_db.last() } else { before.gain_map_db.first() };
            row.and_then(|row| if high { row.last() } else { row.first() }).copied().unwrap_or(0.0)
        };
        let old = [corner(true, false) - corner(false, false), corner(false, true) - corner(false, false)];
        let mut slopes = old;
        studio.number(ui, &TIME_SLOPE, &mut slopes[0], 0.0);
        studio.number(ui, &FREQUENCY_SLOPE, &mut slopes[1], 0.0);
        if slopes != old {
            mask.gain_map_db =
                [-0.5, 0.5].map(|time| [-0.5, 0.5].map(|pitch| time * slopes[0] + pitch * slopes[1]).to_vec()).to_vec();
        }
    } else if effect == Effect::Erase && effect != Effect::of(before) {
        mask.gain_map_db.clear();
    }
    if let Shape::Comb { harmonics, width_hz, .. } = &mut mask.shape {
        converted(studio, ui, &HARMONICS, (*harmonics as f32, Tools::default().harmonics), |value| {
            *harmonics = value as usize
        });
        converted(studio, ui, &WIDTH, (*width_hz as f32, Tools::default().width_hz), |value| *width_hz = value.into());
    }
    converted(studio, ui, &SOFT_TIME, (1000.0 * before.soft_s, 0.0), |ms| mask.soft_s = ms / 1000.0);
    studio.number(ui, &SOFT_FREQUENCY, &mut mask.soft_hz, 0.0);
    let resolution = Param { id: "Mask Resolution", ..*Id::Resolution.param() };
    let now_hz = studio.settings.resolution;
    converted(studio, ui, &resolution, (before.resolution_hz.unwrap_or(now_hz), now_hz), |hz| {
        mask.resolution_hz = Some(hz)
    });
    super::window_note(studio, ui, mask.resolution_hz.unwrap_or(now_hz));
    row(ui, |ui| {
        mask.invert ^= theme::toggle(ui, mask.invert, "Invert", "Applies the mask to all but its region.");
        mask.always ^= theme::toggle(
            ui,
            mask.always,
            "Always on",
            "Applies the mask's middle moment at all times, as live input needs.",
        );
        if theme::button(ui, true, "Delete", "Removes the mask (Delete).") {
            studio.delete_selection();
        }
    });
    if mask != *before && studio.selection.is_some() {
        studio.edit(|document| document.masks[index] = Arc::new(mask));
    }
    selection_actions(studio, ui);
}

fn selection_actions(studio: &mut Studio, ui: &mut Ui) {
    row(ui, |ui| {
        for (inside, label, help) in [
            (true, "Hear inside", "Plays only what is inside the selection."),
            (false, "Hear outside", "Plays all but the selection."),
        ] {
            if theme::toggle(ui, studio.audition == Some(inside), label, help) {
                studio.audition = (studio.audition != Some(inside)).then_some(inside);
            }
        }
    });
    row(ui, |ui| {
        for (then, label, help) in [
            (Then::Keep, "Copy", "Copies the sound inside (Ctrl+C)."),
            (Then::Erase, "Cut", "Copies the sound inside, and erases it (Ctrl+X)."),
            (Then::Lift, "Lift out", "Turns the sound inside into a clip, to move, transpose or stretch."),
        ] {
            if theme::button(ui, true, label, help) {
                studio.copy(then);
            }
        }
    });
    row(ui, |ui| {
        if theme::button(ui, true, "Save as object", "Removes this sound wherever it comes.") {
            studio.save_as_object();
        }
        if theme::button(
            ui,
            true,
            "Find similar",
            "Lists the places that look like this one, in all that has been played.",
        ) {
            studio.find_similar();
        }
    });
}

fn selected_clip(studio: &mut Studio, ui: &mut Ui, index: usize, before: &Clip) {
    theme::heading(ui, "Selected clip");
    let mut clip = before.clone();
    studio.number(ui, &GAIN, &mut clip.gain_db, 0.0);
    studio.number(ui, &TRANSPOSE, &mut clip.semitones, 0.0);
    studio.number(ui, &SHIFT, &mut clip.shift_hz, 0.0);
    converted(studio, ui, &LENGTH, (100.0 * before.stretch, 100.0), |percent| clip.stretch = percent / 100.0);
    if !clip.renders_like(before) || clip.gain_db != before.gain_db {
        studio.edit(|document| document.clips[index] = clip);
    }
    theme::note(ui, "Drag it on the picture to move and transpose it; with Shift, to shift it.", theme::DIM);
    row(ui, |ui| {
        if theme::button(ui, true, "Copy", "Copies the clip (Ctrl+C).") {
            studio.copy(Then::Keep);
        }
        if theme::button(ui, true, "Delete", "Removes the clip (Delete).") {
            studio.delete_selection();
        }
    });
}

fn all(studio: &mut Studio, ui: &mut Ui) {
    let masks = studio.document().masks.len();
    let clips = studio.document().clips.len();
    if masks + clips == 0 {
        return theme::note(
            ui,
            "Pick a tool above the picture, and paint over a sound. From then on it is gone whenever that passage plays.",
            theme::DIM,
        );
    }
    list(ui, "masks", (masks + clips, theme::ROW_HEIGHT), |ui, row| {
        let (selection, name, start_s, muted) = match studio.document().masks.get(row) {
            Some(mask) => {
                let kind = match mask.shape {
                    Shape::Rectangle { .. } => "Rectangle",
                    Shape::Polygon { .. } => "Polygon",
                    Shape::Comb { .. } => "Comb",
                    Shape::Stroke { .. } => "Stroke",
                    Shape::Ribbons { .. } => "Partials",
                };
                let start_s = if mask.always { f64::NAN } else { studio.edits.mask_bounds()[row].start_s };
                (Selection::Mask(row), kind.to_owned(), start_s, mask.muted)
            }
            None => {
                let clip = &studio.document().clips[row - masks];
                (Selection::Clip(row - masks), format!("Clip {}", row - masks + 1), clip.start_s, clip.muted)
            }
        };
        let when = if start_s.abs() < 1e7 { format!("at {}", time_label(start_s, 2)) } else { "always".into() };
        if row_name(ui, studio.selection == Some(selection), format!("{name} {when}"), 58.0) {
            studio.selection = Some(selection);
            studio.view.reveal(start_s);
        }
        if theme::toggle(ui, muted, "Mute", "Turns it off without removing it.") {
            studio.edit(|document| match document.masks.get_mut(row) {
                Some(mask) => Arc::make_mut(mask).muted = !muted,
                None => document.clips[row - masks].muted = !muted,
            });
        }
    });
}
