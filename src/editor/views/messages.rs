//! Information, warnings, errors and questions.

use egui::{Align2, Color32, Id, Rect, Ui, vec2};

use super::context::ViewContext;
use super::{theme, widgets};
use crate::editor::model::command::{Command, Dialog};
use crate::editor::model::state::Severity;

/// An information message disappears after this long. A warning or an error stays until the user does something else.
const INFORMATION_S: f64 = 6.0;
const MAX_TEXT_WIDTH: f32 = 620.0;
/// The text leaves this much of the picture's width for each button, and for the margins.
const BUTTON_ROOM: f32 = 90.0;
const STUCK_POSITION: &str = "This host's position does not move, so there is no timeline, and edits made here are always on. To edit one place, use the command line or another host.";

/// The label and the tooltip of a banner's button.
type BannerButton = (&'static str, &'static str);
const DISMISS: BannerButton = ("Dismiss", "Closes this message.");
const UNDO: BannerButton = ("Undo that", "Takes back the step that this warning is about.");
const APPLY_ANYWAY: BannerButton =
    ("Apply anyway", "Applies the inactive edits to the sound that is now at their place.");
const START_AFRESH: BannerButton =
    ("Start afresh", "Discards the edits that cannot be read, so that you can make new ones.");

#[derive(Default)]
pub struct Messages {
    /// The information that is being shown, and since when.
    information: Option<(String, f64)>,
    has_dismissed_stuck_position: bool,
    has_dismissed_storage_failure: bool,
    /// The number of inactive edits for which the message has been dismissed.
    dismissed_inactive: usize,
}

/// Returns the button that was clicked.
fn banner(picture: Rect, text: &str, colour: Color32, buttons: &[BannerButton], ui: &Ui) -> Option<BannerButton> {
    let text = widgets::as_sentence(text);
    let area = egui::Area::new(Id::unique(("message", &text)))
        .pivot(Align2::CENTER_TOP)
        .fixed_pos(picture.center_top() + vec2(0.0, 10.0))
        .interactable(!buttons.is_empty());
    let text_width = MAX_TEXT_WIDTH.min(picture.width() - BUTTON_ROOM * (1 + buttons.len()) as f32);
    let mut clicked = None;
    let contents = |ui: &mut Ui| {
        ui.label(ui.painter().layout(text, theme::body(), colour, text_width));
        for &(label, tooltip) in buttons {
            if widgets::button(ui, true, label, tooltip) {
                clicked = Some((label, tooltip));
            }
        }
    };
    let frame = theme::floating(colour.gamma_multiply(0.5)).inner_margin(egui::Margin::symmetric(12, 6));
    area.show(ui.ctx(), |ui| frame.show(ui, |ui| ui.horizontal(contents)));
    clicked
}

impl Messages {
    pub fn show(&mut self, picture: Rect, cx: &mut ViewContext, ui: &Ui) {
        let model = cx.model;
        let message = model.workspace.message.as_ref();
        if self.information.as_ref().is_some_and(|(text, _)| message.is_none_or(|message| message.text != *text)) {
            self.information = None;
        }
        if let Some(message) = message {
            let clicked = match message.severity {
                Severity::Information => {
                    let has_expired = self.show_information(picture, &message.text, ui);
                    has_expired.then_some(DISMISS)
                }
                Severity::Warning => banner(picture, &message.text, theme::WARNING, &[UNDO, DISMISS], ui),
                Severity::Error => banner(picture, &message.text, theme::ERROR, &[DISMISS], ui),
            };
            cx.send_if(clicked == Some(UNDO), Command::Undo);
            cx.send_if(clicked == Some(DISMISS), Command::DismissMessage);
        } else if let Some(cause) = &model.project.unreadable {
            let text = format!("This project's edits are kept, but cannot be used: {cause}.");
            cx.send_if(banner(picture, &text, theme::WARNING, &[START_AFRESH], ui).is_some(), Command::StartAfresh);
        } else if cx.status.readings.position_is_stuck && !self.has_dismissed_stuck_position {
            self.has_dismissed_stuck_position =
                banner(picture, STUCK_POSITION, theme::WARNING, &[DISMISS], ui).is_some();
        } else if let Some(cause) = &cx.status.readings.storage_failure
            && !self.has_dismissed_storage_failure
        {
            let text = format!("{cause}. The picture shows less of the track, but the sound is not affected.");
            self.has_dismissed_storage_failure = banner(picture, &text, theme::WARNING, &[DISMISS], ui).is_some();
        } else {
            self.show_inactive_edits(picture, cx, ui);
        }
    }

    /// Shows one message for all edits whose sound was not found.
    fn show_inactive_edits(&mut self, picture: Rect, cx: &mut ViewContext, ui: &Ui) {
        let project = &cx.model.project;
        let count = project.edits().filter(|&edit| !edit.is_bypassed() && project.is_inactive(edit)).count();
        self.dismissed_inactive = self.dismissed_inactive.min(count);
        if count == self.dismissed_inactive {
            return;
        }
        let text = match count {
            1 => "One edit is inactive, because its sound was not found. If you moved that sound, play it.".into(),
            _ => format!(
                "{count} edits are inactive, because their sound was not found. If you moved that sound, play it."
            ),
        };
        let clicked = banner(picture, &text, theme::WARNING, &[APPLY_ANYWAY, DISMISS], ui);
        cx.send_if(clicked == Some(APPLY_ANYWAY), Command::ApplyAnyway { only_selected: false });
        if clicked == Some(DISMISS) {
            self.dismissed_inactive = count;
        }
    }

    /// Shows an information message. Returns whether it has been shown for long enough.
    fn show_information(&mut self, picture: Rect, text: &str, ui: &Ui) -> bool {
        banner(picture, text, theme::TEXT, &[], ui);
        let now_s = ui.input(|input| input.time);
        let (_, since_s) = self.information.get_or_insert_with(|| (text.into(), now_s));
        let remaining_s = *since_s + INFORMATION_S - now_s;
        ui.ctx().request_repaint_after_secs(remaining_s.max(0.0) as f32);
        remaining_s <= 0.0
    }
}

pub fn ask_about_edits(cx: &mut ViewContext, ui: &Ui) {
    let Some(Dialog::AskAboutEdits(entry, preset)) = &cx.model.workspace.dialog else { return };
    let ((), is_closed) = theme::dialog(ui, "This preset holds edits", |ui| {
        let (name, count) = (entry.name(), preset.document.timeline_edit_count());
        ui.label(format!(
            "Besides settings, {name} has edits at fixed times ({count} in all). They fit only the recording that they were made on."
        ));
        ui.add_space(6.0);
        ui.horizontal(|ui| {
            for (with_edits, label, tooltip) in [
                (false, "Settings only", "Keeps this project's own edits."),
                (true, "Settings and edits", "Replaces this project's edits with those of the preset."),
            ] {
                if widgets::toggle(ui, !with_edits, label, tooltip) {
                    cx.send(Command::ApplyPreset { entry: entry.clone(), preset: preset.clone(), with_edits });
                }
            }
            if widgets::button(ui, true, "Cancel", "Leaves everything as it is.") {
                ui.close();
            }
        });
    });
    cx.send_if(is_closed, Command::ShowDialog(None));
}
