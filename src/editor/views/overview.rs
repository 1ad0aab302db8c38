//! The waveform of all that has been played, to scroll by.

use egui::{Color32, Rect, Sense, Stroke, StrokeKind, Ui};

use super::context::Cx;
use super::plane::Plane;
use super::theme;
use crate::editor::live::Overview;

const MAX_MARKS: usize = 2000;

pub fn show(plane: &mut Plane, rect: Rect, cx: &Cx, ui: &Ui) {
    let response = ui
        .interact(rect, egui::Id::unique("overview"), Sense::click_and_drag())
        .on_hover_text("All that has been played. Click or drag to go there.");
    theme::name(&response, egui::Role::ScrollBar, "Overview");
    let painter = ui.painter_at(rect);
    painter.rect_filled(rect, theme::ROUNDING, theme::PANEL);
    let Overview { stretch_s, peaks } = &cx.live.now.overview;
    if stretch_s.is_empty() {
        return;
    }
    let span_s = stretch_s.end - stretch_s.start;
    let x = |seconds: f64| rect.left() + rect.width() * ((seconds - stretch_s.start) / span_s).clamp(0.0, 1.0) as f32;
    if let Some(at) = response.interact_pointer_pos() {
        let seconds = stretch_s.start + span_s * f64::from((rect.clamp(at).x - rect.left()) / rect.width());
        plane.view.start_s =
            (seconds - 0.5 * plane.view.span_s).min(stretch_s.end - plane.view.span_s).max(stretch_s.start);
        plane.view.follow = false;
    }
    let mut mesh = egui::Mesh::default();
    let max = peaks.iter().fold(1e-3, |max: f32, &peak| max.max(peak));
    let step = rect.width() / peaks.len() as f32;
    for (i, peak) in peaks.iter().enumerate() {
        // The root keeps quiet passages in sight.
        let height = (rect.height() - 4.0) * (peak / max).sqrt();
        let centre = egui::pos2(rect.left() + step * (i as f32 + 0.5), rect.center().y);
        mesh.add_colored_rect(
            Rect::from_center_size(centre, egui::vec2(step, height)),
            theme::DIM.gamma_multiply(0.55),
        );
    }
    let document = cx.model.document();
    let masks = cx.model.project.mask_bounds.iter().map(|bounds| (bounds.start_s, theme::ACCENT));
    let clips = document.clips.iter().map(|clip| (clip.start_s, theme::CLIP));
    let placements = document.placements.iter().map(|placement| (placement.start_s, theme::OBJECT));
    let marks = masks
        .chain(clips)
        .chain(placements)
        .filter(|(seconds, _)| plane.view.on_timeline && stretch_s.contains(seconds));
    for (seconds, colour) in marks.take(MAX_MARKS) {
        mesh.add_colored_rect(
            Rect::from_x_y_ranges(x(seconds)..=x(seconds) + 2.0, rect.bottom() - 6.0..=rect.bottom()),
            colour,
        );
    }
    painter.add(mesh);
    let shown = Rect::from_x_y_ranges(x(plane.view.start_s)..=x(plane.view.end_s()), rect.y_range());
    painter.rect(
        shown,
        theme::ROUNDING,
        Color32::from_white_alpha(12),
        Stroke::new(1.0, theme::DIM),
        StrokeKind::Inside,
    );
}
