//! Chooses the frames that the network processes, analyses them, and passes them to the [`Tracker`].
//!
//! The network always uses the default window of the latency mode. If the engine's frames have nearly the same window,
//! the network reads those frames. Otherwise this module analyses separate frames, at the same positions if possible.
//!
//! The network must hear what the stages before it have left, but those stages change only the engine's frames. While
//! they do, the network gives up its look-ahead, and the changes are carried over to its separate frames band by band.

use super::Controls;
use super::analysis::Framing;
use super::cells::{BANDS, Bands, PerBand};
use super::refiner::LOOK_AHEAD;
use super::tracker::Tracker;
use crate::audio::has_silent_run;
use crate::dsp::fft::Fft;
use crate::dsp::regrid::regrid;
use crate::dsp::ring::Input;
use crate::dsp::{Complex, TINY_POWER, simd};
use crate::transform::frame::{Frame, Spectra};
use crate::transform::window::Extent;

/// The engine needs a moment to detect a DC offset. If a channel has been tracked for less than this time when an
/// offset is detected, its estimate is mostly leakage from the offset, so its tracking restarts.
const MAX_RESTART_S: f32 = 0.5;
/// If tracking has run for less than this time, the frames so far are also processed again without the offset.
const MAX_REPEAT_S: f32 = 0.2;
/// Those frames are processed this many at a time, which bounds the work in one block. The sound passes unchanged until
/// the network has caught up, which takes up to 0.1 s.
const REPEATED_FRAMES_AT_ONCE: usize = 3;
/// The power of noise in one bin exceeds this multiple (6 dB) of its mean in only 2 % of the frames.
const MAX_NOISE_PEAK: f32 = 4.0;
/// A window whose length is within this (7 %) of the network's window is treated as the same window. The lengths of the
/// windows in training varied by more than that.
const WINDOW_TOLERANCE_OCTAVES: f32 = 0.1;
/// A band counts as edited if an earlier stage has changed its power by more than this factor (3 dB).
const MIN_EDIT_FACTOR: f32 = 2.0;
/// The network looks ahead again when no frame has been edited for this long, which bridges the gaps inside an object.
const EDIT_HOLD_S: f32 = 0.25;

/// One channel's band powers in the engine's frame, before and after the stages that come before the network.
#[derive(Clone, Copy)]
struct Edit {
    before: PerBand,
    after: PerBand,
}

pub struct Frames {
    framing: Framing,
    bands: Bands,
    /// The stream position of the centre of the last frame that the tracker processed.
    last_centre: Option<i64>,
    /// Whether the frames since the cold start are being processed again.
    is_repeating: bool,
    /// The stream position until which the input counts as edited.
    edited_until: i64,
    is_input_edited: bool,
    /// The edit of each channel in the engine's current frame, if it has one.
    edits: Vec<Option<Edit>>,
    /// The spectra under the network's window, for when the engine's frames cannot be used.
    spectra: Spectra,
    /// The spectra for the phase and pitch features, if those features use a separate window.
    phase_spectra: Option<Spectra>,
    sample_scratch: Vec<f32>,
    /// Scratch space for a power in each bin of the engine's window, and of the network's window.
    frame_power: Vec<f32>,
    network_power: Vec<f32>,
}

impl Frames {
    pub fn new(framing: Framing, max_extent: Extent, channels: usize, rate: f32) -> Self {
        let Framing { extent, phase_extent, .. } = framing;
        Self {
            framing,
            bands: Bands::new(extent, rate),
            last_centre: None,
            is_repeating: false,
            edited_until: i64::MIN,
            is_input_edited: false,
            edits: vec![None; channels],
            spectra: Spectra::new(extent, channels, rate),
            phase_spectra: phase_extent.map(|extent| Spectra::new(extent, channels, rate)),
            sample_scratch: vec![0.0; phase_extent.unwrap_or(extent).span()],
            frame_power: vec![0.0; max_extent.bins()],
            network_power: vec![0.0; extent.bins()],
        }
    }

