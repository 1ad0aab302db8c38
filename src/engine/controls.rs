//! Converts the user's parameters to the control struct of each stage, so that the stages do not depend on
//! [`Settings`].

use crate::dsp::db_to_gain;
use crate::expander::curves::StaticCurve;
use crate::expander::{self, Analysis, Reference};
use crate::hum::{self, Dehum};
use crate::objects;
use crate::preset::params::{Listen, Settings};
use crate::transform::window::Extent;
use crate::units::edit_db_to_gain;

/// Returns `None` if the expander has nothing to do. `chosen_window` is the window for the resolution that is set by
/// hand or chosen automatically, before any mask overrides it.
pub fn for_expander(settings: &Settings, reference: Reference, chosen_window: Extent) -> Option<expander::Controls> {
    // Combined analysis splits the signal into two parts, the sinusoids and the residual. Listen can solo either part,
    // even while noise reduction is off.
    let is_part_soloed = matches!(settings.listen, Listen::Sinusoids | Listen::Residual);
    if !settings.expander && !is_part_soloed {
        return None;
    }
    let part_gain = |db: f32, muted_by: Listen| match settings.analysis {
        _ if settings.listen == muted_by => 0.0,
        Analysis::Combined if settings.expander => edit_db_to_gain(db),
        _ => 1.0,
    };
    let floor = if settings.expander { db_to_gain(-settings.reduction) } else { 1.0 };
    Some(expander::Controls {
        analysis: if is_part_soloed { Analysis::Combined } else { settings.analysis },
        static_curve: StaticCurve { curve: settings.curve, ratio: settings.ratio, floor },
        reference,
        chosen_window,
        source: settings.source,
        fixed_level_db: settings.fixed_level,
        threshold_db: settings.threshold,
        attack_ms: settings.attack,
        release_ms: settings.release,
        link: settings.stereo_link / 100.0,
        wavelet_order: settings.wavelet_order,
        wavelet_depth: settings.wavelet_depth,
        sinusoid_threshold_db: settings.sinusoid_expander.then_some(settings.sinusoid_threshold),
        sinusoid_width: settings.sinusoid_width,
        sinusoid_gain: part_gain(settings.sinusoid_gain, Listen::Residual),
        residual_gain: part_gain(settings.residual_gain, Listen::Sinusoids),
    })
}

/// The Reduction parameter also sets the fraction of the hum that is subtracted.
pub fn for_hum(settings: &Settings, reference: Reference) -> hum::Controls {
    let depth = 1.0 - db_to_gain(-settings.reduction);
    hum::Controls { mode: if settings.can_cancel_hum(reference) { settings.dehum } else { Dehum::Off }, depth }
}

pub fn for_objects(settings: &Settings) -> objects::Controls {
    objects::Controls {
        detect: settings.objects,
        method: settings.object_method,
        sensitivity: settings.object_sensitivity / 100.0,
        gain_db: settings.object_gain,
        heal: settings.object_heal,
    }
}
