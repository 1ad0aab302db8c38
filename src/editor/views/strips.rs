//! The two strips of icons beside the picture: the tools on the left, and the panels on the right.

use egui::{Align2, Sense, Ui, vec2};

use super::context::ViewContext;
use super::icons::{self, Icon};
use super::theme;
use super::widgets::{self, IconButton};
use crate::brush::mask::Operation;
use crate::editor::model::command::{Command, Tab};
use crate::editor::model::tools::Tool;

pub const TOOLS_WIDTH: f32 = 46.0;
pub const TABS_WIDTH: f32 = 80.0;

/// Each tool with its icon, its name and how it is used.
pub const TOOLS: [(Tool, Icon, &str, &str); 6] = [
    (Tool::Move, icons::MOVE, "Move", "Drag an edit to move it, or drag the background to scroll (V)."),
    (
        Tool::Rectangle,
        icons::RECTANGLE,
        "Rectangle",
        "Drag over a sound to select it, with Shift for all frequencies or Alt for all time (R).",
    ),
    (
        Tool::Polygon,
        icons::POLYGON,
        "Polygon",
        "Click the corners of a selection, and then the first corner again (P).",
    ),
    (
        Tool::Harmonics,
        icons::HARMONICS,
        "Harmonics",
        "Drag along the lowest line of a note to select all its harmonics, or click on a hum (H).",
    ),
    (Tool::Wand, icons::WAND, "Wand", "Click a steady tone to select it, or Shift-click to select its whole note (W)."),
    (Tool::Brush, icons::BRUSH, "Brush", "Paint over a sound to heal, erase or attenuate it at once (B)."),
];

const JOININGS: [(Option<Operation>, Icon, &str, &str); 4] = [
    (None, icons::NEW_SELECTION, "New selection", "Each shape that you draw replaces the selection."),
    (Some(Operation::Add), icons::ADD, "Add", "Each shape that you draw is added to the selection."),
    (Some(Operation::Subtract), icons::SUBTRACT, "Subtract", "Each shape that you draw is taken out of the selection."),
    (
        Some(Operation::Intersect),
        icons::INTERSECT,
        "Intersect",
        "Only what the new shape and the selection share is kept.",
    ),
];

const TABS: [(Tab, Icon, &str, &str); 5] = [
    (Tab::Noise, icons::SLIDERS, "Noise", "Shows more settings of the noise reduction."),
    (
        Tab::WaveThresh,
        icons::WAVELET,
        "WaveThresh",
        "Shows the Fourier and wavelet analyses, and the expander's curves.",
    ),
    (Tab::Edits, icons::LIST, "Edits", "Lists what has been healed, erased and pasted."),
    (Tab::Objects, icons::BELL, "Objects", "Lists the known sounds that are removed wherever they occur."),
    (Tab::History, icons::CLOCK, "History", "Lists the steps that can be undone."),
];

pub fn tools(cx: &mut ViewContext, ui: &mut Ui) {
    let mut tools = cx.model.workspace.tools;
    ui.spacing_mut().item_spacing.y = 2.0;
    for (tool, icon, name, tooltip) in TOOLS {
        if IconButton::new(icon, name, tooltip).on(tools.tool == tool).sized(vec2(33.0, 33.0), 22.0).show(ui).clicked()
        {
            tools.tool = tool;
        }
    }
    ui.add(egui::Separator::default().spacing(12.0));
    for (joining, icon, name, tooltip) in JOININGS {
        let button = IconButton::new(icon, name, tooltip).on(tools.joining == joining);
        if button.sized(vec2(33.0, 26.0), 16.0).show(ui).clicked() {
            tools.joining = joining;
        }
    }
    cx.set_tools(tools);
}

pub fn tabs(cx: &mut ViewContext, ui: &mut Ui) {
    let workspace = &cx.model.workspace;
    ui.spacing_mut().item_spacing.y = 2.0;
    let is_shown = workspace.shows_threshold_editor;
    let tooltip = "Opens a wide spectrum, in which you can set the threshold for each frequency.";
    if tab_button(ui, icons::CURVE, "Spectrum", tooltip, is_shown) {
        cx.send(Command::ShowThresholdEditor(!is_shown));
    }
    ui.add(egui::Separator::default().spacing(8.0));
    for (tab, icon, label, tooltip) in TABS {
        let is_open = workspace.tab == Some(tab);
        if tab_button(ui, icon, label, tooltip, is_open) {
            cx.send(Command::ShowTab(if is_open { None } else { Some(tab) }));
        }
    }
}

/// An icon with its label under it. Returns whether it was clicked.
fn tab_button(ui: &mut Ui, icon: Icon, label: &str, tooltip: &str, is_on: bool) -> bool {
    let (rect, response) = ui.allocate_exact_size(vec2(ui.available_width(), 50.0), Sense::click());
    widgets::name(&response, egui::Role::Tab, label);
    let colour = widgets::paint_flat_button(ui, &response, is_on);
    icons::paint(ui.painter(), icon, rect.center() - vec2(0.0, 8.0), 22.0, colour);
    ui.painter().text(rect.center_bottom() - vec2(0.0, 4.0), Align2::CENTER_BOTTOM, label, theme::small(), colour);
    response.on_hover_text(tooltip).clicked()
}
