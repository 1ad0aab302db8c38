//! One lane of the spectrogram, with the playhead and the readout.

use std::sync::Arc;

use egui::{
    Align2, Color32, ColorImage, Id, Painter, Pos2, Rect, Sense, Stroke, TextureHandle, TextureOptions, Ui, pos2, vec2,
};

use super::context::ViewContext;
use super::drawing::Drawing;
use super::moving::SelectionDragger;
use super::plane::Plane;
use super::tags::Tags;
use super::{action_bar, hit, overlay, theme, widgets};
use crate::brush::shape::Bounds;
use crate::editor::model::command::{Command, Cursor};
use crate::editor::picture::Picture;
use crate::picture::axis::{note_label, time_label};
use crate::picture::{colour, columns};

const WINDOW_STRIP_HEIGHT: f32 = 22.0;

#[derive(Default)]
pub struct Spectrogram {
    /// The texture, and the image that is in it.
    texture: Option<(TextureHandle, Arc<ColorImage>)>,
    drawing: Drawing,
    moving: SelectionDragger,
}

impl Spectrogram {
    /// Returns whether something is being drawn or dragged, or the context menu is open.
    pub fn show(&mut self, plane: &Plane, cx: &mut ViewContext, ui: &Ui) -> bool {
        let name = overlay::lane_name("Spectrogram", plane.channels);
        let response = ui.interact(plane.rect, Id::unique(&name), Sense::click_and_drag());
        widgets::name(&response, egui::Role::Canvas, &name);
        // On macOS, the framework keeps a key from the host only while some widget has the focus.
        if cx.model.workspace.dialog.is_none()
            && !theme::has_dialog(ui)
            && ui.memory(|memory| memory.focused().is_none())
        {
            response.request_focus();
        }
        plane.navigate_time(&mut cx.viewport, &response, ui);
        plane.navigate_frequency(&mut cx.viewport, &response, ui);
        let painter = ui.painter_at(plane.rect);
        let mut tags = Tags::default();
        if let Some(bar) = action_bar::last_rect(ui) {
            tags.reserve(bar);
        }
        self.draw_picture(plane, cx, &painter);
        let mut overlays = painter.clone();
        if cx.viewport.hides_overlays {
            overlays.set_invisible();
        }
        marks(plane, cx, &overlays, &mut tags);
        readout(plane, cx, response.hover_pos(), &overlays, &mut tags);
        overlay::show(plane, cx.model, &overlays, &mut tags);
        let is_moving = self.moving.show(plane, cx, &response, &overlays);
        let mut is_drawing = false;
        if !is_moving {
            is_drawing = self.drawing.show(plane, cx, &response, &painter);
        }
        if response.secondary_clicked()
            && let Some(at) = response.interact_pointer_pos()
        {
            cx.send(Command::PlaceCursor(Cursor { seconds: plane.seconds(at.x), channels: plane.channels }));
            cx.send(Command::Select(hit::selection_at(plane, cx.model, at)));
        }
        response.context_menu(|ui| action_bar::context_menu(cx, ui));
        overlay::playhead_and_cursor(plane, cx, &painter);
        is_moving || is_drawing || response.context_menu_opened()
    }

    fn texture_for(&mut self, image: &Arc<ColorImage>, painter: &Painter) -> &TextureHandle {
        let load = || (painter.ctx().load_texture("spectrogram", image.clone(), TextureOptions::LINEAR), image.clone());
        let (texture, loaded) = self.texture.get_or_insert_with(load);
        if !Arc::ptr_eq(loaded, image) {
            texture.set(image.clone(), TextureOptions::LINEAR);
            *loaded = image.clone();
        }
        texture
    }

