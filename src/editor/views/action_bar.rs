//! What can be done with the selection: as a bar beside it, and as the picture's menu.

use egui::{Align2, Ui, pos2, vec2};

use super::context::Cx;
use super::plane::Plane;
use super::toolbar::EFFECTS;
use super::{overlay, theme};
use crate::editor::model::command::{Action, Command, Hear};
use crate::editor::model::selection::{Edit, Selection};
use crate::editor::model::tools::{Effect, Tool};

const GAP: f32 = 10.0;
/// The bar goes under the selection if there is this much room.
const ROOM: f32 = 90.0;

const ACTIONS: [(Action, &str, &str); 8] = [
    (Action::Play, "Play", "Loops the selection while the host is stopped. Press it again to stop."),
    (Action::Learn, "Learn", "Takes all the sound of this stretch for the noise, and removes that everywhere."),
    (Action::FindSimilar, "Find similar", "Finds this sound in all that has been played, to remove it everywhere."),
    (Action::SaveAsObject, "Save as object", "From now on, removes this sound wherever it comes."),
    (Action::Copy, "Copy", "Copies the sound inside (Ctrl+C)."),
    (Action::Cut, "Cut", "Copies the sound inside, and erases it (Ctrl+X)."),
    (Action::LiftOut, "Lift out", "Turns the sound into a clip, to move, transpose or stretch."),
    (Action::Delete, "Delete edit", "Takes this edit away, so that the sound is as it was (Delete)."),
];

const HEARINGS: [(Hear, &str, &str); 3] = [
    (Hear::Before, "Before", "Plays the input."),
    (Hear::After, "After", "Plays the result."),
    (Hear::Inside, "Inside", "Plays just the input inside the outline."),
];

fn is_offered(action: Action, selection: &Selection) -> bool {
    match selection {
        Selection::Region(_) | Selection::Edit(Edit::Mask(_)) => true,
        Selection::Edit(Edit::Clip(_)) => matches!(action, Action::Play | Action::Copy | Action::Cut | Action::Delete),
        Selection::Edit(Edit::Placement(_)) => {
            matches!(action, Action::Play | Action::Copy | Action::LiftOut | Action::Delete)
        }
    }
}

fn buttons(selection: &Selection, cx: &mut Cx, ui: &mut Ui) {
    if let Some(mask) = cx.model.selected_mask() {
        let applied = matches!(selection, Selection::Edit(_)).then(|| Effect::of(mask));
        for (effect, label, help) in EFFECTS {
            cx.on(theme::toggle(ui, applied == Some(effect), label, help), Command::Act(Action::Apply(effect)));
        }
        ui.add_space(6.0);
    }
    for (action, label, help) in ACTIONS.into_iter().filter(|(action, ..)| is_offered(*action, selection)) {
        let is_playing = action == Action::Play && cx.model.listening.hear.is_some();
        // A region has Delete too, disabled, so that no button moves under the pointer when it becomes an edit.
        let is_enabled = action != Action::Delete || matches!(selection, Selection::Edit(_));
        let button = ui.add_enabled(is_enabled, egui::Button::new(label).selected(is_playing));
        cx.on(button.on_hover_text(help).clicked(), Command::Act(action));
        if matches!(action, Action::Play | Action::SaveAsObject) {
            ui.add_space(6.0);
        }
    }
}

pub fn menu(cx: &mut Cx, ui: &mut Ui) {
    let model = cx.model;
    ui.spacing_mut().item_spacing.y = 0.0;
    match &model.selection {
        Some(selection) => buttons(selection, cx, ui),
        None => theme::note(ui, "Drag over a sound to select it.", theme::DIM),
    }
    cx.on(
        theme::button(ui, model.clipboard.is_some(), "Paste", "Pastes at the last click on the picture (Ctrl+V)."),
        Command::Paste,
    );
}

pub fn show(plane: &Plane, cx: &mut Cx, ui: &Ui) {
    let model = cx.model;
    // It would be in the way of the next stroke.
    let is_painting = model.workspace.tools.tool == Tool::Brush && model.listening.hear.is_none();
    let Some((selection, rect)) =
        model.selection.as_ref().zip(overlay::selection_rect(plane, model)).filter(|_| !is_painting)
    else {
        return;
    };
    let rect = rect.intersect(plane.rect);
    let (pivot, y) = match (plane.rect.bottom() - rect.bottom() > ROOM, rect.top() - plane.rect.top() > ROOM) {
        (true, _) => (Align2::CENTER_TOP, rect.bottom() + GAP),
        (false, true) => (Align2::CENTER_BOTTOM, rect.top() - GAP),
        (false, false) => (Align2::CENTER_TOP, plane.rect.bottom() - ROOM - GAP),
    };
    let area = egui::Area::new(egui::Id::unique("actions")).pivot(pivot).fixed_pos(pos2(rect.center().x, y));
    area.constrain_to(ui.max_rect().shrink(4.0)).show(ui.ctx(), |ui| {
        theme::floating(theme::HOVER).show(ui, |ui| {
            ui.spacing_mut().item_spacing = vec2(2.0, 3.0);
            ui.spacing_mut().button_padding.x = 7.0;
            ui.horizontal(|ui| buttons(selection, cx, ui));
            if let Some(mut hear) = model.listening.hear {
                let hearings = &HEARINGS[..2 + usize::from(model.selected_mask().is_some())];
                let is_changed = ui.horizontal(|ui| theme::options(ui, &mut hear, hearings)).inner;
                cx.on(is_changed, Command::Hear(hear));
                if !cx.live.host_runs_plugin {
                    theme::note(
                        ui,
                        "The host is not running the plugin. Turn on the track's monitoring to hear this.",
                        theme::WARNING,
                    );
                }
            }
        });
    });
}
