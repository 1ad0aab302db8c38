//! The small display under each main control: a line of text, and the recent level of what the control removes.

use egui::{Align2, Color32, Id, Mesh, Rect, Sense, Ui, pos2, vec2};

use super::context::ViewContext;
use super::{theme, widgets};
use crate::editor::readings::REMOVAL_READINGS;
use crate::engine::removal::Fault;

/// The levels at the bottom and the top of the graph. Less than the lowest counts as nothing.
const LOW_DB: f32 = -90.0;
const HIGH_DB: f32 = -10.0;
const TEXT_HEIGHT: f32 = 16.0;
const INSET: f32 = 5.0;

/// What a display says.
pub struct Caption {
    pub text: String,
    pub colour: Color32,
    /// A sentence that the tooltip begins with, and that screen readers get.
    pub detail: String,
}

impl Caption {
    pub fn new(text: impl Into<String>, colour: Color32) -> Self {
        Self { text: text.into(), colour, detail: String::new() }
    }

    /// The caption of a repair that has nothing more to say than how much it removes.
    pub fn of_level(cx: &ViewContext, fault: Fault, is_on: bool) -> Self {
        let highest_db = levels_db(cx, fault).fold(LOW_DB, f32::max);
        if !is_on {
            Self::new("Off", theme::DIM)
        } else if highest_db > LOW_DB {
            let detail = format!("The removed sound has reached {highest_db:.0} dBFS.");
            Self { detail, ..Self::new(format!("{highest_db:.0} dBFS"), theme::TEXT) }
        } else {
            Self::new("None here", theme::DIM)
        }
    }
}

fn levels_db(cx: &ViewContext, fault: Fault) -> impl DoubleEndedIterator<Item = f32> {
    cx.status.readings.removed_db.iter().map(move |levels_db| levels_db[fault as usize])
}

fn noun(fault: Fault) -> &'static str {
    match fault {
        Fault::Noise => "noise",
        Fault::Reverb => "reverberation",
        Fault::Hum => "hum",
        Fault::Clicks => "clicks",
        Fault::Clipping => "clipping distortion",
        Fault::Bleed => "bleed",
    }
}

/// Returns whether it was clicked.
pub fn show(rect: Rect, fault: Fault, caption: Caption, cx: &ViewContext, ui: &Ui) -> bool {
    let painter = ui.painter_at(rect);
    painter.rect_filled(rect, theme::ROUNDING, theme::PLOT_BACKGROUND);
    let graph = Rect::from_min_max(rect.min + vec2(INSET, TEXT_HEIGHT + 2.0), rect.max - vec2(INSET, 3.0));
    let step = graph.width() / REMOVAL_READINGS as f32;
    let mut mesh = Mesh::default();
    for (age, db) in levels_db(cx, fault).rev().enumerate() {
        let right = graph.right() - step * age as f32;
        let top = egui::remap_clamp(db, LOW_DB..=HIGH_DB, graph.bottom()..=graph.top());
        let bar = Rect::from_min_max(pos2(right - step, top), pos2(right, graph.bottom()));
        mesh.add_colored_rect(bar, theme::REDUCTION.gamma_multiply(0.75));
    }
    painter.hline(graph.x_range(), graph.bottom() + 0.5, (1.0, theme::LINE));
    painter.add(mesh);
    let Caption { text, colour, detail } = caption;
    painter.text(rect.min + vec2(INSET, 2.0), Align2::LEFT_TOP, &text, theme::small(), colour);
    let response = ui.interact(rect, Id::unique(("removed", noun(fault))), Sense::click());
    let said = if detail.is_empty() { &text } else { &detail };
    widgets::name(&response, egui::Role::Button, &format!("Removed {}: {said}", noun(fault)));
    let tooltip = format!("{detail} The graph shows the level of the {} removed in the last few seconds.", noun(fault));
    response.on_hover_text(tooltip.trim_start()).clicked()
}
