//! Draws the edits, the matches, the selection and the playhead over the picture.

use egui::{Align2, Color32, Painter, Rect, Stroke, StrokeKind, pos2, vec2};

use super::context::ViewContext;
use super::plane::Plane;
use super::tags::Tags;
use super::{hit, outlines, theme};
use crate::audio::channel_set::ChannelSet;
use crate::brush::mask::{Mask, Operation};
use crate::editor::model::selection::{Edit, Selection};
use crate::editor::model::state::Model;
use crate::editor::model::viewport::{LEFT, RIGHT};

/// If there are more masks in view than this, the older ones are drawn as plain boxes. Very narrow masks are too.
const MAX_DETAILED_MASKS: usize = 100;
const MIN_DETAILED_WIDTH: f32 = 4.0;
const MAX_DRAWN_MASKS: usize = 2000;

/// A clip that belongs to a mask or a placement takes the place of the sound that this removes.
pub fn clip_name(edit: Edit) -> &'static str {
    if matches!(edit, Edit::Clip(clip) if clip.group.is_some()) { "Replacement" } else { "Clip" }
}

/// "Left" or "Right", if the set holds only one of the two.
pub fn channel_name(channels: ChannelSet) -> Option<&'static str> {
    match (channels.intersects(LEFT), channels.intersects(RIGHT)) {
        (true, false) => Some("Left"),
        (false, true) => Some("Right"),
        _ => None,
    }
}

/// The name that screen readers get for a lane.
pub fn lane_name(kind: &str, channels: ChannelSet) -> String {
    channel_name(channels).map_or_else(|| kind.into(), |channel| format!("{kind} {channel}"))
}

struct Overlay<'a> {
    plane: &'a Plane,
    model: &'a Model,
    painter: &'a Painter,
    tags: &'a mut Tags,
}

pub fn show(plane: &Plane, model: &Model, painter: &Painter, tags: &mut Tags) {
    let mut overlay = Overlay { plane, model, painter, tags };
    if let Some(x) = paste_x(plane, model) {
        overlay.tags.add(painter, pos2(x + 2.0, plane.rect.top()), Align2::LEFT_TOP, "Paste goes here", theme::CLIP);
    }
    overlay.masks();
    overlay.placements_and_clips();
    overlay.matches();
    // Only a selected region is white, because it is not an edit yet.
    if let Some(Selection::Region(region)) = &model.selection
        && let Some(rect) = hit::selection_rect(plane, model)
    {
        overlay.mask(region, rect, None, Stroke::new(1.2, Color32::WHITE));
    }
}

