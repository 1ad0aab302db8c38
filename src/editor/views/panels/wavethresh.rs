//! The analysis and the curve of the expander, and the settings of the sinusoids, the residual and the wavelet bands.

use egui::{Color32, Ui};

use super::curve_buttons;
use crate::editor::labels;
use crate::editor::views::context::ViewContext;
use crate::editor::views::meters::Meter;
use crate::editor::views::{controls, theme, widgets};
use crate::expander::{Analysis, Curve};
use crate::picture::axis::band_label;
use crate::preset::params::Id;

pub fn show(cx: &mut ViewContext, ui: &mut Ui) {
    let settings = cx.model.settings;
    if !settings.expander {
        controls::row(cx, ui, Id::Expander);
    }
    widgets::heading(ui, "Analysis");
    if let Some(value) = controls::segments(ui, Id::Analysis, Some(settings.number(Id::Analysis))) {
        controls::set(cx, Id::Analysis, value);
    }
    widgets::note(ui, labels::choices(Id::Analysis)[settings.number(Id::Analysis) as usize].tooltip, theme::DIM);
    widgets::heading(ui, "Curve");
    curve_buttons::show(cx, ui);
    if matches!(settings.curve, Curve::Soft | Curve::ReverseSoft) {
        controls::row(cx, ui, Id::Ratio);
    }
    let is_combined = settings.analysis == Analysis::Combined;
    let is_split = cx.shows_parts();
    if is_split {
        let rows = [
            (Id::SinusoidGain, is_combined),
            (Id::SinusoidExpander, true),
            (Id::SinusoidThreshold, settings.sinusoid_expander),
            (Id::SinusoidWidth, true),
        ];
        part(cx, ui, "Sinusoids", theme::SINUSOIDS, &rows);
        let rows = [(Id::ResidualGain, is_combined), (Id::WaveletOrder, true), (Id::WaveletDepth, true)];
        part(cx, ui, "Residual", theme::RESIDUAL, &rows);
    } else if settings.analysis == Analysis::Wavelet {
        controls::section(cx, ui, "Wavelet", &[(Id::WaveletOrder, true), (Id::WaveletDepth, true)]);
        bands(cx, ui);
    }
}

/// The settings of the sinusoids or of the residual, under a heading in the colour that the picture gives them.
fn part(cx: &mut ViewContext, ui: &mut Ui, name: &str, colour: Color32, rows: &[(Id, bool)]) {
    widgets::coloured_heading(ui, name, colour);
    for &(id, applies) in rows {
        if applies {
            controls::row(cx, ui, id);
        }
    }
}

fn bands(cx: &ViewContext, ui: &mut Ui) {
    let Some(spectrum) = &cx.status.readings.spectrum else { return };
    widgets::heading(ui, "Reduction in each band");
    for band in &spectrum.bands {
        let label = band_label(band.range_hz.start.into(), band.range_hz.end.into());
        Meter::reduction(&label, band.reduction_db, "Shows how much quieter the result is than the input here.")
            .row(ui);
    }
}