    pub fn reset(&mut self) {
        self.last_centre = None;
        self.is_repeating = false;
        self.edited_until = i64::MIN;
        self.is_input_edited = false;
        self.spectra.offsets.fill(0.0);
    }

    /// The network's window.
    pub fn extent(&self) -> Extent {
        self.framing.extent
    }

    /// The width of a bin under the network's window.
    pub fn bin_hz(&self) -> f32 {
        self.spectra.bin_hz()
    }

    /// How far the length of a window differs from that of the network's window, beyond the tolerance.
    pub fn window_mismatch_octaves(&self, extent: Extent) -> f32 {
        ((extent.span() as f32 / self.extent().span() as f32).log2().abs() - WINDOW_TOLERANCE_OCTAVES).max(0.0)
    }

    /// Whether the network's frames can have the same centres as frames with this window.
    pub fn is_hop_compatible(&self, extent: Extent) -> bool {
        extent.hop() == self.extent().hop() || extent.hop() == self.extent().hop() / 2
    }

    /// How far the network runs ahead of the engine's frames.
    fn look_ahead_samples(&self) -> i64 {
        if self.framing.looks_ahead && !self.is_input_edited { (LOOK_AHEAD * self.extent().hop()) as i64 } else { 0 }
    }

    /// Runs the tracker until its estimates are up to date for `frame`.
    pub fn update(&mut self, tracker: &mut Tracker, frame: &Frame, input: Input, controls: &Controls, fft: &mut Fft) {
        let spectra = &frame.spectra;
        self.update_dc_offsets(tracker, spectra);
        self.update_edits(tracker, frame);
        let extent = spectra.extent();
        let hop = self.extent().hop() as i64;
        // The network's newest frame should be centred here.
        let target = spectra.centre + self.look_ahead_samples();
        self.last_centre.get_or_insert(spectra.centre - hop);
        if self.is_repeating {
            for _ in 0..REPEATED_FRAMES_AT_ONCE {
                if let Some(next) = self.next_centre(target - hop / 2 - 1, input) {
                    self.track(tracker, next, None, input, controls, fft);
                }
            }
            if self.next_centre(target - hop / 2 - 1, input).is_some() {
                tracker.pass_all();
                return;
            }
            self.is_repeating = false;
        }
        let is_input_missing = target + self.extent().future as i64 > input.now;
        if !self.is_hop_compatible(extent) || is_input_missing {
            // No frame of the network can be centred on `target`, so the network continues at its own hop.
            self.track_until(tracker, target + hop / 2 - 1, input, controls, fft);
            return;
        }
        // Catch up to the frame before `target`. A frame within half a hop of `target` is moved to `target`.
        self.track_until(tracker, target - hop / 2 - 1, input, controls, fft);
        // If the engine's hop is half of the network's hop, the network processes every second frame.
        let min_distance = if extent.hop() == self.extent().hop() { 1 } else { 3 * hop / 4 };
        if self.last_centre.is_some_and(|last| target - last < min_distance) {
            return;
        }
        let has_network_window = extent.bins() == self.extent().bins() && self.window_mismatch_octaves(extent) == 0.0;
        let usable_spectra = (self.look_ahead_samples() == 0 && has_network_window).then_some(spectra);
        self.track(tracker, target, usable_spectra, input, controls, fft);
    }

    /// Processes at most one of the network's frames before the engine's frame at `centre` is due. A long engine frame
    /// spans many of the network's frames, and this spreads their work over time. While the input is being edited, the
    /// frames must wait for the edit.
    pub fn precompute(&mut self, tracker: &mut Tracker, centre: i64, input: Input, controls: &Controls, fft: &mut Fft) {
        let latest = centre + self.look_ahead_samples() + self.extent().hop() as i64 / 2 - 1;
        if let Some(next) = self.next_centre(latest, input)
            && !self.is_input_edited
        {
            self.track(tracker, next, None, input, controls, fft);
        }
    }