    fn draw_picture(&mut self, plane: &Plane, cx: &ViewContext, painter: &Painter) {
        let [r, g, b] = colour::shade(0.0);
        painter.rect_filled(plane.rect, 0, Color32::from_rgb(r, g, b));
        let Some(picture) = cx.status.picture.as_deref() else { return };
        let style = picture.request.style;
        if style.on_timeline != plane.view.on_timeline || !picture.has_sound() {
            let is_unplayed = cx.status.readings.overview.range_s.is_empty();
            let text = if is_unplayed { "Play the track to see it here." } else { "There is no sound here." };
            painter.text(
                plane.rect.center(),
                Align2::CENTER_CENTER,
                text,
                egui::FontId::proportional(16.0),
                theme::DIM,
            );
            return;
        }
        let Some(lane) = picture.lane(plane.channels) else { return };
        // The last picture is stretched to fit the current view, so zooming and scrolling never wait for a new one.
        let range_s = picture.request.range_s();
        let bounds = Bounds {
            start_s: range_s.start,
            end_s: range_s.end,
            low_hz: style.axis.low_hz,
            high_hz: style.axis.high_hz,
        };
        let mut place = plane.rect_of(bounds);
        if style.axis.logarithmic != plane.view.axis.logarithmic {
            place = Rect::from_x_y_ranges(place.x_range(), plane.rect.y_range());
        }
        let texture = self.texture_for(&lane.image, painter).id();
        painter.image(texture, place, Rect::from_min_max(Pos2::ZERO, pos2(1.0, 1.0)), Color32::WHITE);
    }
}

/// Draws the window lengths, the repaired clicks, and the progress of a long result.
fn marks(plane: &Plane, cx: &ViewContext, painter: &Painter, tags: &mut Tags) {
    let Some(picture) = cx.status.picture.as_deref() else { return };
    if picture.request.style.on_timeline != plane.view.on_timeline || !picture.has_sound() {
        return;
    }
    if cx.shows_auto_resolution() {
        window_strip(plane, picture, painter, tags);
    }
    for &seconds in &picture.clicks_s {
        painter.vline(plane.x(seconds), plane.rect.top()..=plane.rect.top() + 7.0, Stroke::new(1.5, theme::ERROR));
    }
    if let Some(percent) = cx.status.readings.result_progress {
        let text = format!("Drawing the result: {percent} %");
        tags.add(painter, plane.rect.right_bottom() - vec2(4.0, 4.0), Align2::RIGHT_BOTTOM, &text, theme::TEXT);
    }
}

/// Shows the length of the window that automatic resolution chooses at each moment.
fn window_strip(plane: &Plane, picture: &Picture, painter: &Painter, tags: &mut Tags) {
    let strip = plane.rect.with_max_y(plane.rect.top() + WINDOW_STRIP_HEIGHT);
    painter.rect_filled(strip, 0, theme::PLOT_BACKGROUND.gamma_multiply(0.85));
    let mut mesh = egui::Mesh::default();
    for x in (strip.left() as i32..strip.right() as i32).step_by(2).map(|x| x as f32) {
        let height = (strip.height() - 2.0)
            * picture.resolution_hz(plane.seconds(x)).map_or(0.0, columns::relative_window_length);
        let bar = Rect::from_min_max(pos2(x, strip.bottom() - height), pos2(x + 2.0, strip.bottom()));
        mesh.add_colored_rect(bar, theme::ACCENT.gamma_multiply(0.6));
    }
    painter.add(mesh);
    tags.add(painter, strip.left_center(), Align2::LEFT_CENTER, "Window length", theme::DIM);
    tags.reserve(strip);
}

/// Names the lane's channel, and shows the time, frequency, note and level under the pointer.
fn readout(plane: &Plane, cx: &ViewContext, pointer: Option<Pos2>, painter: &Painter, tags: &mut Tags) {
    if let Some(name) = overlay::channel_name(plane.channels) {
        tags.add(painter, plane.rect.right_top(), Align2::RIGHT_TOP, name, theme::TEXT);
    }
    let Some(at) = pointer else { return };
    let point @ [seconds, hz] = plane.point(at);
    let mut text = format!("{}    {hz:.0} Hz    {}", time_label(seconds, 3), note_label(hz));
    if let Some(db) = cx.status.picture.as_ref().and_then(|picture| picture.db_at(plane.channels, point)) {
        text += &format!("    {db:.0} dB");
    }
    tags.add(painter, plane.rect.left_bottom() + vec2(4.0, -4.0), Align2::LEFT_BOTTOM, &text, theme::TEXT);
}
