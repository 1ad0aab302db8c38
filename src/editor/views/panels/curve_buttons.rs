//! The choice of the expander's curve. Each button is a plot of the output level against the input level.

use egui::{Align2, Pos2, Rect, Sense, Shape, Stroke, Ui, vec2};

use crate::choice::Choice;
use crate::dsp::{db_to_gain, db_to_power, power_to_db};
use crate::editor::labels;
use crate::editor::views::context::ViewContext;
use crate::editor::views::{controls, theme, widgets};
use crate::expander::Curve;
use crate::expander::curves::{self, StaticCurve};
use crate::preset::params::{Id, Settings};

/// A plot reaches this far under and over the threshold.
const REACH_DB: f32 = 30.0;
const STEPS: usize = 60;
const PLOT_HEIGHT: f32 = 42.0;
const NAME_HEIGHT: f32 = 32.0;

/// The points of a curve with the current Ratio and Reduction.
fn trace(curve: Curve, settings: &Settings, plot: Rect) -> Vec<Pos2> {
    let levels_db: Vec<f32> = (0..=STEPS).map(|step| REACH_DB * (2.0 * step as f32 / STEPS as f32 - 1.0)).collect();
    let powers: Vec<f32> = levels_db.iter().map(|&db| db_to_power(db)).collect();
    let floor = db_to_gain(-settings.reduction);
    let mut gains = vec![0.0; powers.len()];
    curves::gains(StaticCurve { curve, ratio: settings.ratio, floor }, &powers, &mut gains);
    let point = |(&input_db, gain): (&f32, f32)| {
        let output_db = input_db + power_to_db(gain.max(floor).powi(2));
        plot.clamp(plot.center() + vec2(input_db, -output_db) * plot.size() / (2.0 * REACH_DB))
    };
    levels_db.iter().zip(gains).map(point).collect()
}

pub fn show(cx: &mut ViewContext, ui: &mut Ui) {
    let settings = cx.model.settings;
    let (_, row) = ui.allocate_space(vec2(ui.available_width(), PLOT_HEIGHT + NAME_HEIGHT));
    let size = vec2(row.width() / Curve::ALL.len() as f32, row.height());
    for (&curve, choice) in Curve::ALL.iter().zip(labels::choices(Id::Curve)) {
        let rect = Rect::from_min_size(row.min + vec2(choice.value * size.x, 0.0), size);
        let response = ui.interact(rect, ui.scope_id().with(("curve", curve.index())), Sense::click());
        widgets::name(&response, egui::Role::RadioButton, &format!("Curve {}", choice.name));
        let colour = widgets::paint_flat_button(ui, &response, curve == settings.curve);
        let plot = rect.with_max_y(rect.top() + PLOT_HEIGHT).shrink(3.0);
        let painter = ui.painter();
        painter.rect_filled(plot, 2, theme::PLOT_BACKGROUND);
        painter.vline(plot.center().x, plot.y_range(), Stroke::new(1.0, theme::THRESHOLD.gamma_multiply(0.4)));
        painter.add(Shape::line(trace(curve, &settings, plot.shrink(2.0)), Stroke::new(1.6, theme::ACCENT)));
        for (line, word) in choice.name.split(' ').enumerate() {
            let at = plot.center_bottom() + vec2(0.0, 3.0 + 14.0 * line as f32);
            painter.text(at, Align2::CENTER_TOP, word, theme::small(), colour);
        }
        let tooltip = format!("{} The plot shows the output level against the input level.", choice.tooltip);
        if response.on_hover_text(tooltip).clicked() {
            controls::set(cx, Id::Curve, choice.value);
        }
    }
}
