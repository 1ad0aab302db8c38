//! The meters for the input, the output and the gain reduction.

use egui::{Align2, Color32, Rect, Sense, Ui, vec2};

use super::theme;
use crate::editor::readings::{Meters, SILENCE_DB};

const LEVEL_RANGE_DB: f32 = 72.0;
const REDUCTION_RANGE_DB: f32 = 36.0;
const ROW_HEIGHT: f32 = 25.0;
const BAR_HEIGHT: f32 = 5.0;

pub fn show(meters: Meters, ui: &mut Ui) {
    level(ui, "In", meters.input_db, "Shows the peak level of the input.");
    level(ui, "Out", meters.output_db, "Shows the peak level of the output.");
    reduction(ui, "Gain reduction", meters.reduction_db, "Shows how much quieter the result is than the input.");
}

pub fn reduction(ui: &mut Ui, label: &str, db: f32, tooltip: &str) {
    meter(ui, label, &format!("{db:.0} dB"), db / REDUCTION_RANGE_DB, theme::REDUCTION, tooltip);
}

pub fn level(ui: &mut Ui, label: &str, db: f32, tooltip: &str) {
    let text = if db > SILENCE_DB { format!("{} dB", db.round() + 0.0) } else { "–".into() };
    let colour = if db > 0.0 { theme::ERROR } else { theme::ACCENT };
    meter(ui, label, &text, 1.0 + db / LEVEL_RANGE_DB, colour, tooltip);
}

fn meter(ui: &mut Ui, label: &str, text: &str, share: f32, colour: Color32, tooltip: &str) {
    let (rect, response) = ui.allocate_exact_size(vec2(ui.available_width(), ROW_HEIGHT), Sense::hover());
    let bar = Rect::from_x_y_ranges(rect.x_range(), rect.bottom() - BAR_HEIGHT..=rect.bottom());
    let painter = ui.painter();
    painter.text(bar.left_top() - vec2(0.0, 3.0), Align2::LEFT_BOTTOM, label, theme::small(), theme::DIM);
    painter.text(bar.right_top() - vec2(0.0, 3.0), Align2::RIGHT_BOTTOM, text, theme::small(), theme::TEXT);
    painter.rect_filled(bar, 2, theme::PLOT_BACKGROUND);
    painter.rect_filled(bar.with_max_x(bar.left() + bar.width() * share.clamp(0.0, 1.0)), 2, colour);
    response.on_hover_text(tooltip);
}
