//! Beside the picture, on its frequency axis: the live spectra, the noise floor, the threshold
//! with its points, and the harmonics of the hum.

use egui::{Align2, Color32, Id, Painter, Pos2, Rect, Sense, Shape, Stroke, Ui, pos2, vec2};

use super::context::Cx;
use super::plane::Plane;
use super::theme;
use crate::editor::live::{Live, SPECTRUM_ROWS};
use crate::editor::model::command::Command;
use crate::editor::model::viewport::TOP_DB;
use crate::picture::axis::hz_label;
use crate::picture::columns::level_db;
use crate::plugin::feed::{FLOOR_POINTS, floor_point};
use crate::transform::gain_curve::MAX_DB;
use crate::transform::{power_to_db, regrid, retention};

/// Where the threshold is drawn until there is a floor for it to sit on.
const NO_FLOOR_DB: f32 = -70.0;
/// The plot shows this much more range than the picture.
const EXTRA_DB: f32 = 15.0;
const HUM_MARK_WIDTH: f32 = 14.0;
const FLOOR: Color32 = Color32::from_rgb(226, 122, 160);

pub struct SidePlot {
    spectra_db: [[f32; SPECTRUM_ROWS]; 2],
    floor_db: [f32; FLOOR_POINTS],
}

impl Default for SidePlot {
    fn default() -> Self {
        Self { spectra_db: [[level_db(0); SPECTRUM_ROWS]; 2], floor_db: [NO_FLOOR_DB; FLOOR_POINTS] }
    }
}

impl SidePlot {
    fn follow(&mut self, live: &Live, elapsed_s: f32) {
        let quick = 1.0 - retention(160.0, elapsed_s);
        let calm = 1.0 - retention(250.0, elapsed_s);
        for (shown, levels) in self.spectra_db.iter_mut().zip(&live.now.spectra) {
            shown
                .iter_mut()
                .zip(levels)
                .for_each(|(db, &level)| *db = level_db(level).max(*db + quick * (level_db(level) - *db)));
        }
        for (db, &power) in self.floor_db.iter_mut().zip(&live.floor) {
            let target = power_to_db(power);
            *db += if target > -200.0 { calm * (target - *db) } else { 0.0 };
        }
    }

    pub fn show(&mut self, picture: Plane, rect: Rect, cx: &mut Cx, ui: &mut Ui) {
        self.follow(cx.live, ui.input(|input| input.stable_dt).min(0.1));
        draw(self, picture, rect, cx, ui);
    }

    fn floor_at(&self, hz: f32) -> f32 {
        regrid::at(&self.floor_db, floor_point(hz))
    }
}

/// Level across, frequency up.
struct Plot {
    rect: Rect,
    picture: Plane,
}

impl Plot {
    fn db_per_point(&self) -> f32 {
        (self.picture.view.range_db + EXTRA_DB) / self.rect.width()
    }

    fn x(&self, db: f32) -> f32 {
        (self.rect.right() + (db - TOP_DB) / self.db_per_point()).clamp(self.rect.left(), self.rect.right())
    }

    fn hz(&self, y: f32) -> f32 {
        self.picture.point(pos2(0.0, self.rect.y_range().clamp(y)))[1].max(1.0) as f32
    }

    fn trace(&self, db: impl Fn(usize, f32) -> f32) -> Vec<Pos2> {
        let y = |row: usize| self.rect.bottom() - self.rect.height() * (row as f32 + 0.5) / SPECTRUM_ROWS as f32;
        (0..SPECTRUM_ROWS).map(|row| pos2(self.x(db(row, self.hz(y(row)))), y(row))).collect()
    }
}

fn fill_to_left(painter: &Painter, left: f32, trace: &[Pos2], colour: Color32) {
    let mut mesh = egui::Mesh::default();
    for (i, &at) in (0..).step_by(2).zip(trace) {
        mesh.colored_vertex(pos2(left, at.y), colour);
        mesh.colored_vertex(at, colour);
        if i > 0 {
            mesh.indices.extend([i - 2, i - 1, i, i - 1, i, i + 1]);
        }
    }
    painter.add(mesh);
}

