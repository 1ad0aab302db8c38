//! The wide editor for the threshold curve. Frequency runs across. All levels are drawn relative to the
//! noise floor, so the curve and its handles stay still while the floor moves.

use egui::{
    Align, Align2, Color32, CursorIcon, Id, Layout, Painter, PointerButton, Pos2, Rect, Response, RichText, Sense,
    Shape, Stroke, Ui, UiBuilder, Vec2, pos2, vec2,
};

use super::context::ViewContext;
use super::side_plot::{area, result_layers, thresholds};
use super::tags::Tags;
use super::widgets::{self, IconButton};
use super::{axes, icons, theme};
use crate::editor::model::command::Command;
use crate::editor::readings::{SILENCE_DB, Spectrum, SpectrumPoint};
use crate::expander::{Curve, Reference};
use crate::picture::axis::FrequencyAxis;
use crate::transform::gain_curve::{GainCurve, MAX_DB};

const HEADER_HEIGHT: f32 = 32.0;
const SCALE_WIDTH: f32 = 46.0;
const FREQUENCY_SCALE_HEIGHT: f32 = 20.0;
const REDUCTION_SHARE: f32 = 0.2;
/// The levels at the bottom and the top of the plot, relative to the noise floor.
const LOW_DB: f32 = -32.0;
const HIGH_DB: f32 = 48.0;
/// The strip for the gain reduction shows at least this range, and more if Reduction is higher.
const MIN_REDUCTION_RANGE_DB: f32 = 12.0;
/// A handle can be grabbed from this many points away.
const HANDLE_REACH: f32 = 10.0;
/// When the first point is added, two more are added at its frequency divided and multiplied by this. A single point
/// would move the whole curve.
const FIRST_NEIGHBOUR_RATIO: f32 = 3.0;
/// A dragged point stays at least this factor away from its neighbours, so the points keep their order.
const MIN_POINT_RATIO: f32 = 1.01;

#[derive(Default)]
pub struct ThresholdEditor {
    /// The index of the point that is being dragged, and the point's offset from the pointer.
    dragged: Option<(usize, Vec2)>,
}

/// Converts between the screen and frequencies and levels.
#[derive(Clone, Copy)]
struct Plot {
    rect: Rect,
    axis: FrequencyAxis,
    /// The Threshold parameter, which shifts the whole curve.
    offset_db: f32,
}

impl Plot {
    fn x(&self, hz: f64) -> f32 {
        self.rect.left() + self.rect.width() * self.axis.position_of(hz) as f32
    }

    fn y(&self, db: f32) -> f32 {
        egui::remap_clamp(db, LOW_DB..=HIGH_DB, self.rect.bottom()..=self.rect.top())
    }

    fn hz(&self, x: f32) -> f32 {
        self.axis.hz(((x - self.rect.left()) / self.rect.width()).clamp(0.0, 1.0).into()) as f32
    }

    /// Where a point of the curve is drawn. One that lies outside the plot is drawn at its edge.
    fn handle(&self, [hz, db]: [f32; 2]) -> Pos2 {
        self.rect.clamp(pos2(self.x(hz.into()), self.y(db + self.offset_db)))
    }

    /// The point of the curve at a place on screen.
    fn point(&self, at: Pos2) -> [f32; 2] {
        let db = egui::remap_clamp(at.y, self.rect.bottom()..=self.rect.top(), LOW_DB..=HIGH_DB) - self.offset_db;
        [self.hz(at.x), ((10.0 * db).round() / 10.0).clamp(-MAX_DB, MAX_DB)]
    }

    fn nearest_handle(&self, curve: &GainCurve, at: Pos2) -> Option<usize> {
        let distances = curve.points.iter().map(|&point| self.handle(point).distance(at)).enumerate();
        distances.filter(|&(_, distance)| distance <= HANDLE_REACH).min_by(|a, b| a.1.total_cmp(&b.1)).map(|(i, _)| i)
    }
}