impl Overlay<'_> {
    fn stroke(&self, edit: Edit, colour: Color32) -> Stroke {
        let is_selected = self.model.selected_ids().contains(&edit.id());
        let is_off = edit.is_bypassed() || self.model.project.is_inactive(edit);
        Stroke::new(if is_selected { 2.2 } else { 1.0 }, if is_off { theme::DIM } else { colour })
    }

    fn tag(&mut self, rect: Rect, text: &str, colour: Color32) {
        self.tags.add(
            self.painter,
            rect.intersect(self.plane.rect).min + vec2(2.0, 2.0),
            Align2::LEFT_TOP,
            text,
            colour,
        );
    }

    /// In a lane that shows both channels, an edit of one channel is marked with that channel's name.
    fn tag_channel(&mut self, rect: Rect, channels: ChannelSet, colour: Color32) {
        if self.plane.channels == ChannelSet::ALL
            && let Some(name) = channel_name(channels)
        {
            // It goes above the outline, which is often not much higher than the tag.
            let corner = rect.intersect(self.plane.rect).min - vec2(0.0, 2.0);
            self.tags.add(self.painter, corner, Align2::LEFT_BOTTOM, name, colour);
        }
    }

    fn tag_if_lost(&mut self, rect: Rect, edit: Edit) {
        if self.model.project.is_inactive(edit) {
            self.tag(rect, "Inactive", theme::WARNING);
        } else if self.model.project.has_lost_anchor(edit) {
            self.tag(rect, "The sound here has changed", theme::WARNING);
        }
    }

    /// See [`outlines::draw`] for `frozen_s`.
    fn mask(&mut self, mask: &Mask, rect: Rect, frozen_s: Option<f64>, stroke: Stroke) {
        for (op, shape) in mask.parts() {
            let stroke = if op == Operation::Add { stroke } else { Stroke::new(1.0, theme::THRESHOLD) };
            outlines::draw(self.plane, self.painter, shape, frozen_s, stroke);
        }
        self.tag_channel(rect, mask.channels, stroke.color);
        if mask.invert {
            self.tag(rect, "Everything but this", stroke.color);
        }
    }

    fn masks(&mut self) {
        let model = self.model;
        let mut drawn = 0;
        for (mask, &bounds) in model.document().masks.iter().zip(&model.project.mask_bounds).rev() {
            let edit = Edit::Mask(mask);
            let Some(rect) = hit::edit_rect(self.plane, edit, bounds) else { continue };
            let stroke = self.stroke(edit, theme::ACCENT);
            if drawn < MAX_DETAILED_MASKS && rect.width() >= MIN_DETAILED_WIDTH {
                self.mask(mask, rect, mask.always.then(|| bounds.middle_s()), stroke);
            } else {
                let visible = rect.intersect(self.plane.rect);
                self.painter.rect_stroke(visible, 0, stroke, StrokeKind::Outside);
            }
            if drawn < MAX_DETAILED_MASKS {
                self.tag_if_lost(rect, edit);
            }
            drawn += 1;
            if drawn == MAX_DRAWN_MASKS {
                break;
            }
        }
    }

    fn labelled_box(&mut self, rect: Rect, stroke: Stroke, label: &str) {
        let visible = rect.intersect(self.plane.rect.expand2(vec2(4.0, -2.0)));
        self.painter.rect_stroke(visible, 3, stroke, StrokeKind::Middle);
        self.tag(visible, label, stroke.color);
    }

    fn placements_and_clips(&mut self) {
        let document = self.model.document();
        for edit in document.placements.iter().map(Edit::Placement).chain(document.clips.iter().map(Edit::Clip)) {
            let Some(rect) = hit::edit_rect(self.plane, edit, edit.bounds()) else { continue };
            let (label, colour) = match edit {
                Edit::Placement(placement) => {
                    let object = &document.objects[placement.object];
                    (object.name.as_str(), if object.muted { theme::DIM } else { theme::OBJECT })
                }
                _ => (clip_name(edit), theme::CLIP),
            };
            self.labelled_box(rect, self.stroke(edit, colour), label);
            self.tag_channel(rect, edit.channels(), colour);
            self.tag_if_lost(rect, edit);
        }
    }

    fn matches(&mut self) {
        let (plane, model) = (self.plane, self.model);
        for occurrence in model.matches.iter().filter(|occurrence| occurrence.on_timeline == plane.view.on_timeline) {
            let rect = plane.rect_of(Edit::Placement(&occurrence.placement).bounds());
            if !rect.intersects(plane.rect) {
                continue;
            }
            if occurrence.is_weak() {
                self.painter.hline(rect.x_range().shrink(1.0), plane.rect.top() + 4.0, Stroke::new(2.0, theme::DIM));
            } else {
                self.labelled_box(rect, Stroke::new(1.0, theme::OBJECT), &occurrence.similarity_label());
            }
        }
    }
}

/// Where Paste would put a clip, if there is one to paste and that place is in this lane.
fn paste_x(plane: &Plane, model: &Model) -> Option<f32> {
    let cursor = model.workspace.cursor?;
    let x = plane.x(cursor.seconds);
    (model.clipboard.is_some() && cursor.channels.intersects(plane.channels) && plane.rect.x_range().contains(x))
        .then_some(x)
}

/// Draws the playhead, and the place where Paste would put a clip.
pub fn playhead_and_cursor(plane: &Plane, cx: &ViewContext, painter: &Painter) {
    let model = cx.model;
    if let Some(x) = paste_x(plane, model) {
        painter.vline(x, plane.rect.y_range(), Stroke::new(1.0, theme::CLIP));
    }
    if let Some(seconds) = cx.status.readings.loop_s.or(model.playhead_s()) {
        painter.vline(plane.x(seconds), plane.rect.y_range(), Stroke::new(1.0, Color32::from_white_alpha(200)));
    }
}
