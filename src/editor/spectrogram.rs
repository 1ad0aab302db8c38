//! The picture, with its axes, legend, playhead, readout and messages.

use egui::{
    Align2, Color32, Id, Painter, Pos2, Rect, Response, Sense, Stroke, TextureHandle, TextureOptions, Ui, pos2, vec2,
};

use super::recorder::{Look, Request};
use super::studio::Studio;
use super::view::{DEFAULT_RANGE_DB, TOP_DB, View};
use super::{overlay, side_plot, theme, tools};
use crate::brush::shape::Bounds;
use crate::engine::auto_resolution::finest_hz;
use crate::engine::budget::Budget;
use crate::picture::axis::{note_label, time_label, time_ticks};
use crate::picture::columns::{Resolution, level_db};
use crate::picture::{colour, columns};
use crate::plugin::threads::lock;

const AXIS_WIDTH: f32 = 46.0;
const RULER_HEIGHT: f32 = 24.0;
const SIDE_WIDTH: f32 = 168.0;
const LEGEND_WIDTH: f32 = 46.0;
const MAX_PIXELS: [f32; 2] = [2048.0, 1200.0];
const MESSAGE_S: f64 = 5.0;

/// The last picture that the worker finished.
#[derive(Default)]
pub struct Shown {
    texture: Option<(TextureHandle, Request)>,
    resolutions_hz: Vec<f32>,
    levels: Vec<u8>,
}

impl Shown {
    fn column(&self, seconds: f64) -> Option<usize> {
        let (_, request) = self.texture.as_ref()?;
        let index = (seconds / request.look.column_s).floor() as i64;
        request.columns.contains(&index).then(|| (index - request.columns.start) as usize)
    }

    pub fn resolution_hz(&self, seconds: f64) -> Option<f32> {
        self.resolutions_hz.get(self.column(seconds)?).copied().filter(|&hz| hz > 0.0)
    }

    pub fn db_at(&self, [seconds, hz]: [f64; 2]) -> Option<f32> {
        let look = self.texture.as_ref()?.1.look;
        let row = ((look.axis.share(hz) * look.rows as f64) as usize).min(look.rows - 1);
        self.levels
            .get(self.column(seconds)? * look.rows + row)
            .filter(|&&level| level > 0)
            .map(|&level| level_db(level))
    }
}

fn picture_id() -> Id {
    Id::unique("spectrogram")
}

/// The picture has the keyboard's focus while the pointer is over it.
pub fn has_focus(ui: &Ui) -> bool {
    ui.memory(|memory| memory.has_focus(picture_id()))
}

pub fn show(studio: &mut Studio, ui: &mut Ui) {
    let all = ui.max_rect();
    let rect =
        Rect::from_min_max(all.min + vec2(AXIS_WIDTH, 0.0), all.max - vec2(SIDE_WIDTH + LEGEND_WIDTH, RULER_HEIGHT));
    if !rect.is_positive() {
        return;
    }
    studio.view.rect = rect;
    let response = ui.interact(rect, picture_id(), Sense::click_and_drag());
    theme::name(&response, egui::Role::Canvas, "Spectrogram");
    if response.hovered() && !ui.ctx().text_edit_focused() {
        response.request_focus();
    } else if !response.hovered() && !response.dragged() {
        response.surrender_focus();
    }
    navigate(&mut studio.view, &response, ui);
    frequency_axis(&mut studio.view, rect.with_min_x(all.left()).with_max_x(rect.left()), ui);
    let painter = ui.painter_at(rect);
    draw_picture(studio, &painter, ui);
    ruler(studio, rect.with_min_y(rect.bottom()).with_max_y(all.bottom()), ui);
    overlay::show(studio, &painter);
    tools::show(studio, &response, &painter, ui);
    if let Some(seconds) = studio.playhead_s() {
        painter.vline(studio.view.x(seconds), rect.y_range(), Stroke::new(1.0, Color32::from_white_alpha(200)));
    }
    if let Some(at) = response.hover_pos() {
        readout(studio, at, &painter);
    }
    side_plot::show(studio, Rect::from_x_y_ranges(rect.right() + LEGEND_WIDTH..=all.right(), rect.y_range()), ui);
    legend(&mut studio.view, Rect::from_x_y_ranges(rect.right()..=rect.right() + LEGEND_WIDTH, rect.y_range()), ui);
    message(studio, ui);
}

