//! The main controls. There is one column for each kind of unwanted sound, and one for the output.

use egui::{Align, Button, Layout, Rect, Stroke, Ui, UiBuilder, vec2};

use super::context::ViewContext;
use super::dial::{KNOB_SIZE, LABEL_HEIGHT, paint_label};
use super::panels::bleed;
use super::removal::{self, Caption};
use super::{controls, meters, theme};
use crate::choice::Choice;
use crate::debleed::State;
use crate::editor::labels;
use crate::editor::model::command::{Action, Command, Tab};
use crate::engine::removal::Fault;
use crate::expander::Reference;
use crate::hum::Dehum;
use crate::noise_network::Source;
use crate::preset::params::Id;

/// The least width of each column. A wider window widens them all in proportion, up to a limit.
const WIDTHS: [f32; 7] = [332.0, 84.0, 90.0, 84.0, 84.0, 94.0, 150.0];
const MAX_STRETCH: f32 = 1.5;
const GAP: f32 = 16.0;
const SOURCE_WIDTH: f32 = 162.0;
/// The size of a switch or a menu, and how far under the labels it begins. It is then level with the knobs.
const SWITCH_SIZE: egui::Vec2 = vec2(60.0, 30.0);
const MENU_WIDTH: f32 = 76.0;
const SWITCH_TOP: f32 = LABEL_HEIGHT + 10.0;

/// One column: its controls, and the display under them.
#[derive(Clone, Copy)]
struct Column {
    controls: Rect,
    display: Rect,
}

fn columns(bar: Rect) -> [Column; WIDTHS.len()] {
    let min_width = WIDTHS.iter().sum::<f32>() + GAP * (WIDTHS.len() - 1) as f32;
    let stretch = (bar.width() / min_width).min(MAX_STRETCH);
    let mut left = bar.center().x - 0.5 * stretch * min_width;
    WIDTHS.map(|width| {
        let rect = Rect::from_x_y_ranges(left.round()..=(left + stretch * width).round(), bar.y_range());
        left += stretch * (width + GAP);
        Column {
            controls: rect.with_max_y(rect.top() + KNOB_SIZE.y),
            display: rect.with_min_y(rect.top() + KNOB_SIZE.y + 2.0),
        }
    })
}

/// A part of the window whose contents are centred, from the top down.
fn inside(ui: &mut Ui, rect: Rect) -> Ui {
    ui.new_child(UiBuilder::new().max_rect(rect).layout(Layout::top_down(Align::Center)))
}

pub fn show(cx: &mut ViewContext, ui: &mut Ui) {
    let all @ [noise, reverb, hum, clicks, clipping, bleed, output] = columns(ui.max_rect());
    for pair in all.windows(2) {
        let x = (0.5 * (pair[0].controls.right() + pair[1].controls.left())).round();
        ui.painter().vline(x + 0.5, ui.max_rect().y_range(), Stroke::new(1.0, theme::LINE));
    }
    let settings = cx.model.settings;
    let (noise_knobs, source) = noise.controls.split_left_right_at_x(noise.controls.right() - SOURCE_WIDTH - 8.0);
    knob_pair(cx, ui, noise_knobs, [Id::Reduction, Id::Threshold]);
    source_and_learn(cx, &mut inside(ui, source));
    controls::knob(cx, &mut inside(ui, reverb.controls), Id::Dereverb);
    paint_label(ui, hum.controls, &labels::of_parameter(Id::Dehum));
    let menu = hum.controls.translate(vec2(0.5 * (hum.controls.width() - MENU_WIDTH), SWITCH_TOP + 3.0));
    controls::menu(cx, &mut ui.new_child(UiBuilder::new().max_rect(menu)), Id::Dehum, MENU_WIDTH);
    controls::knob(cx, &mut inside(ui, clicks.controls), Id::Declick);
    for (column, id) in [(clipping, Id::Declip), (bleed, Id::Debleed)] {
        paint_label(ui, column.controls, &labels::of_parameter(id));
        controls::switch(cx, &mut inside(ui, column.controls.translate(vec2(0.0, SWITCH_TOP))), id, SWITCH_SIZE);
    }
    knob_pair(cx, ui, output.controls, [Id::Mix, Id::Output]);
    meters::show(cx.status.readings.meters, output.display, ui);

    for (column, fault, caption) in [
        (noise, Fault::Noise, noise_caption(cx)),
        (reverb, Fault::Reverb, Caption::of_level(cx, Fault::Reverb, settings.dereverb > 0.0)),
        (hum, Fault::Hum, hum_caption(cx)),
        (clicks, Fault::Clicks, Caption::of_level(cx, Fault::Clicks, settings.declick > 0.0)),
        (clipping, Fault::Clipping, Caption::of_level(cx, Fault::Clipping, settings.declip)),
        (bleed, Fault::Bleed, bleed_caption(cx)),
    ] {
        let is_clicked = removal::show(column.display, fault, caption, cx, ui);
        cx.send_if(is_clicked && matches!(fault, Fault::Noise | Fault::Bleed), Command::ShowTab(Some(Tab::Noise)));
    }
}