    /// Copies the engine's DC offsets, and restarts the tracking if an offset is detected soon after the start.
    fn update_dc_offsets(&mut self, tracker: &mut Tracker, spectra: &Spectra) {
        let channels = 0..spectra.channel_count();
        let age_s = channels.clone().map(|channel| tracker.age_s(channel)).fold(0.0, f32::max);
        let has_new_offset = |channel: usize| self.spectra.offsets[channel] == 0.0 && spectra.offsets[channel] != 0.0;
        if !self.framing.looks_ahead && age_s < MAX_REPEAT_S && channels.clone().any(has_new_offset) {
            let frames = (age_s / self.spectra.hop_s()).round() as i64;
            self.last_centre = self.last_centre.map(|last| last - frames * self.framing.extent.hop() as i64);
            self.is_repeating = true;
            tracker.reset();
        }
        for channel in channels {
            if has_new_offset(channel) && tracker.age_s(channel) < MAX_RESTART_S {
                tracker.restart(channel);
            }
        }
        self.spectra.offsets = spectra.offsets;
    }

    /// Measures what the earlier stages have changed in `frame`, and stops or resumes looking ahead.
    fn update_edits(&mut self, tracker: &mut Tracker, frame: &Frame) {
        let spectra = &frame.spectra;
        for channel in 0..spectra.channel_count() {
            self.edits[channel] = frame.is_edited().then(|| Edit {
                before: self.band_powers(frame.original(channel), spectra.window.power_scale()),
                after: self.band_powers(spectra.bins(channel), spectra.window.power_scale()),
            });
        }
        if frame.is_edited() {
            self.edited_until = spectra.centre + (EDIT_HOLD_S * spectra.rate) as i64;
        }
        let is_edited = spectra.centre < self.edited_until;
        if is_edited && !self.is_input_edited {
            // The frames that the network has already seen ahead are processed again, with their edits.
            let latest = spectra.centre - self.extent().hop() as i64;
            self.last_centre = self.last_centre.map(|last| last.min(latest));
        }
        self.is_input_edited = is_edited;
        tracker.set_refining(!is_edited);
    }

    /// The mean power of the bins in each band. The bins may belong to any window.
    fn band_powers(&mut self, bins: &[Complex], scale: f32) -> PerBand {
        pool_power(&self.bands, bins, scale, &mut self.frame_power, &mut self.network_power)
    }

    /// The centre of the network's next frame, if all of its input has arrived and the centre is no later than
    /// `latest`.
    fn next_centre(&self, latest: i64, input: Input) -> Option<i64> {
        let next = self.last_centre? + self.extent().hop() as i64;
        let is_due = next <= latest.min(input.now - self.extent().future as i64);
        if is_due { Some(next) } else { None }
    }

    /// Processes all of the network's frames whose input has arrived and whose centres are no later than `latest`.
    fn track_until(&mut self, tracker: &mut Tracker, latest: i64, input: Input, controls: &Controls, fft: &mut Fft) {
        while let Some(next) = self.next_centre(latest, input) {
            self.track(tracker, next, None, input, controls, fft);
        }
    }