impl ThresholdEditor {
    pub fn show(&mut self, rect: Rect, cx: &mut ViewContext, ui: &mut Ui) {
        let (header_rect, body) = rect.split_top_bottom_at_y(rect.top() + HEADER_HEIGHT);
        header(header_rect, cx, ui);
        let plots =
            Rect::from_min_max(body.min + vec2(SCALE_WIDTH, 4.0), body.max - vec2(12.0, FREQUENCY_SCALE_HEIGHT));
        let (strip, lower) = plots.split_top_bottom_at_fraction(REDUCTION_SHARE);
        let axis = FrequencyAxis::full_range(cx.viewport.rate, true);
        let plot = Plot { rect: lower.with_min_y(lower.top() + 6.0), axis, offset_db: cx.model.settings.threshold };
        let response = ui.interact(plot.rect.expand(4.0), Id::unique("threshold curve"), Sense::click_and_drag());
        widgets::name(&response, egui::Role::Canvas, "Threshold plot");

        let saved = &cx.model.document().threshold_curve;
        let mut curve = saved.clone();
        self.interact(&plot, &mut curve, &response, ui);
        if curve.points != saved.points {
            curve.is_smooth = !curve.is_empty();
            cx.send(Command::SetCurve(curve.clone()));
        }

        let painter = ui.painter_at(body);
        let mut tags = Tags::default();
        draw_grid(&plot, strip, &painter);
        if let Some(spectrum) = &cx.status.readings.spectrum {
            draw_spectra(&plot, spectrum, cx, &painter);
            draw_reduction(&plot, strip, spectrum, cx.model.settings.reduction, &painter);
        }
        draw_floor(&plot, &painter);
        for (offset_db, colour) in thresholds(cx) {
            draw_curve(&Plot { offset_db, ..plot }, &curve, colour, &painter);
        }
        self.draw_handles(&plot, &curve, &response, ui, &mut tags);
        draw_key(&plot, strip, cx, &painter, &mut tags);
    }

    fn interact(&mut self, plot: &Plot, curve: &mut GainCurve, response: &Response, ui: &Ui) {
        if response.drag_started_by(PointerButton::Primary)
            && let Some(origin) = ui.input(|input| input.pointer.press_origin())
        {
            let index = match plot.nearest_handle(curve, origin) {
                Some(index) => index,
                None => add_point(curve, plot.point(origin), plot.axis),
            };
            self.dragged = Some((index, plot.handle(curve.points[index]) - origin));
        }
        if let Some(at) = response.interact_pointer_pos() {
            match (self.dragged, plot.nearest_handle(curve, at)) {
                (Some((index, offset)), _) => move_point(curve, index, plot.point(at + offset)),
                (None, Some(index)) if response.double_clicked() || response.secondary_clicked() => {
                    curve.points.remove(index);
                }
                (None, None) if response.clicked() => {
                    add_point(curve, plot.point(at), plot.axis);
                }
                _ => {}
            }
        }
        if !response.dragged() {
            self.dragged = None;
        }
    }

    fn draw_handles(&self, plot: &Plot, curve: &GainCurve, response: &Response, ui: &Ui, tags: &mut Tags) {
        let painter = ui.painter_at(plot.rect.expand(8.0));
        let hovered = response.hover_pos().and_then(|at| plot.nearest_handle(curve, at));
        let active = self.dragged.map(|(index, _)| index).or(hovered);
        for (index, &point) in curve.points.iter().enumerate() {
            let at = plot.handle(point);
            let is_active = active == Some(index);
            let outline = Stroke::new(1.5, if is_active { Color32::WHITE } else { theme::PLOT_BACKGROUND });
            painter.circle(at, if is_active { 7.5 } else { 6.0 }, theme::THRESHOLD, outline);
            if is_active {
                let text = format!("{}   {:+.1} dB", frequency_text(point[0]), point[1]);
                tags.add(&painter, at - vec2(0.0, 12.0), Align2::CENTER_BOTTOM, &text, theme::TEXT);
            }
        }
        if active.is_some() {
            ui.ctx().set_cursor_icon(CursorIcon::Grab);
        } else if let Some(at) = response.hover_pos() {
            // This shows the point of the curve that a drag would grab.
            let hz = plot.hz(at.x);
            painter.circle_stroke(plot.handle([hz, curve.db_at(hz)]), 5.0, Stroke::new(1.2, theme::THRESHOLD));
        }
    }
}

