//! The expander's settings, as far as they apply to the mode that it is in.

use egui::Ui;

use super::parts::window_note;
use crate::editor::model::command::Command;
use crate::editor::views::context::Cx;
use crate::editor::views::controls::section;
use crate::editor::views::theme;
use crate::expander::{Analysis, Curve, Reference};
use crate::preset::params::{Id, Listen};

pub fn show(cx: &mut Cx, ui: &mut Ui) {
    let settings = cx.model.settings;
    let combined =
        settings.analysis == Analysis::Combined || matches!(settings.listen, Listen::Sinusoids | Listen::Residual);
    let on = settings.expander;
    let expander = [
        (Id::Expander, true),
        (Id::Reference, on),
        (Id::FixedLevel, on && settings.reference == Reference::Fixed),
        (Id::Curve, on),
        (Id::Ratio, on && matches!(settings.curve, Curve::Soft | Curve::ReverseSoft)),
        (Id::Attack, on),
        (Id::Release, on),
        (Id::StereoLink, on && cx.live.is_stereo),
    ];
    section(cx, ui, "Noise reduction", &expander);
    if !cx.model.document().threshold_curve.is_empty()
        && theme::button(ui, true, "Clear the threshold's points", "Makes the threshold follow the reference again.")
    {
        cx.send(Command::SetCurve(Default::default()));
    }
    let auto = settings.auto_resolution;
    section(
        cx,
        ui,
        "Resolution",
        &[
            (Id::AutoResolution, true),
            (Id::FinestResolution, auto),
            (Id::CoarsestResolution, auto),
            (Id::EntropyOrder, auto),
        ],
    );
    if !auto {
        window_note(cx, ui, settings.resolution);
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
    section(cx, ui, "Tones and transients", &analysis);
}