    /// Runs the tracker on the frame at `centre`. Without `engine_spectra`, the frame is analysed here.
    fn track(
        &mut self,
        tracker: &mut Tracker,
        centre: i64,
        engine_spectra: Option<&Spectra>,
        input: Input,
        controls: &Controls,
        fft: &mut Fft,
    ) {
        let extent = self.extent();
        let end = centre + extent.future as i64;
        if engine_spectra.is_none() {
            self.spectra.place(centre, extent);
            analyse_input(&mut self.spectra, input, &mut self.sample_scratch, fft);
        }
        // The longer window for the phase and pitch features ends at the same sample as the frame.
        if let Some(spectra) = &mut self.phase_spectra
            && tracker.is_step_due()
        {
            spectra.place(end - spectra.extent().future as i64, spectra.extent());
            spectra.offsets = self.spectra.offsets;
            analyse_input(spectra, input, &mut self.sample_scratch, fft);
        }
        let spectra = engine_spectra.unwrap_or(&self.spectra);
        let has_edited_phases = engine_spectra.is_some() && self.phase_spectra.is_none();
        for (channel, ring) in input.rings.iter().enumerate() {
            let scale = spectra.window.power_scale();
            let bins = spectra.bins(channel);
            let mut power = pool_power(&self.bands, bins, scale, &mut self.frame_power, &mut self.network_power);
            let mut is_phase_stale = [false; BANDS];
            if let Some(edit) = &self.edits[channel] {
                let is_edited = edit.apply(&mut power, &tracker.newest(channel).noise());
                if !has_edited_phases {
                    is_phase_stale = is_edited;
                }
            }
            // A gap between clips is skipped, because it gives no information about the noise, which is usually
            // unchanged afterwards. A first frame that is partly silent is skipped too, because the first estimate
            // would be too low.
            let middle = ring.read(centre - extent.past as i64 / 2, extent.span() / 2);
            let is_partial_start = tracker.age_s(channel) == 0.0 && has_silent_run(middle);
            let is_skipped = is_partial_start || tracker.newest(channel).is_muted(&power);
            tracker.set_input(channel, if is_skipped { None } else { Some(&power) }, &is_phase_stale);
        }
        let bass_input = Input { rings: input.rings, now: end };
        tracker.update(self.phase_spectra.as_ref().unwrap_or(spectra), bass_input, controls);
        self.last_centre = Some(centre);
    }
}

impl Edit {
    /// Gives each edited band of `power` its power after the edit. Returns which bands are edited.
    fn apply(&self, power: &mut PerBand, noise: &PerBand) -> [bool; BANDS] {
        let mut is_edited = [false; BANDS];
        for k in 0..BANDS {
            let (before, after) = (self.before[k], self.after[k]);
            is_edited[k] = before > MIN_EDIT_FACTOR * after || after > MIN_EDIT_FACTOR * before;
            if is_edited[k] {
                power[k] = after;
            }
            // Removing an object can also remove the noise under it. That gap must not be mistaken for the noise floor,
            // so it is filled with the unedited power, or with the noise estimate where that power is too high to be
            // noise.
            if after < before {
                power[k] = power[k].max(if before < MAX_NOISE_PEAK * noise[k] { before } else { noise[k] });
            }
        }
        is_edited
    }
}

/// Analyses the input under the window of `spectra`.
///
/// The silence before the start of the stream has no DC offset, so subtracting the offset would create a step there. To
/// prevent that, the silence is replaced by the offset.
fn analyse_input(spectra: &mut Spectra, input: Input, scratch: &mut [f32], fft: &mut Fft) {
    let span = spectra.extent().span();
    let before_stream = (-spectra.start()).clamp(0, span as i64) as usize;
    for (channel, ring) in input.rings.iter().enumerate() {
        let mut samples = ring.read(spectra.start(), span);
        if before_stream > 0 {
            scratch[..span].copy_from_slice(samples);
            scratch[..before_stream].fill(spectra.offsets[channel]);
            samples = &scratch[..span];
        }
        spectra.analyse(channel, samples, fft);
    }
}

/// The mean power of `bins` in each band. `network_power` has as many values as the network's window has bins.
fn pool_power(bands: &Bands, bins: &[Complex], scale: f32, scratch: &mut [f32], network_power: &mut [f32]) -> PerBand {
    let power = &mut scratch[..bins.len()];
    simd::power(power, bins, scale, TINY_POWER);
    if power.len() == network_power.len() {
        return bands.pool(power);
    }
    regrid(power, network_power);
    bands.pool(network_power)
}
