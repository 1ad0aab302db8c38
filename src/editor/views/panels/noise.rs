//! The settings of the noise reduction. Those that have no effect in the current mode are hidden.

use egui::Ui;

use super::bleed;
use super::parts::window_warning;
use crate::editor::views::context::ViewContext;
use crate::editor::views::controls::section;
use crate::expander::Reference;
use crate::preset::params::Id;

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
    ];
    if settings.debleed {
        bleed::show(cx, ui);
    }
    section(cx, ui, "Expander", &reduction);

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
}
