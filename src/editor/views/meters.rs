//! The meters for the input, the output and the gain reduction.

use egui::{Align2, Color32, Rect, Sense, Ui, vec2};

use super::theme;
use crate::editor::readings::{Meters, SILENCE_DB};

const LEVEL_RANGE_DB: f32 = 72.0;
const REDUCTION_RANGE_DB: f32 = 36.0;
const BAR_HEIGHT: f32 = 5.0;
/// The width of the value at the right of a meter.
const VALUE_WIDTH: f32 = 44.0;

/// One meter, in a row: its label, its bar and its value.
pub struct Meter<'a> {
    label: &'a str,
    text: String,
    share: f32,
    colour: Color32,
    tooltip: &'a str,
}

pub fn show(meters: Meters, rect: Rect, ui: &Ui) {
    const LABEL_WIDTH: f32 = 24.0;
    let all = [
        Meter::level("In", meters.input_db, "Shows the peak level of the input."),
        Meter::level("Out", meters.output_db, "Shows the peak level of the output."),
        Meter::reduction(
            "GR",
            meters.reduction_db,
            "Shows the gain reduction: how much quieter the result is than the input.",
        ),
    ];
    let size = vec2(rect.width(), rect.height() / all.len() as f32);
    for (row, meter) in all.iter().enumerate() {
        meter.show(Rect::from_min_size(rect.min + vec2(0.0, row as f32 * size.y), size), LABEL_WIDTH, ui);
    }
}

impl<'a> Meter<'a> {
    pub fn reduction(label: &'a str, db: f32, tooltip: &'a str) -> Self {
        Self { label, text: format!("{db:.0} dB"), share: db / REDUCTION_RANGE_DB, colour: theme::REDUCTION, tooltip }
    }

    pub fn level(label: &'a str, db: f32, tooltip: &'a str) -> Self {
        let text = if db > SILENCE_DB { format!("{} dB", db.round() + 0.0) } else { "–".into() };
        let colour = if db > 0.0 { theme::ERROR } else { theme::ACCENT };
        Self { label, text, share: 1.0 + db / LEVEL_RANGE_DB, colour, tooltip }
    }

    /// Shows it as the next row of a panel.
    pub fn row(&self, ui: &mut Ui) {
        const LABEL_WIDTH: f32 = 96.0;
        const HEIGHT: f32 = 12.0;
        let (_, rect) = ui.allocate_space(vec2(ui.available_width(), HEIGHT));
        self.show(rect.shrink2(vec2(8.0, 0.0)), LABEL_WIDTH, ui);
    }

    fn show(&self, rect: Rect, label_width: f32, ui: &Ui) {
        let across = rect.left() + label_width..=rect.right() - VALUE_WIDTH;
        let bar = Rect::from_x_y_ranges(across, egui::Rangef::point(rect.center().y).expand(0.5 * BAR_HEIGHT));
        let painter = ui.painter();
        painter.text(rect.left_center(), Align2::LEFT_CENTER, self.label, theme::small(), theme::DIM);
        painter.text(rect.right_center(), Align2::RIGHT_CENTER, &self.text, theme::small(), theme::TEXT);
        painter.rect_filled(bar, 2, theme::PLOT_BACKGROUND);
        painter.rect_filled(bar.with_max_x(bar.left() + bar.width() * self.share.clamp(0.0, 1.0)), 2, self.colour);
        ui.interact(rect, egui::Id::unique(("meter", self.label)), Sense::hover()).on_hover_text(self.tooltip);
    }
}
