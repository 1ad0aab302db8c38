//! One occurrence of an object while it is playing.
//!
//! An [`ActiveMatch`] fits the object to the input: its band levels, its stereo balance, and an adaptive filter for
//! each channel. It also ends the occurrence if the object stops early. All positions are in samples of the stream.

use super::band_levels::{BandLevels, MAX_MISSING_SHARE, missing_share};
use super::canceller::{Canceller, FilterScratch};
use super::template::Template;
use super::{Match, Method, ReadableRange, read_at_speed};
use crate::audio::MAX_CHANNELS;
use crate::dsp::TINY_POWER;
use crate::dsp::fft::Fft;
use crate::dsp::ring::Ring;
use crate::dsp::simd;
use crate::follow::fingerprint::FingerprintId;
use crate::follow::moment::Moment;
use crate::transform::frame::Spectra;
use crate::transform::window::Extent;

/// The frequency resolution of the frames in which the object is compared with the input.
const RESOLUTION_HZ: f32 = 35.0;
/// A detected occurrence ends when the object is absent from this many frames in a row.
const MAX_ABSENT_FRAMES: usize = 4;
/// A part of an object that is 45 dB below the object's peak is too faint to show whether the object is present.
const FAINT_POWER_RATIO: f32 = 3e-5;

/// The initial variance of the adaptive filter is this minimum plus a multiple of the match's colouration. An exact
/// copy therefore starts with a small variance, and cancels at once.
const MIN_INITIAL_VARIANCE: f32 = 0.002;
const VARIANCE_PER_COLOURATION: f32 = 10.0;
/// An exact copy in hiss measures up to this colouration. If that raised the variance, the hiss would disturb the filter
/// at the start of each new note, and the note would be heard.
const EXACT_COPY_COLOURATION: f32 = 0.006;

/// Scratch space that all active matches share.
pub struct Scratch {
    pub filter: FilterScratch,
    mixture: Spectra,
    object: Spectra,
    powers: [Vec<f32>; 3],
    /// The sample rate of the detector for the middle band.
    decimated_rate: f32,
}

impl Scratch {
    pub fn new(rate: f32, decimated_rate: f32, channels: usize) -> Self {
        let extent = Extent::symmetric(RESOLUTION_HZ, rate);
        Self {
            filter: FilterScratch::new(rate),
            mixture: Spectra::new(extent, channels, rate),
            object: Spectra::new(extent, channels, rate),
            powers: std::array::from_fn(|_| vec![0.0; extent.bins()]),
            decimated_rate,
        }
    }
}

/// The extra state of an active match that was started by a placement in the document, and not by the detector.
#[derive(Clone, Copy)]
pub struct PlacementState {
    /// A muted placement removes nothing. It is still tracked, so that the detector ignores the occurrence.
    pub is_muted: bool,
    pub start_s: f64,
    /// The fingerprint that the placement follows, or `None` if it stays on the timeline.
    pub owner: Option<FingerprintId>,
    /// The timeline offset (timeline position minus stream position) that the match is aligned to.
    pub offset: i64,
    /// While the current timeline offset differs from `offset`, realignment is next tested at this position.
    pub next_realignment: i64,
}

impl PlacementState {
    /// The offset that places the placement at `moment`, or `None` if nothing does.
    pub fn offset_at(&self, moment: Moment) -> Option<i64> {
        let own = moment.times().filter(|time| time.owner == self.owner);
        own.map(|time| time.offset).min_by_key(|offset| (offset - self.offset).abs())
    }
}

/// A reusable slot for one occurrence. All of its memory is allocated in advance.
pub struct ActiveMatch {
    /// The occurrence, or `None` while the slot is free.
    pub found: Option<Match>,
    /// The index of the object's template in the library.
    pub template: usize,
    pub placement: Option<PlacementState>,
    pub levels: BandLevels,
    /// The centre of the next frame to compare with the input.
    next_frame: i64,
    /// The number of frames in a row from which the object was absent.
    absent_frames: usize,
    /// The gain of each channel relative to the mean of all channels, once it has been measured.
    balance: Option<[f32; MAX_CHANNELS]>,
    /// One adaptive filter and one cached output for each channel.
    cancellers: Vec<Canceller>,
    outputs: Vec<CachedOutput>,
    /// The end and the channel of the next window that a filter adapts to.
    next_window_end: i64,
    next_channel: usize,
}