/// The wheel's turn as a zoom factor.
fn wheel_zoom(ui: &Ui) -> f32 {
    (ui.input(|input| input.smooth_scroll_delta.y) * 0.004).exp()
}

fn navigate(view: &mut View, response: &Response, ui: &Ui) {
    if let Some(at) = response.hover_pos() {
        let (sideways, pinch) = ui.input(|input| (input.smooth_scroll_delta.x, input.zoom_delta()));
        if wheel_zoom(ui) != 1.0 {
            view.zoom_time(wheel_zoom(ui), at);
        }
        if pinch != 1.0 {
            view.move_frequency(pinch, at.y, 0.0);
        }
        view.pan(vec2(sideways, 0.0));
    }
    if response.dragged_by(egui::PointerButton::Middle) || response.dragged_by(egui::PointerButton::Secondary) {
        view.pan(response.drag_delta());
    }
}

fn draw_picture(studio: &mut Studio, painter: &Painter, ui: &Ui) {
    let view = studio.view;
    let settings = studio.settings;
    let pixels = (view.rect.size() * ui.pixels_per_point()).min(MAX_PIXELS.into()).max(vec2(2.0, 2.0));
    let column_s = view.span_s / f64::from(pixels.x.floor());
    let resolution = match settings.auto_resolution {
        true => Resolution::Auto { finest_hz: finest_hz(settings.latency), order: settings.entropy_order },
        false => Resolution::Fixed(settings.resolution),
    };
    *lock(&studio.exchange.request) = Some(Request {
        look: Look {
            on_timeline: view.on_timeline,
            signal: view.signal,
            resolution,
            axis: view.axis,
            rows: pixels.y as usize,
            column_s,
        },
        columns: (view.start_s / column_s).floor() as i64..(view.end_s() / column_s).ceil() as i64 + 1,
        range_db: (TOP_DB - view.range_db, TOP_DB),
        window: Budget::new(settings.latency, view.rate).window(settings.resolution),
    });
    if let Some(picture) = lock(&studio.exchange.picture).take() {
        let texture = match studio.shown.texture.take() {
            Some((mut texture, _)) => {
                texture.set(picture.image, TextureOptions::LINEAR);
                texture
            }
            None => ui.ctx().load_texture("spectrogram", picture.image, TextureOptions::LINEAR),
        };
        studio.shown = Shown {
            texture: Some((texture, picture.request)),
            resolutions_hz: picture.resolutions_hz,
            levels: picture.levels,
        };
    }

    let [r, g, b] = colour::shade(0.0);
    painter.rect_filled(view.rect, 0, Color32::from_rgb(r, g, b));
    // The picture is laid where it belongs in the view as it is now, so zooming never waits for it.
    if let Some((texture, Request { look, columns, .. })) =
        studio.shown.texture.as_ref().filter(|(_, request)| request.look.on_timeline == view.on_timeline)
    {
        let [start_s, end_s] = [columns.start, columns.end].map(|index| index as f64 * look.column_s);
        let place = view.rect_of(Bounds { start_s, end_s, low_hz: look.axis.low_hz, high_hz: look.axis.high_hz });
        let place = if look.axis.logarithmic == view.axis.logarithmic {
            place
        } else {
            Rect::from_x_y_ranges(place.x_range(), view.rect.y_range())
        };
        painter.image(texture.id(), place, Rect::from_min_max(Pos2::ZERO, pos2(1.0, 1.0)), Color32::WHITE);
    }
    if settings.auto_resolution {
        window_strip(studio, painter);
    }
    if studio.shown.resolutions_hz.iter().all(|&hz| hz == 0.0) {
        painter.text(
            view.rect.center(),
            Align2::CENTER_CENTER,
            "Play the track to see it here.",
            egui::FontId::proportional(16.0),
            theme::DIM,
        );
    }
}

