//! What can be done with the selection: a small bar beside it, that bar's menu, and the picture's context menu.

use egui::{Align2, Button, Id, Popup, Pos2, Rect, RichText, Ui, Vec2, pos2, vec2};

use super::context::ViewContext;
use super::plane::Plane;
use super::view_bar::EFFECTS;
use super::widgets::{self, IconButton, Segment};
use super::{hit, icons, theme};
use crate::editor::model::command::{Action, AuditionMode, Command};
use crate::editor::model::selection::Edit;
use crate::editor::model::state::Model;
use crate::editor::model::tools::{Effect, Tool};

/// The distance between the bar and the selection, and between the bar and the edge of the picture.
const GAP: f32 = 10.0;
const MARGIN: f32 = 4.0;
/// The size of the bar with the row that Play adds. Room is left for that row, so that no button moves when it appears.
const FULL_SIZE: Vec2 = vec2(344.0, 64.0);
const MENU_WIDTH: f32 = 210.0;

/// The groups of the menu. Each action has its shortcut and its tooltip.
const MENU: [&[(Action, &str, &str)]; 2] = [
    &[
        (Action::Learn, "", "Treats everything in this passage as noise, and removes that noise everywhere."),
        (Action::FindSimilar, "", "Lists the places where this sound occurs, up to five minutes before and after it."),
        (Action::RemoveEverywhere, "", "Remembers this sound as an object, and removes it wherever it occurs."),
    ],
    &[
        (Action::LiftOut, "", "Turns the sound into a clip that you can move, transpose or stretch."),
        (Action::Copy, "Ctrl+C", "Copies the sound inside."),
        (Action::Cut, "Ctrl+X", "Copies the sound inside, and erases it."),
    ],
];

const AUDITION_MODES: [Segment<AuditionMode>; 2] = [
    (
        AuditionMode::Whole,
        "Everything",
        "Plays the whole passage. Listen, at the top, chooses the input or the result.",
    ),
    (AuditionMode::Inside, "Inside", "Plays only the input inside the outline."),
];
const ROOM_TONE: &str =
    "Replaces the sound inside with the background of this recording, taken from the pauses nearby.";

fn area_id() -> Id {
    Id::unique("actions")
}

/// Where the bar was in the last frame, if it was shown.
pub fn last_rect(ui: &Ui) -> Option<Rect> {
    let layer = egui::LayerId::new(egui::Order::Middle, area_id());
    ui.memory(|memory| memory.area_rect(area_id()).filter(|_| memory.areas().visible_last_frame(&layer)))
}

fn is_offered(action: Action, model: &Model) -> bool {
    match model.selected_edit() {
        Some(Edit::Clip(_)) => matches!(action, Action::Copy | Action::Cut),
        Some(Edit::Placement(_)) => matches!(action, Action::Copy | Action::LiftOut),
        Some(Edit::Mask(_)) => true,
        None => model.selected_ids().is_empty(),
    }
}

/// Returns whether it was clicked.
fn menu_item(ui: &mut Ui, is_enabled: bool, label: &str, shortcut: &str, tooltip: &str) -> bool {
    let button = Button::new(label).shortcut_text(RichText::new(shortcut).color(theme::DIM));
    let response = ui.add_enabled(is_enabled, button);
    widgets::name(&response, egui::Role::MenuItem, label);
    response.on_hover_text(tooltip).on_disabled_hover_text(tooltip).clicked()
}

fn paste_item(cx: &mut ViewContext, ui: &mut Ui) {
    let tooltip = "Pastes the copied sound where you last clicked on the picture.";
    cx.send_if(menu_item(ui, cx.model.clipboard.is_some(), "Paste", "Ctrl+V", tooltip), Command::Paste);
}

/// Everything that the bar itself does not show.
fn menu(cx: &mut ViewContext, ui: &mut Ui) {
    let model = cx.model;
    ui.set_width(MENU_WIDTH);
    ui.spacing_mut().item_spacing.y = 0.0;
    if menu_item(ui, true, "Zoom to selection", "", "Fills the picture with the selection, for precise work.")
        && let Some(range_s) = model.selected_range_s()
    {
        cx.viewport.zoom_to(range_s);
    }
    if model.selected_ids().is_empty()
        && menu_item(ui, true, "Select the edits here", "", "Selects all edits that begin in this passage.")
        && let Some(range_s) = model.selected_range_s()
    {
        cx.send(Command::SelectEditsIn(range_s));
    }
    for group in MENU {
        if group.iter().any(|&(action, ..)| is_offered(action, model)) {
            ui.separator();
        }
        for &(action, shortcut, tooltip) in group {
            if is_offered(action, model) {
                cx.send_if(menu_item(ui, true, action.name(), shortcut, tooltip), Command::Act(action));
            }
        }
    }
    paste_item(cx, ui);
    if let Some(edit) = model.selected_edit() {
        ui.separator();
        let label = if edit.is_bypassed() { "Enable edit" } else { "Bypass edit" };
        let is_clicked = menu_item(ui, true, label, "", "Turns this edit off or on without deleting it.");
        cx.send_if(is_clicked, Command::SetBypassed(edit.id(), !edit.is_bypassed()));
        let is_clicked =
            menu_item(ui, true, Action::Delete.name(), "Delete", "Deletes this edit, which restores the sound.");
        cx.send_if(is_clicked, Command::DeleteEdit(edit.id()));
    } else if !model.selected_ids().is_empty() {
        let is_clicked =
            menu_item(ui, true, "Delete edits", "Delete", "Deletes these edits, which restores the sound.");
        cx.send_if(is_clicked, Command::Act(Action::Delete));
    }
}