/// The last output block of an adaptive filter. Short frames reuse the block until the filter changes.
#[derive(Clone)]
struct CachedOutput {
    samples: Vec<f32>,
    /// The position of the first sample, or `None` if the samples are out of date.
    start: Option<i64>,
}

impl CachedOutput {
    /// The index in `samples` of the position `start`, if `len` valid samples are cached from there on.
    fn index_of(&self, start: i64, len: usize) -> Option<usize> {
        let index = start - self.start?;
        (0..=(self.samples.len() - len) as i64).contains(&index).then_some(index as usize)
    }
}

impl ActiveMatch {
    pub fn new(rate: f32, channels: usize, scratch: &FilterScratch) -> Self {
        Self {
            found: None,
            template: 0,
            placement: None,
            levels: BandLevels::new(),
            next_frame: 0,
            absent_frames: 0,
            balance: None,
            cancellers: (0..channels).map(|_| Canceller::new(rate)).collect(),
            outputs: vec![CachedOutput { samples: vec![0.0; scratch.output_len()], start: None }; channels],
            next_window_end: 0,
            next_channel: 0,
        }
    }

    /// Starts to track an occurrence. `index` is the index of `template` in the library. The levels and the filters are
    /// fitted to the input from the position `from` on.
    pub fn start(&mut self, found: Match, index: usize, template: &Template, from: i64, scratch: &Scratch) {
        let from = from.max(found.start as i64);
        self.found = Some(found);
        self.template = index;
        self.placement = None;
        self.levels.start(&found, scratch.decimated_rate);
        self.next_frame = from;
        self.absent_frames = 0;
        self.next_window_end = from + scratch.filter.hop();
        self.next_channel = 0;
        self.balance = None;
        let delay = found.start - found.start.round();
        let colouration = (found.colouration - EXACT_COPY_COLOURATION).max(0.0);
        let variance = (MIN_INITIAL_VARIANCE + VARIANCE_PER_COLOURATION * colouration).min(1.0);
        for canceller in &mut self.cancellers {
            canceller.start(from, found.level, delay, variance, template.peak);
        }
        self.invalidate_outputs();
    }

    /// Moves a placement after a small correction of the timeline, such as one made by an anchor. `offset` is the
    /// current timeline offset. Returns whether any work was done.
    ///
    /// The filters may have learned the old timing error as a part of the room response, and would then be wrong after
    /// a move. The match therefore restarts at the corrected position only when the unfiltered object cancels at least
    /// as well there as the filtered object does at the old position.
    pub fn realign(
        &mut self,
        template: &Template,
        input: &[Ring],
        ReadableRange { now, .. }: ReadableRange,
        offset: Option<i64>,
        scratch: &mut Scratch,
        fft: &mut Fft,
    ) -> bool {
        let (Some(found), Some(mut placement), Some(offset)) = (self.found, self.placement, offset) else {
            return false;
        };
        if offset == placement.offset || now < placement.next_realignment || found.end <= now as f64 {
            return false;
        }
        let filter = &mut scratch.filter;
        let len = filter.window_len();
        let start = now - len as i64;
        let shift = placement.offset - offset;
        let mut current_error = 0.0;
        let mut moved_error = 0.0;
        for (channel, ring) in input.iter().enumerate() {
            let squared_error = |object: &[f32], gain: f32| {
                simd::sum_pairs(ring.read(start, len), object, |mixture, object| (mixture - gain * object).powi(2))
            };
            self.read_object(template, channel, start - filter.history_len() as i64, &mut filter.object);
            current_error += squared_error(self.cancellers[channel].filter(start, filter, fft), 1.0);
            self.read_object(template, channel, start - shift, &mut filter.object[..len]);
            let channel_gain = self.balance.map_or(1.0, |balance| balance[channel]);
            moved_error += squared_error(&filter.object, found.level * channel_gain);
        }
        if moved_error <= current_error {
            let moved = Match { start: found.start + shift as f64, end: found.end + shift as f64, ..found };
            self.start(moved, self.template, template, start, scratch);
            placement.offset = offset;
        }
        placement.next_realignment = now + len as i64;
        self.placement = Some(placement);
        true
    }