fn frequency_text(hz: f32) -> String {
    if hz < 1000.0 { format!("{hz:.0} Hz") } else { format!("{:.2} kHz", hz / 1000.0) }
}

/// Returns the index of the new point.
fn add_point(curve: &mut GainCurve, point: [f32; 2], axis: FrequencyAxis) -> usize {
    if curve.is_empty() {
        let neighbours_hz = [point[0] / FIRST_NEIGHBOUR_RATIO, point[0] * FIRST_NEIGHBOUR_RATIO];
        curve.points = neighbours_hz.map(|hz| [hz.clamp(axis.low_hz as f32, axis.high_hz as f32), 0.0]).to_vec();
    }
    let index = curve.points.partition_point(|known| known[0] < point[0]);
    curve.points.insert(index, point);
    index
}

fn move_point(curve: &mut GainCurve, index: usize, [mut hz, db]: [f32; 2]) {
    let Some(&[old_hz, _]) = curve.points.get(index) else { return };
    if let Some(above) = curve.points.get(index + 1) {
        hz = hz.min(old_hz.max(above[0] / MIN_POINT_RATIO));
    }
    if index > 0 {
        hz = hz.max(old_hz.min(curve.points[index - 1][0] * MIN_POINT_RATIO));
    }
    curve.points[index] = [hz, db];
}

fn header(rect: Rect, cx: &mut ViewContext, ui: &mut Ui) {
    ui.painter().rect_filled(rect, 0, theme::PANEL);
    let builder = UiBuilder::new().max_rect(rect.shrink2(vec2(10.0, 0.0))).layout(Layout::right_to_left(Align::Center));
    let ui = &mut ui.new_child(builder);
    let close = IconButton::new(icons::CLOSE, "Close", "Closes the wide spectrum.").show(ui);
    cx.send_if(close.clicked(), Command::ShowThresholdEditor(false));
    let has_points = !cx.model.document().threshold_curve.is_empty();
    let reset = widgets::button(ui, has_points, "Reset", "Removes all points from the curve.");
    cx.send_if(reset, Command::SetCurve(GainCurve::default()));
    ui.with_layout(Layout::left_to_right(Align::Center), |ui| {
        ui.label("Threshold curve");
        let settings = &cx.model.settings;
        let is_reversed = matches!(settings.curve, Curve::ReverseSoft | Curve::ReverseHard);
        let [more, less] = if is_reversed { ["down", "up"] } else { ["up", "down"] };
        let (hint, colour) = if settings.expander {
            let hint = format!(
                "Drag the line {more} to remove more, or {less} to remove less. Double-click a point to delete it."
            );
            (hint, theme::DIM)
        } else {
            ("Noise reduction is off, so this curve has no effect.".into(), theme::WARNING)
        };
        ui.add(egui::Label::new(RichText::new(hint).size(11.5).color(colour)).wrap());
    });
}

fn draw_grid(plot: &Plot, strip: Rect, painter: &Painter) {
    let line = Stroke::new(1.0, theme::PANEL);
    for tick in plot.axis.marks(f64::from(56.0 / plot.rect.width())) {
        let x = plot.rect.left() + plot.rect.width() * tick.position as f32;
        painter.vline(x, strip.top()..=plot.rect.bottom(), line);
        axes::label(painter, pos2(x, plot.rect.bottom() + 3.0), Align2::CENTER_TOP, tick.label);
    }
    for db in [-20.0, 0.0, 20.0, 40.0] {
        painter.hline(plot.rect.x_range(), plot.y(db), line);
        let text = if db == 0.0 { "0 dB".into() } else { format!("{db:+}") };
        axes::label(painter, pos2(plot.rect.left() - 7.0, plot.y(db)), Align2::RIGHT_CENTER, text);
    }
}

/// `y` gives the height for each point of the spectrum.
fn trace(plot: &Plot, spectrum: &Spectrum, y: impl Fn(SpectrumPoint) -> f32) -> Vec<Pos2> {
    spectrum.with_frequencies().map(|(hz, point)| pos2(plot.x(hz), y(point))).collect()
}

