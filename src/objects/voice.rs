//! One occurrence of an object while it sounds: fits it to the input, and notices if it stops.

use super::canceller::{Canceller, FilterScratch};
use super::template::Template;
use super::{Match, Method, fit, read_at_speed};
use crate::audio::MAX_CHANNELS;
use crate::transform::fft::Fft;
use crate::transform::frame::Spectra;
use crate::transform::ring::Ring;
use crate::transform::simd::{self, apply, exp2, kernel, log2};
use crate::transform::window::Extent;
use crate::transform::{TINY_POWER, regrid};

const RESOLUTION_HZ: f32 = 35.0;
/// Levels are matched in bands of a quarter of an octave from here up.
const MIN_HZ: f32 = 100.0;
const BANDS: usize = 36;
/// A voice ends when this share of it is missing for this many frames in a row.
pub const MAX_MISSING: f32 = 0.7;
const MAX_ABSENT_FRAMES: usize = 4;
/// A part of an object this far (45 dB) under its peak says nothing about whether it is there.
const FAINT: f32 = 3e-5;

/// A bin is strong within 25 dB of the object's peak, and its level can be measured within 40.
const STRONG_SHARE: f32 = 0.003;
const MEASURABLE_SHARE: f32 = 1e-4;
/// A bin that is 10 dB quieter than the object alone would make it lacks the object.
const MISSING_SHARE: f32 = 0.1;

/// The filter's first variance: small for an exact copy, which then cancels at once.
const MIN_INITIAL_VARIANCE: f32 = 0.01;
const VARIANCE_PER_COLOURATION: f32 = 10.0;
/// The share of a band's evidence that is kept for the next frame: about 100 ms.
const LEVEL_MEMORY: f32 = 0.85;
/// How fast confidence falls with the squared log2 error.
const TOO_LOUD_PENALTY: f32 = 1.5;
const TOO_QUIET_PENALTY: f32 = 0.3;

/// Scratch space that all voices share.
pub struct Scratch {
    pub filter_scratch: FilterScratch,
    mixture: Spectra,
    own: Spectra,
    powers: [Vec<f32>; 3],
    /// The rate of the detector's decimated samples.
    decimated_rate: f32,
}

impl Scratch {
    pub fn new(rate: f32, decimated_rate: f32, channels: usize) -> Self {
        let extent = Extent::symmetric(RESOLUTION_HZ, rate);
        let [mixture, own] = std::array::from_fn(|_| Spectra::new(extent, channels, rate));
        Self {
            filter_scratch: FilterScratch::new(rate),
            mixture,
            own,
            powers: std::array::from_fn(|_| vec![0.0; extent.bins()]),
            decimated_rate,
        }
    }
}

/// The stretch of the stream that the input still holds.
#[derive(Clone, Copy)]
pub struct Readable {
    pub oldest: i64,
    pub now: i64,
}

fn band_at(hz: f32) -> f32 {
    4.0 * log2(simd::max(hz / MIN_HZ, 1.0))
}

/// What a voice knows of the placement that it plays.
#[derive(Clone, Copy)]
pub struct Placed {
    /// A muted placement removes nothing. It is still followed, so that detection leaves the occurrence alone.
    pub is_muted: bool,
    pub start_s: f64,
    /// The timeline position minus the stream position that the voice is aligned to.
    pub offset: i64,
    /// While the timeline's offset differs from that, the stream position at which it is next tried.
    pub next_trial: i64,
}

pub struct Voice {
    pub found: Option<Match>,
    /// The index of its template in the library.
    pub template: usize,
    pub placed: Option<Placed>,
    /// Each band's power relative to the object's own, as log2, and the weight behind that.
    levels: [f32; BANDS],
    weights: [f32; BANDS],
    /// The centre of the next frame to compare, and the frames in a row that lacked the object.
    next_frame: i64,
    absent: usize,
    /// Each channel's gain over the mean of all, once that has been measured.
    balance: Option<[f32; MAX_CHANNELS]>,
    cancellers: Vec<Canceller>,
    estimates: Vec<Estimate>,
    /// Where the next window to adapt on ends, and its channel.
    next_window_end: i64,
    next_channel: usize,
}

/// A canceller's last output, which short frames share until it adapts.
#[derive(Clone)]
struct Estimate {
    samples: Vec<f32>,
    start: Option<i64>,
}