fn draw(side: &SidePlot, picture: Plane, rect: Rect, cx: &mut Cx, ui: &mut Ui) {
    let plot = Plot { rect: rect.with_max_x(rect.right() - 6.0), picture };
    let painter = ui.painter_at(rect);
    for db in [-30.0, -60.0, -90.0, -120.0].into_iter().filter(|&db| plot.x(db) > rect.left() + 8.0) {
        painter.vline(plot.x(db), rect.y_range(), Stroke::new(1.0, theme::CONTROL));
        ui.painter().text(
            pos2(plot.x(db), rect.bottom() + 14.0),
            Align2::CENTER_CENTER,
            db.to_string(),
            theme::small(),
            theme::DIM,
        );
    }
    let offset_db = cx.model.settings.threshold;
    for (spectrum, colour) in side.spectra_db.iter().zip([theme::HOVER, theme::ACCENT_FILL]) {
        fill_to_left(&painter, rect.left(), &plot.trace(|row, _| spectrum[row]), colour);
    }
    let mut key = vec![("Input", theme::DIM), ("Result", theme::ACCENT)];
    if cx.model.settings.expander {
        let curve = &cx.model.document().threshold_curve;
        // It is wider than the threshold, so that it shows where they lie on each other.
        painter.add(Shape::line(plot.trace(|_, hz| side.floor_at(hz)), Stroke::new(5.0, FLOOR.gamma_multiply(0.7))));
        painter.add(Shape::line(
            plot.trace(|_, hz| side.floor_at(hz) + offset_db + curve.db_at(hz)),
            Stroke::new(1.2, theme::THRESHOLD),
        ));
        key.extend([("Noise floor", FLOOR), ("Threshold", theme::THRESHOLD)]);
    }
    if let Some(hum) = cx.live.hum {
        for harmonic in hum.harmonics.iter() {
            let y = plot.picture.y(f64::from(hum.hz) * harmonic as f64);
            painter.hline(rect.left()..=rect.left() + HUM_MARK_WIDTH, y, Stroke::new(1.5, theme::HUM));
        }
        key.push(("Hum", theme::HUM));
    }
    for (i, (label, colour)) in key.into_iter().enumerate() {
        painter.text(
            rect.right_top() + vec2(-8.0, 6.0 + 14.0 * i as f32),
            Align2::RIGHT_TOP,
            label,
            theme::small(),
            colour,
        );
    }
    if cx.model.settings.expander {
        edit_points(side, cx, &plot, &painter, ui);
    }
}

fn edit_points(side: &SidePlot, cx: &mut Cx, plot: &Plot, painter: &Painter, ui: &mut Ui) {
    let help = "Click to add a point to the threshold. Drag a point to move it; double-click it to remove it.";
    let ground = ui.interact(plot.rect, Id::unique("threshold curve"), Sense::click()).on_hover_text(help);
    theme::name(&ground, egui::Role::Canvas, "Threshold curve");
    let base_db = |hz: f32| side.floor_at(hz) + cx.model.settings.threshold;
    let mut curve = cx.model.document().threshold_curve.clone();
    let mut removed = None;
    let points = &mut curve.0;
    for i in 0..points.len() {
        let [hz, db] = points[i];
        let at = pos2(plot.x(base_db(hz) + db), plot.picture.y(hz.into()));
        let grip = ui.interact(
            Rect::from_center_size(at, vec2(16.0, 16.0)).intersect(plot.rect),
            Id::unique(("point", i)),
            Sense::click_and_drag(),
        );
        theme::name(&grip, egui::Role::Slider, &format!("Threshold point {}", i + 1));
        let active = grip.hovered() || grip.dragged();
        painter.circle(at, if active { 6.0 } else { 4.5 }, theme::THRESHOLD, Stroke::new(1.5, theme::WELL));
        if active {
            let place = pos2(plot.rect.center().x, at.y - 12.0).max(plot.rect.min + vec2(0.0, 20.0));
            theme::tag(
                painter,
                place,
                Align2::CENTER_BOTTOM,
                format!("{}Hz  {db:+.1} dB", hz_label(hz.round().into())),
                theme::TEXT,
            );
        }
        let moved = grip.drag_delta() * if ui.input(|input| input.modifiers.shift) { 0.2 } else { 1.0 };
        if moved != egui::Vec2::ZERO {
            // A point stays between its neighbours, so that it keeps its place in the list.
            let below = i.checked_sub(1).map_or(1.0, |below| points[below][0]);
            let above = points.get(i + 1).map_or(f32::MAX, |above| above[0]);
            points[i] = [
                plot.hz(at.y + moved.y).clamp(below, above),
                (db + moved.x * plot.db_per_point()).clamp(-MAX_DB, MAX_DB),
            ];
        }
        removed = removed.or((grip.double_clicked() || grip.secondary_clicked()).then_some(i));
    }
    if let Some(i) = removed {
        points.remove(i);
    }
    if let Some(at) = ground.interact_pointer_pos().filter(|_| ground.clicked()) {
        let hz = plot.hz(at.y);
        // Alone, a point would move the whole curve, which is what Threshold is for.
        if points.is_empty() {
            points.extend([[(hz / 3.0).max(1.0), 0.0], [hz * 3.0, 0.0]]);
        }
        points.push([
            hz,
            (TOP_DB + (at.x - plot.rect.right()) * plot.db_per_point() - base_db(hz)).clamp(-MAX_DB, MAX_DB),
        ]);
        curve.sort();
    }
    if curve != cx.model.document().threshold_curve {
        cx.send(Command::SetCurve(curve));
    }
}
