//! The list of the matches that have been found.

use egui::{RichText, Ui};

use super::parts::{list, row_name, short_list};
use crate::editor::model::command::Command;
use crate::editor::views::context::ViewContext;
use crate::editor::views::{theme, widgets};
use crate::picture::axis::time_label;

const REMOVE_TOOLTIP: &str =
    "Makes the match an edit, which removes the sound from its very first sample at any latency.";
const WEAK: &str = "The grey matches are weak, so removing them changes little. If an object holds other sound as well, choose Refine in its menu.";
const BUTTON_WIDTH: f32 = 76.0;

pub fn show(cx: &mut ViewContext, ui: &mut Ui) {
    let matches = &cx.model.matches;
    widgets::heading(ui, "Matches");
    ui.horizontal(|ui| {
        let certain = matches.iter().filter(|occurrence| occurrence.is_certain()).count();
        let label = if certain > 1 { format!("Remove all {certain}") } else { "Remove all".into() };
        let button = ui.add_enabled(certain > 0, egui::Button::new(label).selected(certain > 0));
        cx.send_if(button.on_hover_text("Removes every match that is not grey.").clicked(), Command::AcceptAllMatches);
        cx.send_if(widgets::button(ui, true, "Clear list", "Forgets these matches."), Command::ClearMatches);
    });
    list(short_list("matches"), ui, matches.len(), theme::ROW_HEIGHT, |ui, index| {
        let occurrence = &matches[index];
        let start_s = occurrence.placement.start_s;
        let text = format!("{}   {}", time_label(start_s, 1), occurrence.similarity_label());
        let text = format!("{text}   {}", occurrence.object.name);
        let colour = if occurrence.is_weak() { theme::DIM } else { theme::TEXT };
        let name = row_name(ui, false, RichText::new(text).size(12.5).color(colour), BUTTON_WIDTH);
        if name.on_hover_text("Brings this match into view.").clicked() {
            cx.viewport.reveal(start_s);
        }
        cx.send_if(widgets::button(ui, occurrence.on_timeline, "Remove", REMOVE_TOOLTIP), Command::AcceptMatch(index));
    });
    if matches.iter().any(|occurrence| occurrence.is_weak()) {
        widgets::note(ui, WEAK, theme::WARNING);
    }
}
