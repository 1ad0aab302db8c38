//! The settings of the noise reduction. Those that have no effect in the current mode are hidden.

use egui::Ui;

use super::parts::window_warning;
use super::{bleed, transfer_plot};
use crate::editor::views::context::ViewContext;
use crate::editor::views::controls::section;
use crate::expander::{Analysis, Curve, Reference};
use crate::preset::params::{Id, Listen};

pub fn show(cx: &mut ViewContext, ui: &mut Ui) {
    let settings = cx.model.settings;
    let is_on = settings.expander;
    let reduction = [
        (Id::Expander, true),
        (Id::Reference, is_on),
        (Id::FixedLevel, is_on && settings.reference == Reference::Fixed),
        (Id::Attack, is_on),
        (Id::Release, is_on),
        (Id::StereoLink, is_on && cx.viewport.is_stereo),
        (Id::Curve, is_on),
        (Id::Ratio, is_on && matches!(settings.curve, Curve::Soft | Curve::ReverseSoft)),
    ];
    section(cx, ui, "Expander", &reduction);
    if is_on {
        transfer_plot::show(&settings, ui);
    }

    section(cx, ui, "Repairs", &[(Id::Declip, true), (Id::Debleed, true)]);
    if settings.debleed {
        bleed::show(cx, ui);
    }

    let is_auto = settings.auto_resolution;
    let resolution = [
        (Id::Resolution, true),
        (Id::AutoResolution, true),
        (Id::FinestResolution, is_auto),
        (Id::CoarsestResolution, is_auto),
        (Id::EntropyOrder, is_auto),
    ];
    section(cx, ui, "Analysis window", &resolution);
    if !is_auto {
        window_warning(cx, ui, settings.resolution);
    }

    let is_combined = settings.analysis == Analysis::Combined;
    let separates_sinusoids = is_combined || matches!(settings.listen, Listen::Sinusoids | Listen::Residual);
    let uses_wavelets = is_on && (separates_sinusoids || settings.analysis == Analysis::Wavelet);
    let wavethresh = [
        (Id::Analysis, is_on),
        (Id::WaveletOrder, uses_wavelets),
        (Id::WaveletDepth, uses_wavelets),
        (Id::SinusoidWidth, separates_sinusoids),
        (Id::SinusoidExpander, is_on && separates_sinusoids),
        (Id::SinusoidThreshold, is_on && separates_sinusoids && settings.sinusoid_expander),
        (Id::SinusoidGain, is_on && is_combined),
        (Id::ResidualGain, is_on && is_combined),
        (Id::Listen, true),
    ];
    section(cx, ui, "Tones and transients", &wavethresh);
}
