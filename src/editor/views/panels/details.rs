//! The settings of whatever is selected.

use egui::Ui;

use super::parts::window_warning;
use super::timing;
use crate::audio::channel_set::ChannelSet;
use crate::brush::clip::{Clip, MAX_SEMITONES, MAX_SHIFT_HZ, MAX_STRETCH};
use crate::brush::mask::Mask;
use crate::brush::shape::Shape;
use crate::editor::model::command::Command;
use crate::editor::model::selection::Edit;
use crate::editor::model::tools::{Effect, Tools};
use crate::editor::model::viewport::{LEFT, RIGHT};
use crate::editor::views::context::ViewContext;
use crate::editor::views::controls::{adjust, field, number};
use crate::editor::views::view_bar::{HARMONIC_COUNT, HARMONIC_WIDTH};
use crate::editor::views::widgets::Segment;
use crate::editor::views::{theme, widgets};
use crate::preset::params::Id;
use crate::preset::value::Param;
use crate::units::{ERASE_DB, MAX_BOOST_DB};

const GAIN: Param = field("Gain", (ERASE_DB, MAX_BOOST_DB), "dB", 2.0, "Sets the level, where -100 dB is silence.");
const TIME_FEATHER: Param = field("Feather in Time", (0.0, 1000.0), "ms", 0.4, "Softens the start and the end.");
const FREQUENCY_FEATHER: Param =
    field("Feather in Frequency", (0.0, 2000.0), "Hz", 0.4, "Softens the upper and the lower edge.");
const TIME_SLOPE: Param =
    field("Slope over Time", (-60.0, 60.0), "dB", 1.0, "Makes the gain this much higher at the end than at the start.");
