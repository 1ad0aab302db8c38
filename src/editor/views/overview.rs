//! The strip under the picture: an overview of everything that has been played, and the buttons for zooming.

use egui::{Align, Color32, Layout, Mesh, Rect, Sense, Stroke, StrokeKind, Ui, UiBuilder, pos2, vec2};

use super::context::ViewContext;
use super::widgets::{self, IconButton};
use super::{icons, theme};
use crate::editor::readings::Overview;

const MAX_MARKS: usize = 2000;
const BUTTONS_WIDTH: f32 = 166.0;
/// One click on a zoom button changes the span by this factor.
const ZOOM_STEP: f32 = 2.5;

pub fn show(rect: Rect, cx: &mut ViewContext, ui: &mut Ui) {
    let (strip, buttons) = rect.split_left_right_at_x(rect.right() - BUTTONS_WIDTH);
    waveform(strip, cx, ui);
    let builder =
        UiBuilder::new().max_rect(buttons.shrink2(vec2(6.0, 0.0))).layout(Layout::left_to_right(Align::Center));
    navigation(cx, &mut ui.new_child(builder));
}

fn navigation(cx: &mut ViewContext, ui: &mut Ui) {
    ui.spacing_mut().item_spacing.x = 2.0;
    ui.spacing_mut().button_padding.x = 7.0;
    let selected_s = cx.model.selected_range_s();
    let view = &mut cx.viewport;
    for (icon, name, tooltip, factor) in [
        (icons::ZOOM_OUT, "Zoom out", "Shows a longer passage, as the mouse wheel does.", 1.0 / ZOOM_STEP),
        (
            icons::ZOOM_IN,
            "Zoom in",
            "Shows a shorter passage around the selection, as the mouse wheel does.",
            ZOOM_STEP,
        ),
    ] {
        if IconButton::new(icon, name, tooltip).show(ui).clicked() {
            if let Some(range_s) = &selected_s {
                view.start_s = 0.5 * (range_s.start + range_s.end - view.span_s);
                view.follow = false;
            }
            view.zoom_time(factor, view.start_s + 0.5 * view.span_s);
        }
    }
    if IconButton::new(icons::FIT, "Fit", "Shows all frequencies and all of the sound.").show(ui).clicked() {
        view.show_all_frequencies();
        let played_s = cx.status.readings.overview.range_s.clone();
        if !played_s.is_empty() {
            view.fit(played_s);
        }
    }
    let follow = IconButton::new(icons::FOLLOW, "Follow", "Scrolls the picture to keep the playhead in view.");
    if follow.on(view.follow).show(ui).clicked() {
        view.follow = !view.follow;
    }
    let tooltip = "Spaces the frequencies as the ear does; when it is off, harmonics are evenly spaced.";
    if widgets::toggle(ui, view.axis.logarithmic, "Log", tooltip) {
        view.axis.logarithmic = !view.axis.logarithmic;
        view.show_all_frequencies();
    }
}

fn waveform(rect: Rect, cx: &mut ViewContext, ui: &Ui) {
    let response = ui.interact(rect, egui::Id::unique("overview"), Sense::click_and_drag());
    let response = response.on_hover_text_at_pointer("Click or drag to go to any part of the sound.");
    widgets::name(&response, egui::Role::ScrollBar, "Overview");
    let painter = ui.painter_at(rect);
    painter.rect_filled(rect, theme::ROUNDING, theme::PANEL);
    let Overview { range_s, peaks } = &cx.status.readings.overview;
    if range_s.is_empty() {
        return;
    }
    let span_s = range_s.end - range_s.start;
    let x = |seconds: f64| rect.left() + rect.width() * ((seconds - range_s.start) / span_s).clamp(0.0, 1.0) as f32;
    let view = &mut cx.viewport;
    if let Some(at) = response.interact_pointer_pos() {
        let seconds = range_s.start + span_s * f64::from((rect.clamp(at).x - rect.left()) / rect.width());
        view.start_s = (seconds - 0.5 * view.span_s).min(range_s.end - view.span_s).max(range_s.start);
        view.follow = false;
    }
    let mut mesh = Mesh::default();
    let highest = peaks.iter().fold(1e-3, |highest: f32, &peak| highest.max(peak));
    let step = rect.width() / peaks.len() as f32;
    for (i, peak) in peaks.iter().enumerate() {
        // The square root keeps quiet passages visible.
        let height = (rect.height() - 4.0) * (peak / highest).sqrt();
        let centre = pos2(rect.left() + step * (i as f32 + 0.5), rect.center().y);
        mesh.add_colored_rect(Rect::from_center_size(centre, vec2(step, height)), theme::INPUT);
    }
    if view.on_timeline {
        let document = cx.model.document();
        let masks = cx.model.project.mask_bounds.iter().map(|bounds| (bounds.start_s, theme::ACCENT));
        let clips = document.clips.iter().map(|clip| (clip.start_s, theme::CLIP));
        let placements = document.placements.iter().map(|placement| (placement.start_s, theme::OBJECT));
        let marks = masks.chain(clips).chain(placements).filter(|(seconds, _)| range_s.contains(seconds));
        for (seconds, colour) in marks.take(MAX_MARKS) {
            let mark = Rect::from_x_y_ranges(x(seconds)..=x(seconds) + 2.0, rect.bottom() - 6.0..=rect.bottom());
            mesh.add_colored_rect(mark, colour);
        }
    }
    painter.add(mesh);
    let shown = Rect::from_x_y_ranges(x(view.start_s) - 1.0..=x(view.end_s()) + 1.0, rect.y_range()).intersect(rect);
    painter.rect(
        shown,
        theme::ROUNDING,
        Color32::from_white_alpha(8),
        Stroke::new(1.0, theme::DIM),
        StrokeKind::Inside,
    );
}
