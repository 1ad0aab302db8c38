//! The list of all edits, in order of time.

use std::collections::BTreeSet;

use egui::{Panel, RichText, ScrollArea, Ui};

use super::details;
use super::parts::{list, row_name};
use crate::brush::mask::Mask;
use crate::brush::shape::Shape;
use crate::edit_id::EditId;
use crate::editor::model::command::Command;
use crate::editor::model::selection::{Edit, Selection};
use crate::editor::model::state::Model;
use crate::editor::model::tools::Effect;
use crate::editor::views::context::ViewContext;
use crate::editor::views::widgets::IconButton;
use crate::editor::views::{controls, hit, icons, overlay, theme, widgets};
use crate::picture::axis::{band_label, duration_label, time_label};
use crate::preset::params::Id;

const EMPTY: &str = "Drag over a sound in the picture, and choose Heal, Erase or Attenuate. The edit then applies whenever that passage plays.";
const LOST: &str = "The sound that this edit was made on has changed or moved, so check that the edit still fits.";
const INACTIVE: &str = "This edit does nothing, because the sound that it follows was not found.";
const SELECTS: &str = "Selects this edit and brings it into view. With Shift or Ctrl, you can select several edits.";
/// The height that the settings under the list can grow by once an edit has been selected.
const DETAILS_HEIGHT: f32 = 210.0;
const BUTTON_WIDTH: f32 = 28.0;

#[derive(Default)]
pub struct EditList {
    /// The edit that was selected in the last frame, and how far the list was scrolled.
    selected: Option<EditId>,
    offset: f32,
}

struct Row<'a> {
    /// This is minus infinity for an edit that is always on.
    start_s: f64,
    edit: Edit<'a>,
}

impl Row<'_> {
    /// Whether `other` is this row's edit, or is grouped with it.
    fn includes(&self, other: Edit) -> bool {
        other.id() == self.edit.id() || (other.group().is_some() && other.group() == self.edit.group())
    }
}

/// The rows of the list, sorted by time. A clip that replaces a sound shares one row with the edit that erases it.
fn rows(model: &Model) -> Vec<Row<'_>> {
    let document = model.document();
    let lifted: BTreeSet<u32> = document.clips.iter().filter_map(|clip| clip.group).collect();
    let masks = document.masks.iter().zip(&model.project.mask_bounds).map(|(mask, bounds)| Row {
        start_s: if mask.always { f64::NEG_INFINITY } else { bounds.start_s },
        edit: Edit::Mask(mask),
    });
    let placements = document
        .placements
        .iter()
        .map(|placement| Row { start_s: placement.start_s, edit: Edit::Placement(placement) });
    let mut rows: Vec<Row> = masks.chain(placements).collect();
    rows.retain(|row| !row.edit.group().is_some_and(|group| lifted.contains(&group)));
    rows.extend(document.clips.iter().map(|clip| Row { start_s: clip.start_s, edit: Edit::Clip(clip) }));
    rows.sort_by(|a, b| a.start_s.total_cmp(&b.start_s));
    rows
}

fn describe_mask(mask: &Mask, nyquist_hz: f64) -> String {
    let bounds = mask.bounds();
    let effect = match Effect::of(mask) {
        Effect::Attenuate => format!("{:+.0} dB,", mask.gain_db),
        effect => effect.name().into(),
    };
    let is_full_band = bounds.low_hz <= 0.0 && bounds.high_hz >= nyquist_hz;
    let duration_s = bounds.end_s - bounds.start_s;
    let extent = match &mask.shape {
        _ if bounds.low_hz > bounds.high_hz => "nothing".into(),
        Shape::Comb { points, harmonics, .. } if !points.is_empty() => {
            format!("{harmonics} × {:.0} Hz", points[0][1])
        }
        _ if is_full_band && duration_s.is_finite() && !mask.always => duration_label(duration_s),
        _ if is_full_band => "everything".into(),
        _ => band_label(bounds.low_hz.max(0.0), bounds.high_hz.min(nyquist_hz)),
    };
    format!("{effect} {}{extent}", if mask.invert { "all but " } else { "" })
}

