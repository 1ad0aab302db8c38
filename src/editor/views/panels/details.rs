//! The settings of what is selected.

use egui::Ui;

use super::parts::window_note;
use crate::brush::clip::{Clip, MAX_SEMITONES, MAX_SHIFT_HZ, MAX_STRETCH};
use crate::brush::mask::Mask;
use crate::brush::shape::Shape;
use crate::editor::model::command::Command;
use crate::editor::model::selection::{Edit, Selection};
use crate::editor::model::tools::{Effect, Tools};
use crate::editor::views::context::Cx;
use crate::editor::views::controls::{adjust, field, number};
use crate::editor::views::theme;
use crate::editor::views::toolbar::{HARMONICS, WIDTH};
use crate::preset::params::Id;
use crate::preset::value::Param;
use crate::units::{ERASE_DB, MAX_BOOST_DB};

const GAIN: Param = field("Gain", (ERASE_DB, MAX_BOOST_DB), "dB", 2.0, "Sets the level. At -100 dB it is gone.");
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

pub fn show(cx: &mut Cx, ui: &mut Ui) {
    let model = cx.model;
    match (&model.selection, model.selected_mask()) {
        (Some(selection), Some(mask)) => selected_mask(cx, ui, mask, matches!(selection, Selection::Edit(_))),
        (&Some(Selection::Edit(Edit::Clip(index))), _) => selected_clip(cx, ui, index, &model.document().clips[index]),
        (Some(_), None) => selected_placement(cx, ui),
        (None, _) => {}
    }
}

fn slopes(cx: &mut Cx, ui: &mut Ui, mask: &mut Mask) {
    let corner = |late: bool, high: bool| {
        let row = if late { mask.gain_map_db.last() } else { mask.gain_map_db.first() };
        row.and_then(|row| if high { row.last() } else { row.first() }).copied().unwrap_or(0.0)
    };
    let old = [corner(true, false) - corner(false, false), corner(false, true) - corner(false, false)];
    let mut slopes = old;
    adjust(cx, ui, &TIME_SLOPE, &mut slopes[0], 0.0);
    adjust(cx, ui, &FREQUENCY_SLOPE, &mut slopes[1], 0.0);
    if slopes != old {
        mask.gain_map_db =
            [-0.5, 0.5].map(|time| [-0.5, 0.5].map(|pitch| time * slopes[0] + pitch * slopes[1]).to_vec()).to_vec();
    }
}

fn selected_mask(cx: &mut Cx, ui: &mut Ui, before: &Mask, is_edit: bool) {
    theme::heading(ui, if is_edit { "Selected edit" } else { "Selection" });
    let mut mask = before.clone();
    let has_gain = is_edit && !mask.heal;
    if has_gain {
        adjust(cx, ui, &GAIN, &mut mask.gain_db, 0.0);
    }
    if let Shape::Comb { harmonics, width_hz, .. } = &mut mask.shape {
        *harmonics = number(cx, ui, &HARMONICS, *harmonics as f32, Tools::default().harmonics)
            .map_or(*harmonics, |count| count as usize);
        *width_hz = number(cx, ui, &WIDTH, *width_hz as f32, Tools::default().width_hz).map_or(*width_hz, f64::from);
    }
    let now_hz = cx.model.settings.resolution;
    ui.collapsing("More", |ui| {
        if has_gain && Effect::of(before) == Effect::Damp {
            slopes(cx, ui, &mut mask);
        }
        mask.soft_s = number(cx, ui, &SOFT_TIME, 1000.0 * mask.soft_s, 0.0).map_or(mask.soft_s, |ms| ms / 1000.0);
        adjust(cx, ui, &SOFT_FREQUENCY, &mut mask.soft_hz, 0.0);
        let resolution = Param { id: "Its Resolution", ..*Id::Resolution.param() };
        mask.resolution_hz =
            number(cx, ui, &resolution, mask.resolution_hz.unwrap_or(now_hz), now_hz).or(mask.resolution_hz);
        ui.horizontal(|ui| {
            mask.invert ^= theme::toggle(ui, mask.invert, "Invert", "Takes all but the region.");
            mask.always ^= theme::toggle(
                ui,
                mask.always,
                "Always on",
                "Applies its middle moment at all times, as live input needs.",
            );
        });
    });
    mask.resolution_hz.into_iter().for_each(|hz| window_note(cx, ui, hz));
    cx.on(mask != *before, Command::Reshape(mask));
}

fn selected_clip(cx: &mut Cx, ui: &mut Ui, index: usize, before: &Clip) {
    theme::heading(ui, "Selected clip");
    let mut clip = before.clone();
    adjust(cx, ui, &GAIN, &mut clip.gain_db, 0.0);
    adjust(cx, ui, &TRANSPOSE, &mut clip.semitones, 0.0);
    adjust(cx, ui, &SHIFT, &mut clip.shift_hz, 0.0);
    clip.stretch = number(cx, ui, &LENGTH, 100.0 * clip.stretch, 100.0).map_or(clip.stretch, |percent| percent / 100.0);
    theme::note(ui, "Drag it on the picture to move and transpose it; with Shift, to shift it.", theme::DIM);
    cx.on(!clip.renders_like(before) || clip.gain_db != before.gain_db, Command::SetClip(index, clip));
}

fn selected_placement(cx: &mut Cx, ui: &mut Ui) {
    theme::heading(ui, "Selected removal");
    ui.menu_button("Replace by…", |ui| {
        egui::ScrollArea::vertical().max_height(300.0).show(ui, |ui| {
            for (index, object) in cx.model.document().objects.iter().enumerate() {
                cx.on(ui.button(&object.name).clicked(), Command::ReplaceBy(index));
            }
        });
    });
}
