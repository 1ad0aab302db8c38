//! A small plot of the expander's output level against its input level.

use egui::{Align2, Sense, Shape, Stroke, Ui, vec2};

use crate::dsp::{db_to_gain, db_to_power, power_to_db};
use crate::editor::views::theme;
use crate::expander::Curve;
use crate::expander::curves::{self, StaticCurve};
use crate::preset::params::Settings;

/// The plot reaches this far under and over the threshold.
const REACH_DB: f32 = 30.0;
const STEPS: usize = 120;
const HEIGHT: f32 = 72.0;

pub fn show(settings: &Settings, ui: &mut Ui) {
    let (rect, response) = ui.allocate_exact_size(vec2(ui.available_width(), HEIGHT), Sense::hover());
    let painter = ui.painter_at(rect);
    painter.rect_filled(rect, theme::ROUNDING, theme::PLOT_BACKGROUND);
    painter.line_segment([rect.left_bottom(), rect.right_top()], Stroke::new(1.0, theme::HOVER));
    painter.vline(rect.center().x, rect.y_range(), Stroke::new(1.0, theme::THRESHOLD.gamma_multiply(0.5)));
    let levels_db: Vec<f32> = (0..=STEPS).map(|step| REACH_DB * (2.0 * step as f32 / STEPS as f32 - 1.0)).collect();
    let powers: Vec<f32> = levels_db.iter().map(|&db| db_to_power(db)).collect();
    let floor = db_to_gain(-settings.reduction);
    let mut gains = vec![0.0; powers.len()];
    curves::gains(StaticCurve { curve: settings.curve, ratio: settings.ratio, floor }, &powers, &mut gains);
    let point = |(&input_db, gain): (&f32, f32)| {
        let output_db = input_db + power_to_db(gain.max(floor).powi(2));
        rect.center() + vec2(input_db, -output_db) * rect.size() / (2.0 * REACH_DB)
    };
    painter.add(Shape::line(levels_db.iter().zip(gains).map(point).collect(), Stroke::new(1.8, theme::ACCENT)));
    painter.text(rect.min + vec2(5.0, 3.0), Align2::LEFT_TOP, "Output", theme::small(), theme::DIM);
    painter.text(rect.max - vec2(5.0, 3.0), Align2::RIGHT_BOTTOM, "Input", theme::small(), theme::DIM);
    let adverb = if settings.curve == Curve::Smooth { "roughly " } else { "" };
    response.on_hover_text(format!("Shows {adverb}how the level changes within 30 dB of the threshold."));
}
