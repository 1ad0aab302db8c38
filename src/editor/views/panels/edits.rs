//! The list of all edits, in the order of time, each by what it does.

use egui::{Panel, RichText, ScrollArea, Ui};

use super::details;
use super::parts::{list, row_name};
use crate::brush::mask::Mask;
use crate::brush::shape::{Bounds, Shape};
use crate::editor::model::command::Command;
use crate::editor::model::selection::{Edit, Selection};
use crate::editor::model::state::Model;
use crate::editor::model::tools::Effect;
use crate::editor::views::context::Cx;
use crate::editor::views::{controls, theme};
use crate::picture::axis::time_label;
use crate::preset::params::Id;

const LOST: &str = "The sound that this edit was made on has changed or moved. Check that it still fits.";

#[derive(Default)]
pub struct List {
    /// The edit that was selected in the last frame, and how far the list was scrolled.
    selected: Option<Edit>,
    offset: f32,
}

fn hz_text(hz: f64) -> String {
    if hz < 1000.0 { format!("{:.0}", hz.max(0.0)) } else { format!("{:.1}k", hz / 1000.0) }
}

fn describe_mask(mask: &Mask, bounds: Bounds, nyquist_hz: f64) -> String {
    let verb = match Effect::of(mask) {
        Effect::Heal => "Heal".into(),
        Effect::Erase => "Erase".into(),
        Effect::Damp => format!("{:+.0} dB on", mask.gain_db),
    };
    let band = match &mask.shape {
        _ if bounds.low_hz > bounds.high_hz => "nothing".into(),
        Shape::Comb { points, harmonics, .. } if !points.is_empty() => {
            format!("{harmonics} × {} Hz", hz_text(points[0][1]))
        }
        _ if bounds.low_hz <= 0.0 && bounds.high_hz >= nyquist_hz => "the full band".into(),
        _ => format!("{}–{} Hz", hz_text(bounds.low_hz), hz_text(bounds.high_hz.min(nyquist_hz))),
    };
    format!("{verb} {}{band}", if mask.invert { "all but " } else { "" })
}

struct Row {
    what: String,
    /// `None` for what cannot be muted by itself.
    is_muted: Option<bool>,
    is_lost: bool,
}

fn row(model: &Model, edit: Edit) -> Row {
    let document = model.document();
    let (what, is_muted, anchor) = match edit {
        Edit::Mask(index) => {
            let mask = &document.masks[index];
            (
                describe_mask(mask, model.project.mask_bounds[index], 0.5 * f64::from(model.workspace.viewport.rate)),
                Some(mask.muted),
                &mask.anchor,
            )
        }
        Edit::Clip(index) => {
            let clip = &document.clips[index];
            (
                format!("Add a clip of {:.1} s", clip.sound.seconds() * f64::from(clip.stretch)),
                Some(clip.muted),
                &clip.anchor,
            )
        }
        Edit::Placement(index) => {
            let placement = &document.placements[index];
            (format!("Remove {}", document.objects[placement.object].name), None, &placement.anchor)
        }
    };
    Row { what, is_muted, is_lost: model.project.has_lost(anchor.as_ref()) }
}

/// Each edit with its start. Those that are always on come first.
fn in_order(model: &Model) -> Vec<(f64, Edit)> {
    let document = model.document();
    let masks = document.masks.iter().zip(&model.project.mask_bounds).enumerate();
    let masks =
        masks.map(|(i, (mask, bounds))| (if mask.always { f64::NEG_INFINITY } else { bounds.start_s }, Edit::Mask(i)));
    let clips = document.clips.iter().enumerate().map(|(i, clip)| (clip.start_s, Edit::Clip(i)));
    let placements =
        document.placements.iter().enumerate().map(|(i, placement)| (placement.start_s, Edit::Placement(i)));
    let mut edits: Vec<_> = masks.chain(clips).chain(placements).collect();
    edits.sort_by(|a, b| a.0.total_cmp(&b.0));
    edits
}

impl List {
    pub fn show(&mut self, cx: &mut Cx, ui: &mut Ui) {
        let model = cx.model;
        Panel::bottom("selected").resizable(false).show_separator_line(false).frame(egui::Frame::NONE).show(ui, |ui| {
            details::show(cx, ui);
            controls::section(cx, ui, "All edits", &[(Id::MaskAmount, true)]);
        });
        theme::heading(ui, "Edits");
        let edits = in_order(model);
        if edits.is_empty() {
            return theme::note(
                ui,
                "Drag over a sound in the picture, and choose Heal, Erase or Damp. The edit then holds whenever that passage plays.",
                theme::DIM,
            );
        }
        let selected = if let Some(Selection::Edit(edit)) = model.selection { Some(edit) } else { None };
        let mut area = ScrollArea::vertical().id_salt("edits").auto_shrink(false).min_scrolled_height(0.0);
        if std::mem::replace(&mut self.selected, selected) != selected
            && let Some(index) = edits.iter().position(|&(_, edit)| Some(edit) == selected)
        {
            /// The settings under the list may take this much more room from the next frame on.
            const DETAILS_HEIGHT: f32 = 150.0;
            let pitch = theme::ROW_HEIGHT + ui.spacing().item_spacing.y;
            let top = pitch * index as f32;
            area = area
                .vertical_scroll_offset(self.offset.max(top + pitch + DETAILS_HEIGHT - ui.available_height()).min(top));
        }
        self.offset = list(area, ui, edits.len(), theme::ROW_HEIGHT, |ui, index| {
            let (start_s, edit) = edits[index];
            let Row { what, is_muted, is_lost } = row(model, edit);
            let when = if crate::units::check_time(start_s).is_ok() { time_label(start_s, 1) } else { "Always".into() };
            let colour = if is_lost {
                theme::WARNING
            } else if is_muted == Some(true) {
                theme::DIM
            } else {
                theme::TEXT
            };
            let name = row_name(
                ui,
                selected == Some(edit),
                RichText::new(format!("{when}   {what}")).color(colour),
                if is_muted.is_some() { 58.0 } else { 0.0 },
            );
            if if is_lost { name.on_hover_text(LOST) } else { name }.clicked() {
                let mut view = model.workspace.viewport;
                view.reveal(start_s);
                cx.look(view);
                cx.send(Command::Select(Some(Selection::Edit(edit))));
            }
            if let Some(is_muted) = is_muted {
                cx.on(
                    theme::toggle(ui, is_muted, "Mute", "Turns it off without removing it."),
                    Command::Mute(edit, !is_muted),
                );
            }
        });
    }
}
