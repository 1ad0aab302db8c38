//! The tools with their options, and how the picture is shown.

use egui::{Align, Layout, Ui, vec2};

use super::context::Cx;
use super::controls::{self, field};
use super::plane::Plane;
use super::theme;
use crate::brush::mask::Operation;
use crate::brush::shape::MAX_HARMONICS;
use crate::editor::model::tape::Signal;
use crate::editor::model::tools::{Effect, Tool, Tools};
use crate::preset::value::{Kind, Param};

pub const HARMONICS: Param = Param {
    id: "Harmonics",
    group: "",
    kind: Kind::Count { min: 1, max: MAX_HARMONICS },
    help: "Sets how many multiples of the fundamental the comb takes.",
};
pub const WIDTH: Param = field("Width", (1.0, 500.0), "Hz", 0.4, "Sets how wide each tooth of the comb is.");
const SIZE: Param = field("Size", (4.0, 200.0), "px", 0.6, "Sets the brush's diameter on screen.");
const SOFTNESS: Param = field("Softness", (0.0, 100.0), "%", 1.0, "Blurs the edge of new strokes.");

pub const TOOLS: [(Tool, &str, &str); 6] = [
    (Tool::Move, "Move", "Drag an edit to move it, or the background to pan (V)."),
    (Tool::Rectangle, "Rectangle", "Drag over a sound to select it. Shift takes all frequencies, Alt all time (R)."),
    (Tool::Polygon, "Polygon", "Click the corners of a selection, then double-click or press Enter (P)."),
    (Tool::Comb, "Comb", "Drag along a fundamental to select its harmonics too. Click for a hum (C)."),
    (Tool::Wand, "Wand", "Click a partial to select it. With Shift, its whole note (W)."),
    (Tool::Brush, "Brush", "Paint over a sound: each stroke is an edit at once (B)."),
];

pub const EFFECTS: [(Effect, &str, &str); 3] = [
    (Effect::Heal, "Heal", "Rebuilds the sound inside from what is around it."),
    (Effect::Erase, "Erase", "Removes the sound inside."),
    (Effect::Damp, "Damp", "Turns the sound inside down by 12 dB, or by the gain that is set under Edits."),
];

const JOINS: [(Option<Operation>, &str, &str); 4] = [
    (None, "New", "Each shape stands by itself."),
    (Some(Operation::Add), "Add", "Adds the next shape to what is selected."),
    (Some(Operation::Subtract), "Subtract", "Takes the next shape out of what is selected."),
    (Some(Operation::Intersect), "Intersect", "Keeps what the next shape and the selection share."),
];

const SIGNALS: [(Signal, &str, &str); 3] = [
    (Signal::Input, "Input", "Shows the sound as it came in."),
    (Signal::Result, "Result", "Shows the sound with the present settings and edits."),
    (Signal::Removed, "Removed", "Shows the input less the result."),
];

const REELS: [(bool, &str, &str); 2] = [
    (true, "Timeline", "Shows what the host has played."),
    (false, "Live", "Shows the input while the host is stopped."),
];

pub fn show(cx: &mut Cx, ui: &mut Ui) {
    let workspace = &cx.model.workspace;
    let mut tools = workspace.tools;
    let mut view = workspace.viewport;
    ui.horizontal_centered(|ui| {
        theme::options(ui, &mut tools.tool, &TOOLS);
        let joining = JOINS.iter().find(|join| join.0 == tools.joining).map_or("", |join| join.1);
        let joining =
            egui::RichText::new(joining).color(if tools.joining.is_some() { theme::WARNING } else { theme::DIM });
        let menu = egui::ComboBox::from_id_salt("joining").width(64.0).selected_text(joining).show_ui(ui, |ui| {
            JOINS.into_iter().for_each(|(join, label, help)| {
                _ = ui.selectable_value(&mut tools.joining, join, label).on_hover_text(help)
            });
        });
        theme::name(&menu.response, egui::Role::ComboBox, "Next shape");
        menu.response.on_hover_text("How the next shape joins the selection.");
        ui.with_layout(Layout::right_to_left(Align::Center), |ui| {
            view.follow ^= theme::toggle(
                ui,
                view.follow,
                "Follow",
                "Keeps the playhead in view. Turn it off to hold the picture still.",
            );
            if theme::button(ui, true, "Fit", "Shows all frequencies and all that has been played.") {
                view.show_all_frequencies();
                Some(cx.live.now.overview.stretch_s.clone())
                    .filter(|all| !all.is_empty())
                    .into_iter()
                    .for_each(|all| view.fit(all));
            }
            if theme::toggle(
                ui,
                view.axis.logarithmic,
                "Log",
                "Gives every octave the same height. Off, harmonics are evenly spaced.",
            ) {
                view.axis.logarithmic ^= true;
                view.show_all_frequencies();
            }
            ui.add_space(8.0);
            theme::options(ui, &mut view.signal, &SIGNALS);
            ui.add_space(8.0);
            if workspace.playheads_s.iter().all(Option::is_some) && theme::options(ui, &mut view.on_timeline, &REELS) {
                view.follow = false;
                workspace.playheads_s[usize::from(view.on_timeline)]
                    .into_iter()
                    .for_each(|seconds| view.keep_up(seconds));
            }
        });
    });
    cx.set_tools(tools);
    cx.look(view);
}

/// Floats over the picture's corner, for the tools that have options.
pub fn tool_options(plane: &Plane, cx: &mut Cx, ui: &Ui) {
    let mut tools = cx.model.workspace.tools;
    let defaults = Tools::default();
    let bars = match tools.tool {
        Tool::Brush => [(&SIZE, &mut tools.size, defaults.size), (&SOFTNESS, &mut tools.softness, defaults.softness)],
        Tool::Comb => {
            [(&HARMONICS, &mut tools.harmonics, defaults.harmonics), (&WIDTH, &mut tools.width_hz, defaults.width_hz)]
        }
        _ => return,
    };
    egui::Area::new(egui::Id::unique("tool options")).fixed_pos(plane.rect.min + vec2(6.0, 6.0)).show(ui.ctx(), |ui| {
        theme::floating(theme::HOVER).show(ui, |ui| {
            ui.horizontal(|ui| {
                if tools.tool == Tool::Brush {
                    theme::options(ui, &mut tools.effect, &EFFECTS);
                }
                for (param, value, default) in bars {
                    ui.allocate_ui(vec2(150.0, theme::ROW_HEIGHT), |ui| {
                        controls::adjust(cx, ui, param, value, default)
                    });
                }
            });
        });
    });
    cx.set_tools(tools);
}