    pub fn is_tracking(&self, occurrence: &Match) -> bool {
        self.found.is_some_and(|found| found.is_same_occurrence(occurrence))
    }

    /// Returns the method that is used when the user has selected `selected`.
    ///
    /// A speed other than the object's original speed is never known precisely enough for the adaptive filter to stay
    /// in phase. Under speech, spectral subtraction then removes about 20 dB, and the filter only about 11 dB.
    pub fn effective_method(&self, selected: Method) -> Method {
        if selected == Method::Adaptive && self.found.is_some_and(|found| found.speed != 1.0) {
            Method::Subtract
        } else {
            selected
        }
    }

    /// Whether `correction` changes only the speed of this occurrence, while the adaptive filter follows its drift
    /// already. Applying that correction would discard what the filter has learned.
    pub fn follows_drift_of(&self, correction: &Match, selected: Method) -> bool {
        let has_same_start = self.found.is_some_and(|found| found.start == correction.start);
        let has_same_drift = self.cancellers.iter().any(|canceller| canceller.drift.agrees_with(correction.speed));
        self.is_tracking(correction)
            && has_same_start
            && has_same_drift
            && self.effective_method(selected) == Method::Adaptive
    }

    /// Ends the occurrence at `end`, unless it ends earlier already.
    pub fn end_at(&mut self, end: f64) {
        if let Some(found) = &mut self.found
            && found.end > end
        {
            found.end = end;
            self.invalidate_outputs();
        }
    }

    fn invalidate_outputs(&mut self) {
        for output in &mut self.outputs {
            output.start = None;
        }
    }

    /// Writes the object's unfiltered samples to `out`, aligned with the stream from the position `start` on.
    pub fn read_object(&self, template: &Template, channel: usize, start: i64, out: &mut [f32]) {
        let Some(found) = self.found else { return out.fill(0.0) };
        let samples = &template.channels[channel % template.channels.len()];
        let origin = if found.speed == 1.0 { found.start.round() } else { found.start };
        read_at_speed(samples, (start as f64 - origin) * f64::from(found.speed), found.speed, out);
        let len_before_end = ((found.end - start as f64).ceil() as usize).min(out.len());
        out[len_before_end..].fill(0.0);
    }

    /// Writes the adaptive filter's estimate of the object in the input to `out`, from the position `start` on.
    pub fn read_filtered(
        &mut self,
        template: &Template,
        channel: usize,
        start: i64,
        out: &mut [f32],
        scratch: &mut FilterScratch,
        fft: &mut Fft,
    ) {
        let block_len = scratch.output_len();
        for (i, block) in out.chunks_mut(block_len).enumerate() {
            let start = start + (i * block_len) as i64;
            let cached_index = self.outputs[channel].index_of(start, block.len());
            if cached_index.is_none() {
                self.read_object(template, channel, start - scratch.history_len() as i64, &mut scratch.object);
                self.outputs[channel].samples.copy_from_slice(self.cancellers[channel].filter(start, scratch, fft));
                self.outputs[channel].start = Some(start);
            }
            block.copy_from_slice(&self.outputs[channel].samples[cached_index.unwrap_or(0)..][..block.len()]);
        }
    }

    /// Measures how the object is panned, as soon as the filters' first window of input has arrived. The detector
    /// cannot do this, because it analyses only the mean of the channels. Returns whether any work was done.
    pub fn measure_balance(
        &mut self,
        template: &Template,
        input: &[Ring],
        ReadableRange { oldest, now }: ReadableRange,
        scratch: &mut FilterScratch,
    ) -> bool {
        let Some(found) = self.found else { return false };
        let is_due = input.len() > 1 && self.balance.is_none() && self.next_window_end <= now;
        if !is_due {
            return false;
        }
        let start = (found.start as i64).max(oldest).min(now);
        let object = &mut scratch.object[..scratch.size.min((now - start) as usize)];
        let mut products = [0.0; MAX_CHANNELS];
        let mut energies = [0.0; MAX_CHANNELS];
        for (channel, ring) in input.iter().enumerate() {
            self.read_object(template, channel, start, object);
            products[channel] = simd::dot(ring.read(start, object.len()), object);
            energies[channel] = simd::dot(object, object);
        }
        // Only the differences between the channels are used, so speech in the centre does not disturb the result.
        let min_energy = FAINT_POWER_RATIO * template.peak.powi(2) * object.len() as f32 + TINY_POWER;
        let mean_gain = simd::sum(&products) / (simd::sum(&energies) + min_energy);
        let limit = input.len() as f32;
        let balance = std::array::from_fn(|channel| {
            let gain_over_mean = (products[channel] - mean_gain * energies[channel]) / (energies[channel] + min_energy);
            simd::min(simd::max(1.0 + gain_over_mean / found.level, -limit), limit)
        });
        for (canceller, gain) in self.cancellers.iter_mut().zip(balance) {
            canceller.rescale(gain);
        }
        self.balance = Some(balance);
        self.invalidate_outputs();
        true
    }

