//! The picture, with its playhead and readout.

use std::sync::Arc;

use egui::{
    Align2, Color32, Id, Painter, PointerButton, Pos2, Rect, Response, Sense, Stroke, TextureHandle, TextureOptions,
    Ui, pos2, vec2,
};

use super::context::Cx;
use super::drawing::Drawing;
use super::moving::Moving;
use super::plane::{Plane, wheel_zoom};
use super::toolbar::TOOLS;
use super::{action_bar, overlay, theme};
use crate::brush::shape::Bounds;
use crate::editor::live::{Look, Picture, PictureRequest};
use crate::editor::model::command::Command;
use crate::editor::model::viewport::TOP_DB;
use crate::engine::auto_resolution::finest_hz;
use crate::engine::budget::Budget;
use crate::picture::axis::{note_label, time_label};
use crate::picture::columns::Resolution;
use crate::picture::{colour, columns};

const MAX_PIXELS: [f32; 2] = [2048.0, 1200.0];

#[derive(Default)]
pub struct Spectrogram {
    texture: Option<(TextureHandle, Arc<Picture>)>,
    /// The picture's and the window's width in the last frame.
    widths: Option<[f32; 2]>,
    drawing: Drawing,
    moving: Moving,
}

impl Spectrogram {
    /// Says whether something is being drawn or dragged.
    pub fn show(&mut self, plane: &mut Plane, cx: &mut Cx, ui: &Ui) -> bool {
        let widths @ [width, window] = [plane.rect.width(), ui.ctx().content_rect().width()];
        // A panel covers a part of the picture, and the rest stays where it is.
        if let Some([before, _]) = self.widths.replace(widths).filter(|&[_, window_before]| window_before == window) {
            plane.view.span_s *= f64::from(width / before);
        }
        let response = ui.interact(plane.rect, Id::unique("spectrogram"), Sense::click_and_drag());
        theme::name(&response, egui::Role::Canvas, "Spectrogram");
        // On macOS the framework keeps a key from the host only while some widget has the focus.
        if cx.model.workspace.dialog.is_none() && ui.memory(|memory| memory.focused().is_none()) {
            response.request_focus();
        }
        navigate(plane, &response, ui);
        let painter = ui.painter_at(plane.rect);
        cx.picture = Some(request(plane, cx, ui.pixels_per_point()));
        self.draw_picture(plane, cx, &painter);
        overlay::show(plane, cx, &painter);
        let is_held = self.moving.show(plane, cx, &response, &painter);
        let is_drawing = !is_held && self.drawing.show(plane, cx, &response, &painter);
        if let Some(at) = response.interact_pointer_pos().filter(|_| response.secondary_clicked()) {
            cx.send(Command::PlaceCursor(plane.point(at)[0]));
            cx.send(Command::Select(overlay::hit(plane, cx.model, at)));
        }
        response.context_menu(|ui| action_bar::menu(cx, ui));
        let model = cx.model;
        let looped_s = cx.live.loop_s.map(|seconds| model.listening.loop_start_s + seconds);
        let cursor_s = model.workspace.cursor_s.filter(|_| model.clipboard.is_some());
        for (seconds, colour) in
            [(cursor_s, theme::CLIP), (looped_s.or(model.playhead_s()), Color32::from_white_alpha(200))]
        {
            seconds.into_iter().for_each(|seconds| {
                _ = painter.vline(plane.x(seconds), plane.rect.y_range(), Stroke::new(1.0, colour))
            });
        }
        readout(plane, cx, response.hover_pos(), &painter);
        is_held || is_drawing || response.context_menu_opened()
    }

    fn draw_picture(&mut self, plane: &Plane, cx: &Cx, painter: &Painter) {
        match (&cx.live.picture, &mut self.texture) {
            (Some(picture), Some((texture, shown))) if !Arc::ptr_eq(picture, shown) => {
                texture.set(picture.image.clone(), TextureOptions::LINEAR);
                *shown = picture.clone();
            }
            (Some(picture), None) => {
                self.texture = Some((
                    painter.ctx().load_texture("spectrogram", picture.image.clone(), TextureOptions::LINEAR),
                    picture.clone(),
                ));
            }
            _ => {}
        }
        let [r, g, b] = colour::shade(0.0);
        painter.rect_filled(plane.rect, 0, Color32::from_rgb(r, g, b));
        let shown =
            self.texture.as_ref().filter(|(_, picture)| picture.request.look.on_timeline == plane.view.on_timeline);
        let Some((texture, picture)) = shown.filter(|(_, picture)| picture.resolutions_hz.iter().any(|&hz| hz > 0.0))
        else {
            painter.text(
                plane.rect.center(),
                Align2::CENTER_CENTER,
                "Play the track to see it here.",
                egui::FontId::proportional(16.0),
                theme::DIM,
            );
            return;
        };
        // The picture is laid where it belongs in the view as it is now, so zooming never waits for it.
        let axis = picture.request.look.axis;
        let stretch_s = picture.request.stretch_s();
        let mut place = plane.rect_of(Bounds {
            start_s: stretch_s.start,
            end_s: stretch_s.end,
            low_hz: axis.low_hz,
            high_hz: axis.high_hz,
        });
        if axis.logarithmic != plane.view.axis.logarithmic {
            place = Rect::from_x_y_ranges(place.x_range(), plane.rect.y_range());
        }
        painter.image(texture.id(), place, Rect::from_min_max(Pos2::ZERO, pos2(1.0, 1.0)), Color32::WHITE);
        if cx.model.settings.auto_resolution {
            window_strip(plane, picture, painter);
        }
        for x in picture.clicks_s.iter().map(|&seconds| plane.x(seconds)) {
            painter.vline(x, plane.rect.top()..=plane.rect.top() + 7.0, Stroke::new(1.5, theme::ERROR));
        }
    }
}

