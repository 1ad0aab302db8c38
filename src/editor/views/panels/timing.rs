//! The start time of the selected edits, and whether they follow their sound.

use egui::{DragValue, RichText, Ui};

use crate::editor::model::command::Command;
use crate::editor::model::selection::Edit;
use crate::editor::views::context::ViewContext;
use crate::editor::views::{theme, widgets};
use crate::follow::fingerprint::Following;
use crate::picture::axis::time_label;

const START: &str = "Sets the start time. Click to type it, in seconds or as minutes:seconds.";
const FOLLOW: &str =
    "Keeps the edit on its sound when you cut or move the audio. Otherwise the edit stays at its time.";
const APPLY_ANYWAY: &str = "Applies the edit to the sound that is now at its place.";
const PENDING: &str = "Follow begins once this passage has played, from half a second before it.";
/// Dragging the start time changes it by this much for each point.
const SECONDS_PER_POINT: f64 = 0.002;

/// Reads a time such as "75.5", "1:15.5" or "0:01:15.5".
fn parse_time(text: &str) -> Option<f64> {
    let text = text.trim().trim_end_matches('s').replace(',', ".");
    let (sign, digits) = text.strip_prefix('-').map_or((1.0, &*text), |rest| (-1.0, rest));
    let mut seconds = 0.0;
    for part in digits.split(':') {
        seconds = 60.0 * seconds + part.trim().parse::<f64>().ok().filter(|number| *number >= 0.0)?;
    }
    Some(sign * seconds).filter(|seconds| seconds.is_finite())
}

pub fn show(cx: &mut ViewContext, ui: &mut Ui) {
    let model = cx.model;
    let Some(old_s) = model.selected_start_s() else { return };
    let edits: Vec<Edit> = model.selected_edits().filter(|edit| edit.start_s().is_some()).collect();
    ui.horizontal(|ui| {
        ui.add_space(8.0);
        let label = ui.label(RichText::new("Start").color(theme::DIM));
        let mut start_s = old_s;
        let field = DragValue::new(&mut start_s).speed(SECONDS_PER_POINT).min_decimals(3).update_while_editing(false);
        let field = field.custom_formatter(|seconds, _| time_label(seconds, 3)).custom_parser(parse_time);
        ui.add(field).labelled_by(label.id).on_hover_text(START);
        // Leaving the field without typing gives the rounded time that it shows, which must not move the edits.
        cx.send_if(time_label(start_s, 3) != time_label(old_s, 3), Command::MoveSelectedTo(start_s));
        let follows = edits.iter().all(|edit| !matches!(edit.following(), Following::Off));
        cx.send_if(widgets::toggle(ui, follows, "Follow", FOLLOW), Command::SetFollow(!follows));
    });
    if edits.iter().any(|&edit| model.project.is_inactive(edit)) {
        widgets::note(ui, "Inactive, because the sound was not found.", theme::WARNING);
        let is_clicked = widgets::button(ui, true, "Apply it anyway", APPLY_ANYWAY);
        cx.send_if(is_clicked, Command::ApplyAnyway { only_selected: true });
    } else if let [edit] = edits[..] {
        match edit.following() {
            Following::Impossible(obstacle) => {
                widgets::note(ui, format!("It stays at its time, because {}.", obstacle.reason()), theme::DIM);
            }
            Following::Pending => widgets::note(ui, PENDING, theme::DIM),
            Following::Off | Following::By(_) => {}
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn times_are_read_as_seconds_or_with_minutes_and_hours() {
        for (text, seconds) in [("75.5", 75.5), ("1:15,5 s", 75.5), ("1:00:01", 3601.0), ("-0:02", -2.0)] {
            assert_eq!(parse_time(text), Some(seconds), "{text}");
        }
        for text in ["", "soon", "1:-2", "inf", "NaN"] {
            assert_eq!(parse_time(text), None, "{text}");
        }
    }
}