fn describe(model: &Model, row: &Row) -> String {
    let when = if crate::units::check_time(row.start_s).is_ok() { time_label(row.start_s, 1) } else { "Always".into() };
    let what = match row.edit {
        Edit::Mask(mask) => describe_mask(mask, 0.5 * f64::from(model.workspace.viewport.rate)),
        Edit::Clip(clip) => {
            let kind = overlay::clip_name(row.edit);
            format!("{kind}, {}", duration_label(clip.sound.seconds() * f64::from(clip.stretch)))
        }
        Edit::Placement(placement) => format!("Remove {}", model.document().objects[placement.object].name),
    };
    match overlay::channel_name(row.edit.channels()) {
        Some(channel) => format!("{when}  {what} ({})", &channel[..1]),
        None => format!("{when}  {what}"),
    }
}

fn show_row(cx: &mut ViewContext, ui: &mut Ui, row: &Row) {
    let model = cx.model;
    let edit = row.edit;
    ui.spacing_mut().item_spacing.x = 2.0;
    ui.spacing_mut().button_padding.x = 4.0;
    let bypass = IconButton::new(icons::POWER, "Bypass edit", "Turns this edit off or on without deleting it.");
    cx.send_if(bypass.on(!edit.is_bypassed()).show(ui).clicked(), Command::SetBypassed(edit.id(), !edit.is_bypassed()));
    let text = describe(model, row);
    let (colour, tooltip) = if model.project.is_inactive(edit) {
        (theme::WARNING, INACTIVE)
    } else if model.project.has_lost_anchor(edit) {
        (theme::WARNING, LOST)
    } else {
        (if edit.is_bypassed() { theme::DIM } else { theme::TEXT }, SELECTS)
    };
    let is_selected = model.selected_edits().any(|selected| row.includes(selected));
    let name = row_name(ui, is_selected, RichText::new(text).size(12.5).color(colour), BUTTON_WIDTH);
    if name.on_hover_text(tooltip).clicked() {
        cx.viewport.reveal(row.start_s);
        cx.send(hit::click_command(Some(Selection::Edit(edit.id())), ui.input(|input| input.modifiers)));
    }
    let delete = IconButton::new(icons::DELETE, "Delete edit", "Deletes this edit, which restores the sound.");
    cx.send_if(delete.show(ui).clicked(), Command::DeleteEdit(edit.id()));
}

impl EditList {
    pub fn show(&mut self, cx: &mut ViewContext, ui: &mut Ui) {
        let model = cx.model;
        // In a low window, the settings scroll so that a few rows of the list stay visible.
        let max_settings_height = ui.available_height() - 4.0 * theme::ROW_HEIGHT;
        Panel::bottom("selected").resizable(false).show_separator_line(false).frame(egui::Frame::NONE).show(ui, |ui| {
            let area = ScrollArea::vertical().id_salt("settings").auto_shrink([false, true]);
            area.max_height(max_settings_height).min_scrolled_height(max_settings_height).show(ui, |ui| {
                details::show(cx, ui);
                controls::section(cx, ui, "All masks and clips", &[(Id::MaskAmount, true)]);
            });
        });
        widgets::heading(ui, "Edits");
        let rows = rows(model);
        if rows.is_empty() {
            return widgets::note(ui, EMPTY, theme::DIM);
        }
        let mut area = ScrollArea::vertical().id_salt("edits").auto_shrink(false).min_scrolled_height(0.0);
        let selected = model.selected_edit();
        if let Some(edit) = selected
            && self.selected != Some(edit.id())
            && let Some(index) = rows.iter().position(|row| row.includes(edit))
        {
            let pitch = theme::ROW_HEIGHT + ui.spacing().item_spacing.y;
            let top = pitch * index as f32;
            area = area
                .vertical_scroll_offset(self.offset.max(top + pitch + DETAILS_HEIGHT - ui.available_height()).min(top));
        }
        self.selected = selected.map(Edit::id);
        self.offset = list(area, ui, rows.len(), theme::ROW_HEIGHT, |ui, index| show_row(cx, ui, &rows[index]));
    }
}
