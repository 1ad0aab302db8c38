//! The main controls, and the meters.

use egui::{Align, Button, Color32, Layout, RichText, Ui, vec2};

use super::context::ViewContext;
use super::dial::{MAIN_KNOB, SMALL_KNOB};
use super::{controls, meters, theme, widgets};
use crate::choice::Choice;
use crate::editor::labels;
use crate::editor::model::command::{Action, Command};
use crate::expander::Reference;
use crate::hum::Dehum;
use crate::noise_network::Source;
use crate::preset::params::Id;

const COLUMN_HEIGHT: f32 = 88.0;
const NOISE_WIDTH: f32 = 246.0;
const HUM_WIDTH: f32 = 108.0;
const MIN_METERS_WIDTH: f32 = 110.0;
const MAX_METERS_WIDTH: f32 = 240.0;
/// The width of the bar's contents with the narrowest meters and gaps.
const MIN_WIDTH: f32 = 1040.0;
/// Spare width goes to the meters first, then to the gaps beside the three separators, and then to the margins.
const MAX_EXTRA_GAP: f32 = 16.0;
const GAPS: f32 = 6.0;

pub fn show(cx: &mut ViewContext, ui: &mut Ui) {
    let spare = (ui.available_width() - MIN_WIDTH).max(0.0);
    let meters_width = (MIN_METERS_WIDTH + 0.5 * spare).min(MAX_METERS_WIDTH);
    let spare = spare - (meters_width - MIN_METERS_WIDTH);
    let gap = (spare / GAPS).min(MAX_EXTRA_GAP);
    let separator = |ui: &mut Ui| ui.add(egui::Separator::default().spacing(10.0 + 2.0 * gap).shrink(12.0));
    ui.horizontal_centered(|ui| {
        ui.add_space(0.5 * (spare - GAPS * gap));
        controls::knob(cx, ui, Id::Reduction, MAIN_KNOB);
        controls::knob(cx, ui, Id::Threshold, SMALL_KNOB);
        column(ui, NOISE_WIDTH, |ui| noise(cx, ui));
        separator(ui);
        controls::knob(cx, ui, Id::Dereverb, SMALL_KNOB);
        column(ui, HUM_WIDTH, |ui| hum(cx, ui));
        separator(ui);
        controls::knob(cx, ui, Id::Declick, SMALL_KNOB);
        separator(ui);
        controls::knob(cx, ui, Id::Mix, SMALL_KNOB);
        controls::knob(cx, ui, Id::Output, SMALL_KNOB);
        column(ui, meters_width, |ui| meters::show(cx.status.readings.meters, ui));
    });
}

fn column(ui: &mut Ui, width: f32, add: impl FnOnce(&mut Ui)) {
    ui.allocate_ui_with_layout(vec2(width, COLUMN_HEIGHT), Layout::top_down(Align::Min), |ui| {
        ui.set_min_size(vec2(width, COLUMN_HEIGHT));
        add(ui);
    });
}

fn uses_profile(cx: &ViewContext) -> bool {
    cx.model.settings.reference == Reference::Learned && cx.model.document().profile.is_some()
}

/// Source, Learn, and a sentence on what currently counts as noise.
fn noise(cx: &mut ViewContext, ui: &mut Ui) {
    const LEFT_WIDTH: f32 = 64.0;
    let settings = cx.model.settings;
    let is_tracking = !uses_profile(cx) && matches!(settings.reference, Reference::Tracked | Reference::Learned);
    ui.horizontal(|ui| {
        let label = egui::Label::new(RichText::new("Source").color(theme::DIM));
        ui.add_sized([LEFT_WIDTH, theme::ROW_HEIGHT], label).on_hover_text(labels::tooltip(Id::Source));
        let choices = labels::choices(Id::Source);
        let segments: Vec<_> =
            choices.iter().map(|choice| (choice.value, choice.name.as_str(), choice.tooltip)).collect();
        if let Some(value) =
            widgets::segmented(ui, "Source", is_tracking.then(|| settings.number(Id::Source)), &segments)
        {
            controls::set(cx, Id::Source, value);
            controls::set(cx, Id::Reference, Reference::Tracked.index() as f32);
        }
    });
    ui.add_space(4.0);
    ui.horizontal(|ui| {
        learn_button(cx, ui, LEFT_WIDTH);
        let (text, colour) = noise_status(cx);
        widgets::note(ui, text, colour);
    });
}