fn draw_spectra(plot: &Plot, spectrum: &Spectrum, cx: &ViewContext, painter: &Painter) {
    let base = |at: Pos2| pos2(at.x, plot.rect.bottom());
    let input = trace(plot, spectrum, |point| plot.y(point.input_db - point.floor_db));
    painter.add(area(&input, base, theme::CONTROL));
    for (part, colour) in result_layers(cx) {
        let layer = trace(plot, spectrum, |point| plot.y(point.layer_db(part) - point.floor_db));
        painter.add(area(&layer, base, colour));
    }
    for band in spectrum.bands.iter().skip(1) {
        painter.vline(plot.x(band.range_hz.end.into()), plot.rect.y_range(), Stroke::new(1.0, theme::INPUT));
    }
}

/// Draws how far the result is under the input at each frequency, hanging from the top of the strip.
fn draw_reduction(plot: &Plot, strip: Rect, spectrum: &Spectrum, reduction_db: f32, painter: &Painter) {
    let range_db = reduction_db.round().max(MIN_REDUCTION_RANGE_DB);
    let y = |point: SpectrumPoint| {
        let db = if point.input_db > SILENCE_DB { point.input_db - point.result_db } else { 0.0 };
        egui::remap_clamp(db, 0.0..=range_db, strip.y_range())
    };
    let trace = trace(plot, spectrum, y);
    painter.hline(strip.x_range(), strip.bottom(), Stroke::new(1.0, theme::LINE));
    painter.add(area(&trace, |at| pos2(at.x, strip.top()), theme::REDUCTION.gamma_multiply(0.3)));
    painter.add(Shape::line(trace, Stroke::new(1.0, theme::REDUCTION)));
    axes::label(painter, strip.left_top() + vec2(-7.0, 4.0), Align2::RIGHT_CENTER, "0".into());
    axes::label(painter, strip.left_bottom() + vec2(-7.0, -5.0), Align2::RIGHT_CENTER, format!("-{range_db}"));
}

/// The floor is an area under 0 dB, so it can be seen even where the threshold lies exactly on it.
fn draw_floor(plot: &Plot, painter: &Painter) {
    painter.rect_filled(plot.rect.with_min_y(plot.y(0.0)), 0, theme::FLOOR.gamma_multiply(0.1));
    let line = [plot.rect.left(), plot.rect.right()].map(|x| pos2(x, plot.y(0.0)));
    painter.extend(Shape::dashed_line(&line, Stroke::new(1.0, theme::FLOOR), 5.0, 4.0));
}

fn draw_curve(plot: &Plot, curve: &GainCurve, colour: Color32, painter: &Painter) {
    let xs = (plot.rect.left() as i32..=plot.rect.right() as i32).step_by(2).map(|x| x as f32);
    let line: Vec<Pos2> = xs.map(|x| pos2(x, plot.y(plot.offset_db + curve.db_at(plot.hz(x))))).collect();
    painter.add(area(&line, |at| pos2(at.x, plot.y(0.0)), colour.gamma_multiply(0.12)));
    painter.add(Shape::line(line, Stroke::new(2.2, colour)));
}

fn draw_key(plot: &Plot, strip: Rect, cx: &ViewContext, painter: &Painter, tags: &mut Tags) {
    let is_noise = matches!(cx.model.settings.reference, Reference::Tracked | Reference::Learned);
    let floor = if is_noise { "Noise floor" } else { "Reference level" };
    let inset = vec2(4.0, 4.0);
    tags.add(painter, strip.left_top() + inset, Align2::LEFT_TOP, "Gain reduction", theme::REDUCTION);
    tags.add(painter, pos2(plot.rect.left(), plot.y(-2.0)) + inset, Align2::LEFT_TOP, floor, theme::FLOOR);
    tags.add(painter, plot.rect.right_top(), Align2::RIGHT_TOP, "Input", theme::DIM);
    let parts = [("Sinusoids", theme::SINUSOIDS), ("Residual", theme::RESIDUAL)];
    for &(name, colour) in if cx.shows_parts() { &parts[..] } else { &[("Result", theme::ACCENT)] } {
        tags.add(painter, plot.rect.right_top(), Align2::RIGHT_TOP, name, colour);
    }
}
