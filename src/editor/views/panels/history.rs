//! The undo history as a list, with the newest step at the top.

use egui::{Align, Layout, RichText, ScrollArea, Ui};

use super::parts::{list, row_name};
use crate::editor::model::command::Command;
use crate::editor::views::context::ViewContext;
use crate::editor::views::{theme, widgets};

pub fn show(area: ScrollArea, cx: &mut ViewContext, ui: &mut Ui) {
    let history = &cx.model.history;
    let done = history.done.len();
    ui.horizontal(|ui| {
        widgets::heading(ui, "History");
        ui.with_layout(Layout::right_to_left(Align::Center), |ui| {
            let tooltip = "Returns to how the project was when it was opened, in one step that you can undo.";
            cx.send_if(widgets::button(ui, done > 0, "Undo all", tooltip), Command::GoBack(0));
        });
    });
    widgets::note(ui, "Click a step to return to it. The steps after it are kept.", theme::DIM);
    let last = done + history.undone.len();
    list(area, ui, last + 1, theme::ROW_HEIGHT, |ui, row| {
        // This is the number of steps that have been done in the row's state.
        let state = last - row;
        let text = match state {
            0 => "Start".into(),
            _ if state <= done => format!("{state}   {}", history.done[state - 1].name),
            _ => format!("{state}   {}", history.undone[row].name),
        };
        let colour = if state > done { theme::DIM } else { theme::TEXT };
        let name = row_name(ui, state == done, RichText::new(text).color(colour), 0.0);
        if name.on_hover_text("Returns to the state after this step.").clicked() {
            cx.send_if(state < done, Command::GoBack(state));
            for _ in done..state {
                cx.send(Command::Redo);
            }
        }
    });
}
