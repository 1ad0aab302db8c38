//! Computes all of the networks' inputs from one channel's spectra. The engine and the training program both use this
//! code.

use bytemuck::Zeroable;

use super::Source;
use super::cells::{CELLS, PerBand, PerCell, cells_of, narrow_cells_of};
use super::features::{Features, PowerHistory, compute_power_features};
use super::inputs::inputs;
use super::phase::{PhaseGrid, PhaseHistory, compute_phase_features};
use super::pitch::{self, Combs};
use super::smoothing::SmoothingCoefficients;
use crate::dsp::Complex;
use crate::transform::window::Extent;

/// The time constant of the network's startup input, which decays from 1 after a cold start.
const STARTUP_S: f32 = 0.3;
/// Below this value, the startup input is set to 0.
const MIN_STARTUP: f32 = 1e-6;

/// The windows that the network uses, and whether it looks ahead.
#[derive(Clone, Copy)]
pub struct Framing {
    /// The window for the power features.
    pub extent: Extent,
    /// A longer window for the phase and pitch features, if `extent` is too short to resolve low harmonics. Its frames
    /// end at the same sample as the frames of `extent`.
    pub phase_extent: Option<Extent>,
    /// Whether the latency is long enough for the refiner, which needs future frames.
    pub looks_ahead: bool,
}

inputs! {
    /// The network's inputs that do not come from the sound.
    Conditions: f32 {
        /// Of this input and the next two, the one for the selected Source is 1 and the others are 0.
        auto,
        voice,
        music,
        /// 1 if there are several frames in each step of the body, as in the `live` latency mode, and otherwise 0.
        live,
        /// The startup input. It is 1 at a cold start, and then decays to 0.
        startup,
    }
}

/// What one channel keeps between frames.
#[derive(Clone, Copy, Zeroable)]
pub struct History {
    pub power: PowerHistory,
    phase: PhaseHistory,
}

/// A spectrum under the window for the phase and pitch features.
#[derive(Clone, Copy)]
pub struct PhaseSpectrum<'a> {
    pub bins: &'a [Complex],
    /// The factor that converts a bin's squared magnitude to power.
    pub scale: f32,
}

/// The tables for one framing and sample rate.
pub struct Analyser {
    pub smoothing: SmoothingCoefficients,
    combs: &'static Combs,
    grid: PhaseGrid,
    /// Whether the phase and pitch features use a separate window.
    has_phase_window: bool,
}

impl Analyser {
    pub fn new(Framing { extent, phase_extent, .. }: Framing, rate: f32) -> Self {
        let smoothing = SmoothingCoefficients::new(extent.hop() as f32 / rate);
        Self {
            smoothing,
            combs: Combs::shared(),
            grid: PhaseGrid::new(phase_extent.unwrap_or(extent), rate, smoothing.step_s()),
            has_phase_window: phase_extent.is_some(),
        }
    }

    /// Computes the features of a frame that has the band powers `power`, and writes the log2 of the classic noise
    /// floor to `floor_log2`. `step` is given for the frames on which the recurrent layers run. In the other frames,
    /// the phase and pitch features keep their values.
    pub fn compute(
        &self,
        history: &mut History,
        power: &PerBand,
        step: Option<PhaseSpectrum>,
        features: &mut Features,
        floor_log2: &mut PerCell,
    ) {
        compute_power_features(&mut history.power, cells_of(power), &self.smoothing, features, floor_log2);
        let Some(PhaseSpectrum { bins, scale }) = step else { return };
        compute_phase_features(&mut history.phase, &self.grid, bins, features);
        let narrow_power =
            if self.has_phase_window { self.grid.centre_powers(bins, scale) } else { *narrow_cells_of(power) };
        pitch::harmonicity(self.combs, &pitch::above_floor(&narrow_power, floor_log2), &mut features.harmonicity);
    }

    /// The conditions at `age_s` seconds after a cold start.
    pub fn conditions(&self, source: Source, age_s: f32) -> Conditions {
        let startup = (-age_s / STARTUP_S).exp();
        Conditions {
            auto: f32::from(source == Source::Auto),
            voice: f32::from(source == Source::Voice),
            music: f32::from(source == Source::Music),
            live: f32::from(self.smoothing.stride > 1),
            startup: if startup < MIN_STARTUP { 0.0 } else { startup },
        }
    }
}

/// Sets the `over_other_channel` feature of both channels of a pair.
pub fn compute_channel_differences(first: &mut Features, second: &mut Features) {
    for k in 0..CELLS {
        let difference = first.over_floor[k] - second.over_floor[k];
        first.over_other_channel[k] = difference;
        second.over_other_channel[k] = -difference;
    }
}
