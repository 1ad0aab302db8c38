//! Converts the user's parameters to the control struct of each stage, so that the stages do not depend on
//! [`Settings`].

use crate::dsp::db_to_gain;
use crate::expander::curves::StaticCurve;
use crate::expander::{self, Analysis, Reference};
use crate::hum::{self, Dehum};
use crate::preset::params::{Listen, Settings};
use crate::transform::window::Extent;
use crate::units::edit_db_to_gain;
use crate::{dereverb, noise_network, objects};

/// The gain at full noise reduction.
fn min_gain(settings: &Settings) -> f32 {
    if settings.expander { db_to_gain(-settings.reduction) } else { 1.0 }
}

/// Returns `None` if no stage needs the noise network. `is_tracked` says whether the expander does.
pub fn for_network(settings: &Settings, is_tracked: bool) -> Option<noise_network::Controls> {
    let room = settings.dereverb > 0.0;
    let source = if is_tracked { settings.source } else { noise_network::Source::Voice };
    (is_tracked || room).then_some(noise_network::Controls { source, link: settings.stereo_link / 100.0, room })
}

/// Returns `None` if De-reverb is off.
pub fn for_dereverb(settings: &Settings) -> Option<dereverb::Controls> {
    let gains = noise_network::GainControls { link: settings.stereo_link / 100.0, floor: min_gain(settings) };
    (settings.dereverb > 0.0).then_some(dereverb::Controls { amount: settings.dereverb / 100.0, gains })
}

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
    let is_tracked = reference == Reference::Tracked;
    let offset_db = if is_tracked { noise_network::threshold_offset_db(settings.source) } else { 0.0 };
    Some(expander::Controls {
        analysis: if is_part_soloed { Analysis::Combined } else { settings.analysis },
        static_curve: StaticCurve { curve: settings.curve, ratio: settings.ratio, floor: min_gain(settings) },
        reference,
        chosen_window,
        fixed_level_db: settings.fixed_level,
        threshold_db: settings.threshold + offset_db,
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