    /// The object's power in one channel relative to its mean power in all channels. The result is at least 1, because
    /// a distant microphone receives the object out of phase, which makes the measured gain too low.
    pub fn channel_power_gain(&self, channel: usize) -> f32 {
        let Some(balance) = &self.balance else { return 1.0 };
        let balance = &balance[..self.cancellers.len()];
        simd::max(balance[channel].powi(2) * balance.len() as f32 / simd::dot(balance, balance), 1.0)
    }

    /// Adapts the filter of one channel to the next window, if that window has arrived. Returns whether it has.
    pub fn adapt(
        &mut self,
        template: &Template,
        input: &[Ring],
        ReadableRange { oldest, now }: ReadableRange,
        scratch: &mut FilterScratch,
        fft: &mut Fft,
    ) -> bool {
        let len = scratch.window_len();
        let end = self.next_window_end.max(oldest + len as i64);
        let start = end - len as i64;
        if end > now || self.found.is_none_or(|found| start as f64 > found.end) {
            return false;
        }
        let channel = self.next_channel;
        self.read_object(template, channel, start - scratch.history_len() as i64, &mut scratch.object);
        self.cancellers[channel].adapt(start, input[channel].read(start, len), scratch, fft);
        self.outputs[channel].start = None;
        self.next_channel = (channel + 1) % input.len();
        self.next_window_end = if self.next_channel == 0 { end + scratch.hop() } else { end };
        true
    }

    /// Compares the object with the next frame of input, if that frame has arrived. This refines the band levels, and
    /// ends a detected occurrence if the object has stopped. Returns whether any work was done.
    pub fn track_levels(
        &mut self,
        template: &Template,
        input: &[Ring],
        ReadableRange { oldest, now }: ReadableRange,
        scratch: &mut Scratch,
        fft: &mut Fft,
    ) -> bool {
        let extent = scratch.mixture.extent();
        let centre = self.next_frame.max(oldest + extent.past as i64);
        if centre + extent.future as i64 > now || self.found.is_none_or(|found| centre as f64 >= found.end) {
            return false;
        }
        self.next_frame = centre + extent.hop() as i64;
        scratch.mixture.place(centre, extent);
        let start = scratch.mixture.start();
        for (channel, ring) in input.iter().enumerate() {
            scratch.mixture.analyse(channel, ring.read(start, extent.span()), fft);
            self.read_object(template, channel, start, &mut scratch.filter.object[..extent.span()]);
            scratch.object.analyse(channel, &scratch.filter.object, fft);
        }
        let [mixture, object, confidence] = &mut scratch.powers;
        scratch.mixture.mean_power(mixture);
        scratch.object.mean_power(object);
        if simd::sum(object) < FAINT_POWER_RATIO * template.peak.powi(2) * object.len() as f32 {
            return true;
        }
        let bin_hz = scratch.object.bin_hz();
        self.levels.scale(object, bin_hz, 1.0);
        let is_absent = missing_share(mixture, object) > MAX_MISSING_SHARE && self.placement.is_none();
        if is_absent {
            self.absent_frames += 1;
            if self.absent_frames == MAX_ABSENT_FRAMES {
                // The end is placed half a hop before the first frame from which the object was absent.
                self.end_at(centre as f64 - (MAX_ABSENT_FRAMES as f64 - 0.5) * extent.hop() as f64);
            }
        } else {
            self.absent_frames = 0;
            self.levels.update(mixture, object, confidence, bin_hz);
        }
        true
    }
}