impl Voice {
    pub fn new(rate: f32, channels: usize, filter_scratch: &FilterScratch) -> Self {
        Self {
            found: None,
            template: 0,
            placed: None,
            levels: [0.0; BANDS],
            weights: [0.0; BANDS],
            next_frame: 0,
            absent: 0,
            balance: None,
            cancellers: (0..channels).map(|_| Canceller::new(rate)).collect(),
            estimates: vec![Estimate { samples: vec![0.0; filter_scratch.yield_len()], start: None }; channels],
            next_window_end: 0,
            next_channel: 0,
        }
    }

    /// `from` is the earliest place in the stream to learn from.
    pub fn start(&mut self, found: Match, index: usize, template: &Template, from: i64, scratch: &Scratch) {
        let from = from.max(found.start as i64);
        let level =
            |band: usize| found.band_levels[fit::band_of(MIN_HZ * exp2(band as f32 / 4.0) / scratch.decimated_rate)];
        self.levels = std::array::from_fn(|band| 2.0 * log2(level(band).abs() + 1e-9));
        self.found = Some(found);
        self.template = index;
        self.placed = None;
        self.weights = [0.0; BANDS];
        self.next_frame = from;
        self.absent = 0;
        self.next_window_end = from + scratch.filter_scratch.hop();
        self.next_channel = 0;
        self.balance = None;
        let delay = (found.start - found.start.round()) as f32;
        let uncertainty = (MIN_INITIAL_VARIANCE + VARIANCE_PER_COLOURATION * found.colouration).min(1.0);
        self.cancellers
            .iter_mut()
            .for_each(|canceller| canceller.start(found.level, delay, uncertainty, template.peak));
        self.forget_estimates();
    }

    /// Follows a small correction of the timeline, such as an anchor makes, and says whether that took work.
    ///
    /// The filters may have learnt the old error as part of the room, and would be wrong after a move. So the voice
    /// starts anew at the corrected place only once the plain object cancels better there than they do.
    pub fn realign(
        &mut self,
        template: &Template,
        input: &[Ring],
        Readable { now, .. }: Readable,
        offset: Option<i64>,
        scratch: &mut Scratch,
        fft: &mut Fft,
    ) -> bool {
        let (Some(found), Some(placed), Some(offset)) = (self.found, self.placed, offset) else { return false };
        if offset == placed.offset || now < placed.next_trial || found.end <= now as f64 {
            return false;
        }
        let filter_scratch = &mut scratch.filter_scratch;
        let len = filter_scratch.window_len();
        let start = now - len as i64;
        let later = placed.offset - offset;
        let mut errors = [0.0; 2];
        for (channel, ring) in input.iter().enumerate() {
            let error = |own: &[f32], gain: f32| {
                simd::sum_pairs(ring.read(start, len), own, |heard, own| (heard - gain * own).powi(2))
            };
            self.reference(template, channel, start - filter_scratch.lead() as i64, &mut filter_scratch.reference);
            errors[0] += error(self.cancellers[channel].filter(filter_scratch, fft), 1.0);
            self.reference(template, channel, start - later, &mut filter_scratch.reference[..len]);
            errors[1] += error(&filter_scratch.reference, found.level * self.balance.map_or(1.0, |all| all[channel]));
        }
        let next_trial = now + len as i64;
        if errors[1] <= errors[0] {
            let moved = Match { start: found.start + later as f64, end: found.end + later as f64, ..found };
            self.start(moved, self.template, template, start, scratch);
            self.placed = Some(Placed { offset, next_trial, ..placed });
        } else {
            self.placed = Some(Placed { next_trial, ..placed });
        }
        true
    }

    pub fn plays(&self, occurrence: &Match) -> bool {
        self.found.is_some_and(|found| found.is(occurrence))
    }

    /// A speed other than the object's own is never known well enough to keep in phase: subtracting then
    /// gains about 20 dB under speech, and the filter about 11.
    pub fn method(&self, wanted: Method) -> Method {
        if wanted == Method::Adaptive && self.found.is_some_and(|found| found.speed != 1.0) {
            Method::Subtract
        } else {
            wanted
        }
    }

    /// Ends the occurrence at `end`, if it lasted longer.
    pub fn cut(&mut self, end: f64) {
        if let Some(found) = self.found.as_mut().filter(|found| found.end > end) {
            found.end = end;
            self.forget_estimates();
        }
    }

    fn forget_estimates(&mut self) {
        self.estimates.iter_mut().for_each(|estimate| estimate.start = None);
    }

    /// The object's own samples for the stream from `start` on.
    pub fn reference(&self, template: &Template, channel: usize, start: i64, out: &mut [f32]) {
        let Some(found) = self.found else { return out.fill(0.0) };
        let samples = &template.channels[channel % template.channels.len()];
        let origin = if found.speed == 1.0 { found.start.round() } else { found.start };
        read_at_speed(samples, (start as f64 - origin) * f64::from(found.speed), found.speed, out);
        let sounding = ((found.end - start as f64).ceil() as usize).min(out.len());
        out[sounding..].fill(0.0);
    }