fn navigate(plane: &mut Plane, response: &Response, ui: &Ui) {
    if let Some(at) = response.hover_pos() {
        let (sideways, pinch) = ui.input(|input| (input.smooth_scroll_delta.x, input.zoom_delta()));
        if wheel_zoom(ui) != 1.0 {
            plane.view.zoom_time(wheel_zoom(ui), plane.point(at)[0]);
        }
        plane.zoom_frequency(pinch, at.y);
        plane.pan(vec2(sideways, 0.0));
    }
    if response.dragged_by(PointerButton::Middle) || response.dragged_by(PointerButton::Secondary) {
        plane.pan(response.drag_delta());
    }
}

fn request(Plane { rect, view }: &Plane, cx: &Cx, pixels_per_point: f32) -> PictureRequest {
    let settings = cx.model.settings;
    let pixels = (rect.size() * pixels_per_point).min(MAX_PIXELS.into()).max(vec2(2.0, 2.0));
    let column_s = view.span_s / f64::from(pixels.x.floor());
    let resolution = match settings.auto_resolution {
        true => Resolution::Auto { finest_hz: finest_hz(settings.latency), criteria: settings.window_choice() },
        false => Resolution::Fixed(settings.resolution),
    };
    let mix = if settings.bypass { 0.0 } else { settings.mix / 100.0 };
    PictureRequest {
        look: Look {
            on_timeline: view.on_timeline,
            blend: view.signal.blend(mix),
            resolution,
            axis: view.axis,
            rows: pixels.y as usize,
            column_s,
        },
        columns: (view.start_s / column_s).floor() as i64..(view.end_s() / column_s).ceil() as i64 + 1,
        range_db: TOP_DB - view.range_db..TOP_DB,
        window: Budget::new(settings.latency, view.rate).window(settings.resolution),
        mix,
    }
}

/// The window that automatic resolution chooses, over time.
fn window_strip(plane: &Plane, picture: &Picture, painter: &Painter) {
    let strip = plane.rect.with_max_y(plane.rect.top() + 22.0);
    painter.rect_filled(strip, 0, theme::WELL.gamma_multiply(0.85));
    let mut mesh = egui::Mesh::default();
    for x in (strip.left() as i32..strip.right() as i32).step_by(2).map(|x| x as f32) {
        let length = picture.resolution_hz(plane.point(pos2(x, 0.0))[0]).map_or(0.0, columns::window_share);
        mesh.add_colored_rect(
            Rect::from_min_max(pos2(x, strip.bottom() - 20.0 * length), pos2(x + 2.0, strip.bottom())),
            theme::ACCENT.gamma_multiply(0.6),
        );
    }
    painter.add(mesh);
    theme::tag(painter, strip.left_center() + vec2(4.0, 0.0), Align2::LEFT_CENTER, "Window length".into(), theme::DIM);
}

/// What is under the pointer, and while nothing is selected, how the tool is used.
fn readout(plane: &Plane, cx: &Cx, pointer: Option<Pos2>, painter: &Painter) {
    let mut corner = plane.rect.left_bottom() + vec2(6.0, -6.0);
    if let Some((.., help)) =
        TOOLS.iter().find(|(tool, ..)| *tool == cx.model.workspace.tools.tool && cx.model.selection.is_none())
    {
        corner.y = theme::tag(painter, corner, Align2::LEFT_BOTTOM, (*help).into(), theme::DIM).top() - 3.0;
    }
    if let Some(point @ [seconds, hz]) = pointer.map(|at| plane.point(at)) {
        let level = cx
            .live
            .picture
            .as_ref()
            .and_then(|picture| picture.db_at(point))
            .map_or(String::new(), |db| format!("    {db:.0} dB"));
        let text = format!("{}    {hz:.0} Hz    {}{level}", time_label(seconds, 3), note_label(hz));
        theme::tag(painter, corner, Align2::LEFT_BOTTOM, text, theme::TEXT);
    }
}