const FREQUENCY_SLOPE: Param = field(
    "Slope over Frequency",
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

const CHANNELS: [Segment<ChannelSet>; 3] = [
    (ChannelSet::ALL, "Both", "Applies it to both channels."),
    (LEFT, "Left", "Applies it only to the left channel."),
    (RIGHT, "Right", "Applies it only to the right channel."),
];

pub fn show(cx: &mut ViewContext, ui: &mut Ui) {
    let model = cx.model;
    match (model.selected_edit(), model.selected_mask()) {
        (Some(Edit::Clip(clip)), _) => clip_settings(cx, ui, clip),
        (Some(Edit::Placement(_)), _) => placement_settings(cx, ui),
        (edit, Some(mask)) => mask_settings(cx, ui, mask, edit.is_some()),
        (_, None) if model.selected_ids().is_empty() => {}
        (_, None) => {
            widgets::heading(ui, &format!("{} selected edits", model.selected_ids().len()));
            timing::show(cx, ui);
        }
    }
}

fn channels(cx: &ViewContext, ui: &mut Ui, channels: &mut ChannelSet) {
    if cx.viewport.is_stereo || *channels != ChannelSet::ALL {
        ui.horizontal(|ui| {
            ui.add_space(8.0);
            ui.colored_label(theme::DIM, "Applies to");
            *channels = widgets::segmented(ui, "Applies to", Some(*channels), &CHANNELS).unwrap_or(*channels);
        });
    }
}

fn mask_settings(cx: &mut ViewContext, ui: &mut Ui, before: &Mask, is_edit: bool) {
    widgets::heading(ui, if is_edit { "Selected edit" } else { "Selection" });
    timing::show(cx, ui);
    let mut mask = before.clone();
    channels(cx, ui, &mut mask.channels);
    if is_edit && !mask.heal {
        adjust(cx, ui, &GAIN, &mut mask.gain_db, 0.0);
    }
    if let Shape::Comb { harmonics, width_hz, .. } = &mut mask.shape {
        let defaults = Tools::default();
        if let Some(count) = number(cx, ui, &HARMONIC_COUNT, *harmonics as f32, defaults.harmonics) {
            *harmonics = count as usize;
        }
        if let Some(hz) = number(cx, ui, &HARMONIC_WIDTH, *width_hz as f32, defaults.width_hz) {
            *width_hz = hz.into();
        }
    }
    let more = ui.collapsing("More", |ui| {
        if is_edit && Effect::of(before) == Effect::Attenuate {
            slopes(cx, ui, &mut mask);
        }
        edges_and_range(cx, ui, &mut mask);
    });
    more.header_response.on_hover_text("Shows the settings for feathering, resolution and inverting.");
    if let Some(hz) = mask.resolution_hz {
        window_warning(cx, ui, hz);
    }
    cx.send_if(mask != *before, Command::SetMask(mask));
}

/// The two slopes are stored as a gain map with four corners.
fn slopes(cx: &mut ViewContext, ui: &mut Ui, mask: &mut Mask) {
    let early = mask.gain_map_db.first().map_or(&[][..], Vec::as_slice);
    let late = mask.gain_map_db.last().map_or(&[][..], Vec::as_slice);
    let [early_low, early_high, late_low] =
        [early.first(), early.last(), late.first()].map(|db| db.copied().unwrap_or(0.0));
    let old = [late_low - early_low, early_high - early_low];
    let [mut over_time, mut over_frequency] = old;
    adjust(cx, ui, &TIME_SLOPE, &mut over_time, 0.0);
    adjust(cx, ui, &FREQUENCY_SLOPE, &mut over_frequency, 0.0);
    if [over_time, over_frequency] != old {
        let row = |time: f32| [-0.5, 0.5].map(|frequency| time * over_time + frequency * over_frequency).to_vec();
        mask.gain_map_db = vec![row(-0.5), row(0.5)];
    }
}

fn edges_and_range(cx: &mut ViewContext, ui: &mut Ui, mask: &mut Mask) {
    if let Some(ms) = number(cx, ui, &TIME_FEATHER, 1000.0 * mask.soft_s, 0.0) {
        mask.soft_s = ms / 1000.0;
    }
    adjust(cx, ui, &FREQUENCY_FEATHER, &mut mask.soft_hz, 0.0);
    let help =
        "Sets this edit's window: low values give sharp edges in frequency, and high values sharp edges in time.";
    let resolution = Param { id: "Edit Resolution", help, ..*Id::Resolution.param() };
    let default_hz = cx.model.settings.resolution;
    if let Some(hz) = number(cx, ui, &resolution, mask.resolution_hz.unwrap_or(default_hz), default_hz) {
        mask.resolution_hz = Some(hz);
    }
    ui.horizontal(|ui| {
        if widgets::toggle(ui, mask.invert, "Invert", "Applies it to everything outside the outline.") {
            mask.invert = !mask.invert;
        }
        if widgets::toggle(
            ui,
            mask.always,
            "Always on",
            "Applies it to these frequencies at all times, also on live input.",
        ) {
            mask.always = !mask.always;
        }
    });
}

fn clip_settings(cx: &mut ViewContext, ui: &mut Ui, before: &Clip) {
    widgets::heading(ui, "Selected clip");
    timing::show(cx, ui);
    let mut clip = before.clone();
    channels(cx, ui, &mut clip.channels);
    adjust(cx, ui, &GAIN, &mut clip.gain_db, 0.0);
    adjust(cx, ui, &TRANSPOSE, &mut clip.semitones, 0.0);
    adjust(cx, ui, &SHIFT, &mut clip.shift_hz, 0.0);
    if let Some(percent) = number(cx, ui, &LENGTH, 100.0 * clip.stretch, 100.0) {
        clip.stretch = percent / 100.0;
    }
    widgets::note(ui, "Drag the clip in the picture to move it or to change its pitch.", theme::DIM);
    let is_changed = !clip.renders_like(before) || clip.gain_db != before.gain_db || clip.channels != before.channels;
    cx.send_if(is_changed, Command::SetClip(clip));
}

fn placement_settings(cx: &mut ViewContext, ui: &mut Ui) {
    widgets::heading(ui, "Selected removal");
    timing::show(cx, ui);
    let menu = ui.menu_button("Replace by…", |ui| {
        egui::ScrollArea::vertical().max_height(300.0).show(ui, |ui| {
            for (index, object) in cx.model.document().objects.iter().enumerate() {
                cx.send_if(ui.button(&object.name).clicked(), Command::ReplaceBy(index));
            }
        });
    });
    menu.response.on_hover_text("Puts another object's sound in the place of the one that is removed here.");
}