    /// The object as the adaptive filter thinks it was heard.
    pub fn estimate(
        &mut self,
        template: &Template,
        channel: usize,
        start: i64,
        out: &mut [f32],
        filter_scratch: &mut FilterScratch,
        fft: &mut Fft,
    ) {
        let step = filter_scratch.yield_len();
        for (i, part) in out.chunks_mut(step).enumerate() {
            let start = start + (i * step) as i64;
            let known =
                self.estimates[channel].start.filter(|from| (0..=(step - part.len()) as i64).contains(&(start - from)));
            if known.is_none() {
                self.reference(template, channel, start - filter_scratch.lead() as i64, &mut filter_scratch.reference);
                self.estimates[channel].samples.copy_from_slice(self.cancellers[channel].filter(filter_scratch, fft));
                self.estimates[channel].start = Some(start);
            }
            part.copy_from_slice(
                &self.estimates[channel].samples[(start - known.unwrap_or(start)) as usize..][..part.len()],
            );
        }
    }

    /// Scales the object's own power in each bin to what is heard of it.
    pub fn match_levels(&self, power: &mut [f32], bin_hz: f32, excess: f32) {
        scale_by_bands(&self.levels.map(|level| level + log2(excess)), bin_hz, power);
    }

    /// Finds where the object is panned, as soon as the filters have their first window: the detector
    /// hears only the mean of the channels. Says whether it did.
    pub fn find_balance(
        &mut self,
        template: &Template,
        input: &[Ring],
        Readable { oldest, now }: Readable,
        filter_scratch: &mut FilterScratch,
    ) -> bool {
        let is_due = input.len() > 1 && self.balance.is_none() && self.next_window_end <= now;
        let Some(found) = self.found.filter(|_| is_due) else { return false };
        let start = (found.start as i64).max(oldest).min(now);
        let own = &mut filter_scratch.reference[..filter_scratch.size.min((now - start) as usize)];
        let mut products = [0.0; MAX_CHANNELS];
        let mut energies = [0.0; MAX_CHANNELS];
        for (channel, ring) in input.iter().enumerate() {
            self.reference(template, channel, start, own);
            products[channel] = simd::dot(ring.read(start, own.len()), own);
            energies[channel] = simd::dot(own, own);
        }
        // Only the differences count, so a voice in the middle does not disturb them.
        let min = FAINT * template.peak.powi(2) * own.len() as f32 + TINY_POWER;
        let mean = simd::sum(&products) / (simd::sum(&energies) + min);
        let top = input.len() as f32;
        let balance = std::array::from_fn(|c| {
            simd::min(
                simd::max(1.0 + (products[c] - mean * energies[c]) / (energies[c] + min) / found.level, -top),
                top,
            )
        });
        self.cancellers.iter_mut().zip(balance).for_each(|(canceller, by)| canceller.rescale(by));
        self.balance = Some(balance);
        self.forget_estimates();
        true
    }

    /// By how much the object's power in a channel exceeds the mean. It is never taken for less, since a
    /// distant microphone hears it out of phase.
    pub fn excess_in(&self, channel: usize) -> f32 {
        let Some(balance) = self.balance.as_ref().map(|all| &all[..self.cancellers.len()]) else { return 1.0 };
        simd::max(balance[channel].powi(2) * balance.len() as f32 / simd::dot(balance, balance), 1.0)
    }

    /// Adapts one channel on one more window, if the input has one. Says whether it did.
    pub fn adapt(
        &mut self,
        template: &Template,
        input: &[Ring],
        Readable { oldest, now }: Readable,
        filter_scratch: &mut FilterScratch,
        fft: &mut Fft,
    ) -> bool {
        let len = filter_scratch.window_len();
        let hop = filter_scratch.hop();
        let end = self.next_window_end.max(oldest + len as i64);
        let channel = self.next_channel;
        if end > now || self.found.is_none_or(|found| (end - len as i64) as f64 > found.end) {
            return false;
        }
        self.reference(template, channel, end - (len + filter_scratch.lead()) as i64, &mut filter_scratch.reference);
        self.cancellers[channel].adapt(input[channel].read(end - len as i64, len), filter_scratch, fft);
        self.estimates[channel].start = None;
        self.next_channel = (channel + 1) % input.len();
        self.next_window_end = if self.next_channel == 0 { end + hop } else { end };
        true
    }

