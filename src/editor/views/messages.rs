//! News, errors and questions.

use egui::{Align2, Id, Rect, Ui, vec2};

use super::context::Cx;
use super::theme;
use crate::editor::model::command::{Command, Dialog};

/// News fades after this long. An error stays until it is dismissed.
const NEWS_S: f64 = 6.0;
const STUCK: &str = "This host's position does not move, so there is no timeline: edits made here are always on. To edit one place, use the command line or another host.";

#[derive(Default)]
pub struct Messages {
    /// The news that is showing, and since when.
    news: Option<(String, f64)>,
    knows_of_stuck_position: bool,
}

/// Says whether its button was clicked.
fn banner(picture: Rect, text: &str, colour: egui::Color32, button: Option<&str>, ui: &Ui) -> bool {
    let mut letters = text.chars();
    let text: String = letters.next().into_iter().flat_map(char::to_uppercase).chain(letters).collect();
    let area = egui::Area::new(Id::unique(("message", &text)))
        .pivot(Align2::CENTER_TOP)
        .fixed_pos(picture.center_top() + vec2(0.0, 48.0));
    let contents = |ui: &mut Ui| {
        ui.label(ui.painter().layout(text, theme::body(), colour, picture.width() - 160.0));
        button.is_some_and(|label| ui.button(label).clicked())
    };
    let frame = theme::floating(colour.gamma_multiply(0.5)).inner_margin(egui::Margin::symmetric(12, 6));
    area.interactable(button.is_some())
        .show(ui.ctx(), |ui| frame.show(ui, |ui| ui.horizontal(contents).inner).inner)
        .inner
}

impl Messages {
    pub fn show(&mut self, picture: Rect, cx: &mut Cx, ui: &Ui) {
        let model = cx.model;
        let now = ui.input(|input| input.time);
        self.news.take_if(|(text, _)| model.workspace.message.as_ref().is_none_or(|message| message.text != *text));
        match (&model.workspace.message, &model.project.unreadable) {
            (Some(error), _) if error.is_error => {
                cx.on(banner(picture, &error.text, theme::ERROR, Some("Dismiss"), ui), Command::Dismiss)
            }
            (Some(news), _) => {
                banner(picture, &news.text, theme::TEXT, None, ui);
                let (_, since) = self.news.get_or_insert_with(|| (news.text.clone(), now));
                cx.on(now - *since > NEWS_S, Command::Dismiss);
            }
            (None, Some(cause)) => {
                let text = format!("This project's edits are kept, but cannot be used: {cause}.");
                cx.on(banner(picture, &text, theme::WARNING, Some("Start afresh"), ui), Command::StartAfresh);
            }
            (None, None) if cx.live.position_is_stuck && !self.knows_of_stuck_position => {
                self.knows_of_stuck_position = banner(picture, STUCK, theme::WARNING, Some("Dismiss"), ui);
            }
            (None, None) => {}
        }
    }
}

pub fn ask_about_edits(cx: &mut Cx, ui: &Ui) {
    let Some(Dialog::AskAboutEdits(entry, preset)) = &cx.model.workspace.dialog else { return };
    let ((), is_closed) = theme::dialog(ui, "This preset holds edits", |ui| {
        let count = preset.document.timeline_edits();
        ui.label(format!("Besides settings, {} has edits at fixed times ({count} in all). They fit only the recording that they were made on.", entry.name()));
        ui.add_space(6.0);
        ui.horizontal(|ui| {
            for (with_edits, label, help) in [
                (false, "Settings only", "This project's own edits stay."),
                (true, "Settings and edits", "They replace this project's edits."),
            ] {
                if theme::toggle(ui, !with_edits, label, help) {
                    cx.send(Command::ApplyPreset { entry: entry.clone(), preset: preset.clone(), with_edits });
                }
            }
            if ui.button("Cancel").clicked() {
                ui.close();
            }
        });
    });
    cx.on(is_closed, Command::ShowDialog(None));
}