/// The window that automatic resolution chooses, over time.
fn window_strip(studio: &Studio, painter: &Painter) {
    let strip = studio.view.rect.with_max_y(studio.view.rect.top() + 22.0);
    painter.rect_filled(strip, 0, theme::WELL.gamma_multiply(0.85));
    let mut mesh = egui::Mesh::default();
    for x in (strip.left() as i32..strip.right() as i32).step_by(2).map(|x| x as f32) {
        let length = studio.shown.resolution_hz(studio.view.point(pos2(x, 0.0))[0]).map_or(0.0, columns::window_share);
        mesh.add_colored_rect(
            Rect::from_min_max(pos2(x, strip.bottom() - 20.0 * length), pos2(x + 2.0, strip.bottom())),
            theme::ACCENT.gamma_multiply(0.6),
        );
    }
    painter.add(mesh);
    theme::tag(painter, strip.left_center() + vec2(4.0, 0.0), Align2::LEFT_CENTER, "Window length".into(), theme::DIM);
}

fn frequency_axis(view: &mut View, rect: Rect, ui: &Ui) {
    let response = ui
        .interact(rect, Id::unique("frequency axis"), Sense::drag())
        .on_hover_text("Wheel to zoom in frequency, drag to pan.");
    if let Some(at) = response.hover_pos().filter(|_| wheel_zoom(ui) != 1.0) {
        view.move_frequency(wheel_zoom(ui), at.y, 0.0);
    }
    view.pan(vec2(0.0, response.drag_delta().y));
    for tick in view.axis.ticks(f64::from(30.0 / rect.height())) {
        let y = rect.bottom() - tick.share as f32 * rect.height();
        ui.painter().hline(rect.right() - 4.0..=rect.right(), y, Stroke::new(1.0, theme::DIM));
        ui.painter().text(
            pos2(rect.right() - 7.0, y.clamp(rect.top() + 8.0, rect.bottom() - 7.0)),
            Align2::RIGHT_CENTER,
            tick.label,
            theme::small(),
            theme::DIM,
        );
    }
    ui.painter().text(
        rect.right_bottom() + vec2(-7.0, 0.5 * RULER_HEIGHT + 2.0),
        Align2::RIGHT_CENTER,
        "Hz",
        theme::small(),
        theme::DIM,
    );
}

fn ruler(studio: &mut Studio, rect: Rect, ui: &Ui) {
    let response = ui
        .interact(rect, Id::unique("ruler"), Sense::click_and_drag())
        .on_hover_text("Drag to select a stretch to learn from.");
    theme::name(&response, egui::Role::Canvas, "Time ruler");
    let view = studio.view;
    if let Some((from, to)) = ui
        .input(|input| input.pointer.press_origin())
        .zip(response.interact_pointer_pos())
        .filter(|_| response.dragged())
    {
        let [from_s, to_s] = [from, to].map(|at| view.point(rect.clamp(at))[0]);
        studio.stretch_s = Some((from_s.min(to_s), from_s.max(to_s)));
        studio.view.follow = false;
    } else if response.clicked() {
        studio.stretch_s = None;
    }
    let painter = ui.painter_at(rect.union(view.rect));
    if let Some((start_s, end_s)) = studio.stretch_s {
        let across = view.x(start_s)..=view.x(end_s);
        painter.rect_filled(
            Rect::from_x_y_ranges(across.clone(), view.rect.y_range()),
            0,
            Color32::from_white_alpha(22),
        );
        painter.rect_filled(Rect::from_x_y_ranges(across, rect.y_range()), 0, theme::ACCENT_FILL);
    }
    for tick in time_ticks(view.start_s, view.end_s(), f64::from(76.0 / rect.width())) {
        let x = rect.left() + tick.share as f32 * rect.width();
        painter.vline(x, rect.top()..=rect.top() + 4.0, Stroke::new(1.0, theme::DIM));
        painter.text(
            pos2(x.clamp(rect.left() + 22.0, rect.right() - 22.0), rect.center().y + 2.0),
            Align2::CENTER_CENTER,
            tick.label,
            theme::small(),
            theme::DIM,
        );
    }
}