fn knob_pair(cx: &mut ViewContext, ui: &mut Ui, rect: Rect, ids: [Id; 2]) {
    let (left, right) = rect.split_left_right_at_fraction(0.5);
    for (half, id) in [left, right].into_iter().zip(ids) {
        controls::knob(cx, &mut inside(ui, half), id);
    }
}

fn uses_profile(cx: &ViewContext) -> bool {
    cx.model.settings.reference == Reference::Learned && cx.model.document().profile.is_some()
}

fn source_and_learn(cx: &mut ViewContext, ui: &mut Ui) {
    let settings = cx.model.settings;
    let is_tracking = !uses_profile(cx) && matches!(settings.reference, Reference::Tracked | Reference::Learned);
    paint_label(ui, ui.max_rect(), &labels::of_parameter(Id::Source));
    ui.add_space(LABEL_HEIGHT + 5.0);
    if let Some(value) = controls::segments(ui, Id::Source, is_tracking.then(|| settings.number(Id::Source))) {
        controls::set(cx, Id::Source, value);
        controls::set(cx, Id::Reference, Reference::Tracked.index() as f32);
    }
    learn_button(cx, ui, ui.min_rect().width().min(SOURCE_WIDTH - 10.0));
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
    if ui.add_sized([width, theme::ROW_HEIGHT], button).on_hover_text(tooltip).clicked() {
        if uses_selection {
            cx.send(Command::Act(Action::Learn));
        } else {
            controls::set(cx, Id::Learn, (!is_learning).into());
        }
    }
}

/// A sentence on what currently counts as noise.
fn noise_caption(cx: &ViewContext) -> Caption {
    let settings = cx.model.settings;
    let readings = &cx.status.readings;
    let is_auto = settings.source == Source::Auto && !readings.removed_db.is_empty();
    let learned_s = readings.learned_s;
    if settings.learn && learned_s > 0.0 {
        return Caption::new(format!("{learned_s:.1} s of noise so far. Stop before the wanted sound."), theme::ACCENT);
    }
    let (text, colour) = match settings.reference {
        _ if settings.learn => ("Learning. Play the noise by itself.", theme::ACCENT),
        _ if !settings.expander => ("Noise reduction is off. Click here to find its switch.", theme::WARNING),
        _ if uses_profile(cx) => ("Removing the learned noise. Choose a source to track it.", theme::TEXT),
        Reference::Learned => ("Nothing has been learned yet, so the noise is tracked.", theme::WARNING),
        Reference::Tracked if is_auto && readings.uses_voice_network => {
            ("Auto hears only speech, and removes everything else.", theme::TEXT)
        }
        Reference::Tracked if is_auto => ("Auto hears music or no speech, and keeps all tones.", theme::DIM),
        Reference::Tracked => ("The noise is tracked. To set it yourself, use Learn.", theme::DIM),
        Reference::Level => ("The threshold follows the level of the sound.", theme::DIM),
        Reference::Fixed => ("The threshold is at a fixed level.", theme::DIM),
    };
    Caption::new(text, colour)
}

fn hum_caption(cx: &ViewContext) -> Caption {
    let settings = cx.model.settings;
    match cx.status.readings.hum {
        _ if settings.dehum == Dehum::Off => Caption::new("Off", theme::DIM),
        _ if !settings.can_cancel_hum(settings.reference) => Caption {
            detail: "Hum is removed only while noise reduction is on, with tracked or learned noise.".into(),
            ..Caption::new("Not in use", theme::DIM)
        },
        None => Caption::new("None here", theme::DIM),
        Some(hum) => {
            let count = hum.harmonics.iter().count();
            Caption {
                detail: format!("Hum at {:.2} Hz, with {count} harmonic{}.", hum.hz, if count == 1 { "" } else { "s" }),
                ..Caption::new(format!("{:.2} Hz", hum.hz), theme::HUM)
            }
        }
    }
}

fn bleed_caption(cx: &ViewContext) -> Caption {
    let reading = cx.status.readings.bleed;
    if !cx.model.settings.debleed {
        return Caption::new("Off", theme::DIM);
    }
    let (detail, colour) = bleed::advice(reading.state);
    let text = match reading.state {
        State::Silent => "No sidechain".into(),
        State::SameAsTrack => "Same track".into(),
        State::Searching => "None yet".into(),
        State::Removing => Caption::of_level(cx, Fault::Bleed, true).text,
    };
    Caption { text, colour, detail: detail.into() }
}