pub fn context_menu(cx: &mut ViewContext, ui: &mut Ui) {
    ui.set_width(MENU_WIDTH);
    ui.spacing_mut().item_spacing.y = 0.0;
    if cx.model.selection.is_none() {
        widgets::note(ui, "Drag over a sound to select it.", theme::DIM);
        return paste_item(cx, ui);
    }
    if cx.model.selected_mask().is_some() {
        for (effect, label, tooltip) in EFFECTS {
            cx.send_if(menu_item(ui, true, label, "", tooltip), Command::Act(Action::Apply(effect)));
        }
        cx.send_if(menu_item(ui, true, Action::RoomTone.name(), "", ROOM_TONE), Command::Act(Action::RoomTone));
        ui.separator();
    }
    menu(cx, ui);
}

fn buttons(cx: &mut ViewContext, ui: &mut Ui) {
    let model = cx.model;
    if let Some(mask) = model.selected_mask() {
        let applied = model.selected_edit().map(|_| Effect::of(mask));
        for (effect, label, tooltip) in EFFECTS {
            cx.send_if(
                widgets::toggle(ui, applied == Some(effect), label, tooltip),
                Command::Act(Action::Apply(effect)),
            );
        }
        cx.send_if(widgets::button(ui, true, Action::RoomTone.name(), ROOM_TONE), Command::Act(Action::RoomTone));
        ui.add_space(4.0);
    }
    let play = if model.listening.audition.is_some() {
        IconButton::new(icons::STOP, "Stop", "Stops the loop.").on(true)
    } else {
        IconButton::new(icons::PLAY, "Play", "Plays the selection in a loop while the host is stopped.")
    };
    cx.send_if(play.show(ui).clicked(), Command::Act(Action::Play));
    let more =
        IconButton::new(icons::MORE, "More actions", "Opens the other things that you can do with the selection.");
    Popup::menu(&more.show(ui)).show(|ui| menu(cx, ui));
}

fn audition_row(cx: &mut ViewContext, ui: &mut Ui, mode: AuditionMode) {
    if cx.model.selected_mask().is_some()
        && let Some(clicked) = widgets::segmented(ui, "Play", Some(mode), &AUDITION_MODES)
    {
        cx.send(Command::Audition(clicked));
    }
    if !cx.status.readings.host_runs_plugin {
        ui.set_max_width(FULL_SIZE.x);
        widgets::note(
            ui,
            "The host is not running the plugin. Turn on the track's monitoring to hear this.",
            theme::WARNING,
        );
    }
}

/// The top left corner of the bar: under the selection if there is room, and otherwise above it or beside it.
fn position(selection: Rect, room: Rect) -> Pos2 {
    let centred_x = (selection.center().x - 0.5 * FULL_SIZE.x).min(room.right() - FULL_SIZE.x).max(room.left());
    let bottom_y = room.bottom() - FULL_SIZE.y;
    let candidates = [
        pos2(centred_x, selection.bottom() + GAP),
        pos2(centred_x, selection.top() - GAP - FULL_SIZE.y),
        pos2(selection.right() + GAP, bottom_y),
        pos2(selection.left() - GAP - FULL_SIZE.x, bottom_y),
    ];
    let fits = |&corner: &Pos2| room.expand(0.5).contains_rect(Rect::from_min_size(corner, FULL_SIZE));
    candidates.into_iter().find(fits).unwrap_or(pos2(centred_x, bottom_y))
}

pub fn show(lanes: &[Plane], picture: Rect, cx: &mut ViewContext, ui: &Ui) {
    let model = cx.model;
    // The bar would be in the way of the next stroke.
    if model.workspace.tools.tool == Tool::Brush && model.listening.audition.is_none() {
        return;
    }
    let visible = lanes.iter().filter_map(|plane| Some(hit::selection_rect(plane, model)?.intersect(plane.rect)));
    let Some(selection) = visible.reduce(Rect::union) else { return };
    let room = picture.shrink(MARGIN);
    let area = egui::Area::new(area_id()).pivot(Align2::LEFT_TOP).fixed_pos(position(selection, room));
    area.constrain_to(room).show(ui.ctx(), |ui| {
        theme::floating(theme::HOVER).show(ui, |ui| {
            ui.spacing_mut().item_spacing = vec2(2.0, 4.0);
            ui.horizontal(|ui| buttons(cx, ui));
            if let Some(mode) = model.listening.audition {
                audition_row(cx, ui, mode);
            }
        });
    });
}