fn legend(view: &mut View, rect: Rect, ui: &Ui) {
    let response = ui
        .interact(rect, Id::unique("legend"), Sense::click_and_drag())
        .on_hover_text("Drag to set the range of levels shown; double-click to reset.");
    theme::name(&response, egui::Role::Slider, "Range");
    view.range_db = if response.double_clicked() {
        DEFAULT_RANGE_DB
    } else {
        (view.range_db - 0.2 * response.drag_delta().y).clamp(30.0, 135.0)
    };
    let bar = Rect::from_x_y_ranges(rect.left() + 6.0..=rect.left() + 13.0, rect.y_range());
    let mut mesh = egui::Mesh::default();
    for step in 0..64 {
        let [r, g, b] = colour::shade((step as f32 + 0.5) / 64.0);
        let y = |step: i32| bar.bottom() - bar.height() * step as f32 / 64.0;
        mesh.add_colored_rect(Rect::from_x_y_ranges(bar.x_range(), y(step + 1)..=y(step)), Color32::from_rgb(r, g, b));
    }
    ui.painter().add(mesh);
    for db in (1..8).map(|step| -20.0 * step as f32).filter(|db| TOP_DB - db < view.range_db - 3.0) {
        let y = bar.top() + bar.height() * (TOP_DB - db) / view.range_db;
        ui.painter().text(pos2(bar.right() + 4.0, y), Align2::LEFT_CENTER, db.to_string(), theme::small(), theme::DIM);
    }
    ui.painter().text(
        pos2(bar.left(), rect.bottom() + 0.5 * RULER_HEIGHT + 2.0),
        Align2::LEFT_CENTER,
        "dBFS",
        theme::small(),
        theme::DIM,
    );
}

fn readout(studio: &Studio, at: Pos2, painter: &Painter) {
    let point @ [seconds, hz] = studio.view.point(at);
    let level = studio.shown.db_at(point).map_or(String::new(), |db| format!("    {db:.0} dB"));
    let text = format!("{}    {hz:.0} Hz    {}{level}", time_label(seconds, 3), note_label(hz));
    theme::tag(painter, studio.view.rect.left_bottom() + vec2(6.0, -6.0), Align2::LEFT_BOTTOM, text, theme::TEXT);
}

/// News fades by itself. An error stays until it is dismissed.
fn message(studio: &mut Studio, ui: &mut Ui) {
    let now = ui.input(|input| input.time);
    studio.message.take_if(|message| !message.is_error && now - *message.since.get_or_insert(now) > MESSAGE_S);
    let (text, colour, button) = match (&studio.message, &studio.unreadable) {
        (Some(message), _) if message.is_error => (message.text.clone(), theme::ERROR, Some("Dismiss")),
        (Some(message), _) => (message.text.clone(), theme::TEXT, None),
        (None, Some(cause)) => (
            format!("This project's edits are kept, but cannot be used: {cause}."),
            theme::WARNING,
            Some("Start afresh"),
        ),
        (None, None) => return,
    };
    let mut letters = text.chars();
    let text: String = letters.next().into_iter().flat_map(char::to_uppercase).chain(letters).collect();
    let area = egui::Area::new(Id::unique(("message", &text)))
        .pivot(Align2::CENTER_TOP)
        .fixed_pos(studio.view.rect.center_top() + vec2(0.0, 30.0));
    area.interactable(button.is_some()).show(ui.ctx(), |ui| {
        theme::panel(12, 6).corner_radius(theme::ROUNDING).stroke(Stroke::new(1.0, colour.gamma_multiply(0.5))).show(
            ui,
            |ui| {
                ui.horizontal(|ui| {
                    let galley = ui.painter().layout(text, theme::body(), colour, studio.view.rect.width() - 160.0);
                    ui.label(galley);
                    if button.is_some_and(|label| ui.button(label).clicked()) && studio.message.take().is_none() {
                        studio.start_afresh();
                    }
                });
            },
        );
    });
}
