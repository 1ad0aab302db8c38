//! The expander's settings, as far as they apply to the mode that it is in.

use egui::Ui;

use crate::editor::studio::Studio;
use crate::editor::theme;
use crate::expander::{Analysis, Curve, Reference};
use crate::preset::params::{Id, Listen};

pub fn show(studio: &mut Studio, ui: &mut Ui) {
    let settings = studio.settings;
    let combined =
        settings.analysis == Analysis::Combined || matches!(settings.listen, Listen::Sinusoids | Listen::Residual);
    let stereo = studio.plugin.layout().is_none_or(|layout| layout.channels > 1);
    let section = |studio: &mut Studio, ui: &mut Ui, title: &str, rows: &[(Id, bool)]| {
        if rows.iter().any(|&(_, applies)| applies) {
            theme::heading(ui, title);
            rows.iter().filter(|(_, applies)| *applies).for_each(|&(id, _)| studio.controls(ui, &[id]));
        }
    };
    let on = settings.expander;
    let expander = [
        (Id::Expander, true),
        (Id::Reference, on),
        (Id::FixedLevel, on && settings.reference == Reference::Fixed),
        (Id::Curve, on),
        (Id::Ratio, on && matches!(settings.curve, Curve::Soft | Curve::ReverseSoft)),
        (Id::Attack, on),
        (Id::Release, on),
        (Id::StereoLink, on && stereo),
    ];
    section(studio, ui, "Noise reduction", &expander);
    if !studio.document().threshold_curve.is_empty()
        && theme::button(ui, true, "Clear the threshold's points", "Makes the threshold follow the reference again.")
    {
        studio.edit(|document| document.threshold_curve = Default::default());
    }
    section(studio, ui, "Resolution", &[(Id::AutoResolution, true), (Id::EntropyOrder, settings.auto_resolution)]);
    if !settings.auto_resolution {
        super::window_note(studio, ui, settings.resolution);
    }
    let wavelets = on && (combined || settings.analysis == Analysis::Wavelet);
    let analysis = [
        (Id::Analysis, on),
        (Id::WaveletOrder, wavelets),
        (Id::WaveletDepth, wavelets),
        (Id::SinusoidWidth, combined),
        (Id::SinusoidExpander, on && combined),
        (Id::SinusoidThreshold, on && combined && settings.sinusoid_expander),
        (Id::SinusoidGain, on && settings.analysis == Analysis::Combined),
        (Id::ResidualGain, on && settings.analysis == Analysis::Combined),
    ];
    section(studio, ui, "Tones and transients", &analysis);
}
