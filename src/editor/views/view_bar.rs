//! The bar above the picture: the options of the current tool, and what the picture shows.

use egui::{Align, ComboBox, Layout, RichText, Ui, vec2};

use super::context::ViewContext;
use super::controls::{self, field};
use super::strips::TOOLS;
use super::top_bar::signals;
use super::widgets::{self, IconButton, Segment};
use super::{icons, theme};
use crate::brush::shape::MAX_HARMONICS;
use crate::editor::model::tools::{Effect, Tool, Tools};
use crate::editor::model::viewport::ChannelView;
use crate::picture::axis::{duration_label, time_label};
use crate::preset::value::{Kind, Param};

pub const HARMONIC_COUNT: Param = Param {
    id: "Count",
    group: "",
    kind: Kind::Count { min: 1, max: MAX_HARMONICS },
    help: "Sets how many harmonics are selected.",
};
pub const HARMONIC_WIDTH: Param =
    field("Width", (1.0, 500.0), "Hz", 0.4, "Sets how wide the band around each harmonic is.");
const SIZE: Param = field("Size", (4.0, 200.0), "px", 0.6, "Sets the diameter of the brush on screen.");
const FEATHER: Param = field("Feather", (0.0, 100.0), "%", 1.0, "Softens the edge of new strokes.");
const OPTION_WIDTH: f32 = 124.0;

pub const EFFECTS: [Segment<Effect>; 3] = [
    (Effect::Heal, Effect::Heal.name(), "Rebuilds the sound inside from what is around it."),
    (Effect::Erase, Effect::Erase.name(), "Removes the sound inside."),
    (
        Effect::Attenuate,
        Effect::Attenuate.name(),
        "Turns the sound inside down by 12 dB, which you can change under Edits.",
    ),
];

const CHANNEL_VIEWS: [Segment<ChannelView>; 4] = [
    (ChannelView::Together, "L+R", "Shows both channels in one picture, and new edits apply to both."),
    (ChannelView::Left, "L", "Shows the left channel, and new edits apply only to it."),
    (ChannelView::Right, "R", "Shows the right channel, and new edits apply only to it."),
    (ChannelView::Split, "Split", "Shows left above right, and a new edit applies to the channel that you draw in."),
];

const RECORDINGS: [Segment<bool>; 2] = [
    (true, "Timeline", "Shows what the host has played."),
    (false, "Monitor", "Shows what has come in while the host was stopped."),
];

pub fn show(cx: &mut ViewContext, ui: &mut Ui) {
    ui.with_layout(Layout::right_to_left(Align::Center), |ui| {
        view_options(cx, ui);
        ui.with_layout(Layout::left_to_right(Align::Center), |ui| tool_options(cx, ui));
    });
}

fn view_options(cx: &mut ViewContext, ui: &mut Ui) {
    let view = &mut cx.viewport;
    if view.is_stereo
        && let Some(channel_view) = widgets::segmented(ui, "Channels", Some(view.channel_view), &CHANNEL_VIEWS)
    {
        view.channel_view = channel_view;
    }
    if let [Some(_), Some(_)] = cx.model.workspace.playheads_s
        && let Some(on_timeline) = widgets::segmented(ui, "Show", Some(view.on_timeline), &RECORDINGS)
    {
        view.show_time_axis(on_timeline);
        view.follow = false;
        if let (false, [Some(playhead_s), _]) = (on_timeline, cx.model.workspace.playheads_s) {
            view.follow_playhead(playhead_s);
        }
    }
    let overlays =
        IconButton::new(icons::EYE, "Overlays", "Shows or hides all outlines and labels on the picture (O).");
    if overlays.on(!view.hides_overlays).show(ui).clicked() {
        view.hides_overlays = !view.hides_overlays;
    }
    shown_signal(cx, ui);
    if cx.status.is_busy {
        ui.add(egui::Spinner::new().color(theme::ACCENT)).on_hover_text("Your last action is being calculated.");
    }
}

/// The picture shows what is heard. When the user unlinks the two, a menu chooses what it shows.
fn shown_signal(cx: &mut ViewContext, ui: &mut Ui) {
    let unlinked = &mut cx.viewport.unlinked_signal;
    let tooltip = "Makes the picture show what you hear. Turn it off to see one signal while you listen to another.";
    if IconButton::new(icons::LINK, "Link picture to Listen", tooltip).on(unlinked.is_none()).show(ui).clicked() {
        *unlinked = if unlinked.is_none() { Some(cx.model.heard_signal()) } else { None };
    }
    let Some(shown) = unlinked else { return };
    let signals = signals();
    let name = signals.iter().find(|(signal, ..)| signal == shown).map_or("", |(_, name, _)| name);
    let menu = ComboBox::from_id_salt("shown").width(96.0).selected_text(name).show_ui(ui, |ui| {
        for (signal, name, _) in &signals {
            ui.selectable_value(shown, *signal, name);
        }
    });
    widgets::name(&menu.response, egui::Role::ComboBox, "Picture");
    menu.response.on_hover_text("Chooses what the picture shows.");
}

fn tool_options(cx: &mut ViewContext, ui: &mut Ui) {
    let mut tools = cx.model.workspace.tools;
    let defaults = Tools::default();
    let mut option = |ui: &mut Ui, param: &Param, value: &mut f32, default: f32| {
        ui.allocate_ui(vec2(OPTION_WIDTH, theme::ROW_HEIGHT), |ui| controls::adjust(cx, ui, param, value, default));
    };
    match tools.tool {
        Tool::Brush => {
            tools.effect = widgets::segmented(ui, "Brush", Some(tools.effect), &EFFECTS).unwrap_or(tools.effect);
            option(ui, &SIZE, &mut tools.size, defaults.size);
            option(ui, &FEATHER, &mut tools.feather, defaults.feather);
        }
        Tool::Harmonics => {
            option(ui, &HARMONIC_COUNT, &mut tools.harmonics, defaults.harmonics);
            option(ui, &HARMONIC_WIDTH, &mut tools.width_hz, defaults.width_hz);
        }
        _ => {}
    }
    cx.set_tools(tools);
    hint(cx, ui);
}

/// Describes the selection, or else says how the tool is used. It is left out if there is no room for all of it.
fn hint(cx: &ViewContext, ui: &mut Ui) {
    let text = match cx.model.selection_bounds() {
        Some(bounds) if (bounds.end_s - bounds.start_s).is_finite() => {
            format!(
                "Selected: {} from {}",
                duration_label(bounds.end_s - bounds.start_s),
                time_label(bounds.start_s, 3)
            )
        }
        _ => TOOLS.iter().find(|(tool, ..)| *tool == cx.model.workspace.tools.tool).map_or("", |tool| tool.3).into(),
    };
    let font = egui::FontId::proportional(12.5);
    let width = ui.painter().layout_no_wrap(text.clone(), font.clone(), theme::DIM).size().x;
    if width < ui.available_width() - ui.spacing().item_spacing.x {
        ui.label(RichText::new(text).font(font).color(theme::DIM));
    }
}