    /// Compares one more frame, if the input has one: refines the levels, and ends the voice if the
    /// object has gone. Says whether it did.
    pub fn follow(
        &mut self,
        template: &Template,
        input: &[Ring],
        Readable { oldest, now }: Readable,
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
        for (channel, ring) in input.iter().enumerate() {
            scratch.mixture.analyse(channel, ring.read(scratch.mixture.start(), extent.span()), fft);
            self.reference(
                template,
                channel,
                scratch.mixture.start(),
                &mut scratch.filter_scratch.reference[..extent.span()],
            );
            scratch.own.analyse(channel, &scratch.filter_scratch.reference, fft);
        }
        let [mixture, own, confidence] = &mut scratch.powers;
        scratch.mixture.mean_power(mixture);
        scratch.own.mean_power(own);
        if simd::sum(own) < FAINT * template.peak.powi(2) * own.len() as f32 {
            return true;
        }
        self.match_levels(own, scratch.own.bin_hz(), 1.0);
        self.absent = if missing(mixture, own) > MAX_MISSING && self.placed.is_none() { self.absent + 1 } else { 0 };
        if self.absent == MAX_ABSENT_FRAMES {
            self.cut(centre as f64 - (MAX_ABSENT_FRAMES as f64 - 0.5) * extent.hop() as f64);
        }
        if self.absent == 0 {
            weigh_errors(mixture, own, confidence);
            self.refine_levels(mixture, confidence, scratch.own.bin_hz());
        }
        true
    }

    fn refine_levels(&mut self, errors: &[f32], confidence: &[f32], bin_hz: f32) {
        let edge = |band: usize| {
            if band == 0 {
                0
            } else {
                ((MIN_HZ * exp2((band as f32 - 0.5) / 4.0) / bin_hz) as usize).min(confidence.len())
            }
        };
        for (band, (level, weight)) in self.levels.iter_mut().zip(&mut self.weights).enumerate() {
            let bins = edge(band)..edge(band + 1);
            *weight = LEVEL_MEMORY * *weight + simd::sum(&confidence[bins.clone()]);
            *level += simd::dot(&errors[bins.clone()], &confidence[bins]) / (*weight + 1.0);
        }
    }
}

#[apply(kernel)]
fn scale_by_bands(levels: &[f32; BANDS], bin_hz: f32, power: &mut [f32]) {
    // The level moves slowly enough over frequency to be held for a few bins at a time.
    let (fine, coarse) = power.split_at_mut(power.len().min(64));
    let gain = |k: usize| exp2(regrid::at(levels, band_at(k as f32 * bin_hz)));
    fine.iter_mut().enumerate().for_each(|(k, power)| *power *= gain(k));
    for (i, group) in coarse.chunks_mut(8).enumerate() {
        let gain = gain(68 + 8 * i);
        group.iter_mut().for_each(|power| *power *= gain);
    }
}

/// The share of the expected sound, by magnitude, that is more than 10 dB too quiet.
#[apply(kernel)]
pub fn missing(mixture: &[f32], expected: &[f32]) -> f32 {
    // Only the strong part counts: the weak part is hidden by any other sound.
    let min = STRONG_SHARE * f32::from_bits(expected.iter().fold(0, |top, power| top.max(power.to_bits())));
    let lacking = simd::sum_pairs(mixture, expected, |mixture, expected| {
        if expected > min && mixture < MISSING_SHARE * expected { expected.sqrt() } else { 0.0 }
    });
    lacking
        / (simd::sum_pairs(expected, expected, |expected, _| if expected > min { expected.sqrt() } else { 0.0 })
            + TINY_POWER)
}

/// Turns `mixture` into its log2 error. A bin is trusted if the object is strong in it and the
/// error is small; other sound can only add, so a bin that is too loud is trusted least.
#[apply(kernel)]
fn weigh_errors(mixture: &mut [f32], expected: &[f32], confidence: &mut [f32]) {
    let top = f32::from_bits(expected.iter().fold(0, |top, power| top.max(power.to_bits()))) + TINY_POWER;
    for ((mixture, &expected), confidence) in mixture.iter_mut().zip(expected).zip(confidence) {
        *mixture = log2(*mixture / (expected + TINY_POWER) + 1e-9);
        let uncertainty = 1.0 + *mixture * *mixture * if *mixture > 0.0 { TOO_LOUD_PENALTY } else { TOO_QUIET_PENALTY };
        *confidence = expected / (expected + MEASURABLE_SHARE * top) / (uncertainty * uncertainty);
    }
}