/// With a selection, Learn uses that. Without one, it learns from whatever plays until it is pressed again.
fn learn_button(cx: &mut ViewContext, ui: &mut Ui, width: f32) {
    let is_learning = cx.model.settings.learn;
    let uses_selection = cx.model.selection.is_some() && !is_learning;
    let tooltip = match (is_learning, uses_selection) {
        (true, _) => "Stops learning, and from then on removes the noise that was measured.",
        (false, true) => "Learns the noise from the selected passage, and removes it everywhere.",
        (false, false) => labels::tooltip(Id::Learn),
    };
    let button = Button::new(if is_learning { "Stop" } else { "Learn" }).selected(is_learning || uses_profile(cx));
    if ui.add_sized([width, 44.0], button).on_hover_text(tooltip).clicked() {
        if uses_selection {
            cx.send(Command::Act(Action::Learn));
        } else {
            controls::set(cx, Id::Learn, (!is_learning).into());
        }
    }
}

fn noise_status(cx: &ViewContext) -> (String, Color32) {
    let settings = cx.model.settings;
    let readings = &cx.status.readings;
    let is_auto = settings.source == Source::Auto && readings.host_runs_plugin;
    let learned_s = readings.learned_s;
    if settings.learn && learned_s > 0.0 {
        return (format!("{learned_s:.1} s of noise so far. Press Stop before the wanted sound."), theme::ACCENT);
    }
    let (text, colour) = match settings.reference {
        _ if settings.learn => ("Learning. Play the noise by itself.", theme::ACCENT),
        _ if !settings.expander => ("Noise reduction is off. Turn it on in the Noise panel.", theme::WARNING),
        _ if cx.model.selection.is_some() => ("If the selection holds only noise, Learn can use it.", theme::DIM),
        _ if uses_profile(cx) => ("Removing the learned noise. Choose a source to track the noise again.", theme::TEXT),
        Reference::Learned => ("Nothing has been learned yet, so the noise is tracked.", theme::WARNING),
        Reference::Tracked if is_auto && readings.uses_voice_network => {
            ("Auto hears only speech, and removes everything else.", theme::TEXT)
        }
        Reference::Tracked if is_auto => ("Auto hears music or no speech, and keeps all tones.", theme::DIM),
        Reference::Tracked => ("The noise is tracked automatically. To set it yourself, use Learn.", theme::DIM),
        Reference::Level => ("The threshold follows the level of the sound.", theme::DIM),
        Reference::Fixed => ("The threshold is at a fixed level.", theme::DIM),
    };
    (text.into(), colour)
}

/// The hum canceller's mode, and what it has found.
fn hum(cx: &mut ViewContext, ui: &mut Ui) {
    ui.horizontal(|ui| {
        ui.label(RichText::new("Hum").color(theme::DIM));
        controls::menu(cx, ui, Id::Dehum, 68.0);
    });
    ui.add_space(4.0);
    let settings = cx.model.settings;
    let (text, colour) = match cx.status.readings.hum {
        _ if settings.dehum == Dehum::Off => (String::new(), theme::DIM),
        _ if !settings.can_cancel_hum(settings.reference) => ("Needs tracked or learned noise.".into(), theme::DIM),
        None => ("No hum found.".into(), theme::DIM),
        Some(hum) => {
            let count = hum.harmonics.iter().count();
            (format!("Hum {:.2} Hz, {count}\u{a0}harmonic{}", hum.hz, if count == 1 { "" } else { "s" }), theme::HUM)
        }
    };
    widgets::note(ui, text, colour);
}
