//! Keeps the voices, and takes them out of each frame by stamping, subtracting or cancelling.

use std::collections::VecDeque;

use super::band::Band;
use super::detector::Finding;
use super::library::Library;
use super::residual::Suppressor;
use super::search::Detectors;
use super::voice::{MAX_MISSING, Placed, Readable, Scratch, Voice, missing};
use super::{Match, Method};
use crate::transform::fft::Fft;
use crate::transform::frame::{Frame, Spectra};
use crate::transform::level_fill::{LevelFill, Surroundings};
use crate::transform::regrid::box_mean;
use crate::transform::ring::Ring;
use crate::transform::simd::{self, apply, kernel};
use crate::transform::window::Extent;
use crate::transform::{Complex, DB_PER_LOG2, TINY_POWER};
use crate::units::{ERASE_DB, MAX_BOOST_DB, gain_of};

/// So many objects can sound at once.
pub const VOICES: usize = 8;
const MAX_REPORTS: usize = 256;
/// Two matches of one object that start within this of each other are the same.
const SAME_START_S: f64 = 0.03;

/// Subtracting takes 2 dB too much, since a trace of the object is worse than a dip in the rest.
const OVERSUBTRACTION: f32 = 1.6;
/// Stamping takes the bins where the object is at least this share of the power.
const STAMP_SHARE: f32 = 0.3;

#[derive(Clone, Copy)]
pub struct Controls {
    /// Whether objects are looked for. Placements are removed either way.
    pub detect: bool,
    pub method: Method,
    pub sensitivity: f32,
    pub gain_db: f32,
    pub heal: bool,
}

/// A detected occurrence, reported when it is found and again if it is corrected, reviewed or cut short.
#[derive(Clone, Copy, Debug)]
pub struct Report {
    /// The index of the object in the document.
    pub object: usize,
    pub found: Match,
    /// Timeline position minus stream position when it was reported.
    pub offset: Option<i64>,
}

impl Report {
    /// Takes the place of an earlier report of the same occurrence, or else comes last. A refuted one goes.
    pub fn merge_into(self, reports: &mut Vec<Self>) {
        match reports.iter_mut().rfind(|known| known.found.is(&self.found)) {
            Some(known) => *known = self,
            None => reports.push(self),
        }
        if self.found.is_refuted() {
            reports.retain(|known| !known.found.is_refuted());
        }
    }
}

pub struct Remover {
    rate: f32,
    /// How far back the input can be read, and how long after its end a voice is still needed.
    history: i64,
    pub detector: Detectors,
    voices: Vec<Voice>,
    /// The voice whose turn it is to work.
    turn: usize,
    scratch: Scratch,
    own: Spectra,
    level_fill: LevelFill,
    suppressor: Suppressor,
    samples: Vec<f32>,
    powers: [Vec<f32>; 4],
    pub reports: VecDeque<Report>,
}

impl Remover {
    pub fn new(max_extent: Extent, channels: usize, rate: f32, lookahead: usize, history: usize, tick: usize) -> Self {
        let detector = Detectors::new(rate, lookahead, tick);
        let scratch = Scratch::new(rate, rate / Band::Middle.decimator(rate).factor as f32, channels);
        Self {
            rate,
            history: history as i64,
            voices: (0..VOICES).map(|_| Voice::new(rate, channels, &scratch.filter_scratch)).collect(),
            turn: 0,
            scratch,
            detector,
            own: Spectra::new(max_extent, 1, rate),
            level_fill: LevelFill::new(max_extent, channels),
            suppressor: Suppressor::new(max_extent, channels, rate),
            samples: vec![0.0; max_extent.span()],
            powers: std::array::from_fn(|_| vec![0.0; max_extent.bins()]),
            reports: VecDeque::with_capacity(MAX_REPORTS),
        }
    }

    pub fn reset(&mut self) {
        self.detector.reset();
        self.level_fill.reset();
        self.suppressor.reset();
        self.voices.iter_mut().for_each(|voice| voice.found = None);
        self.reports.clear();
        self.turn = 0;
    }

    /// Detected voices go on if their object is still there. Placed ones start anew if they do.
    pub fn library_changed(&mut self, old: &Library, library: &Library) {
        if !std::sync::Arc::ptr_eq(&old.catalogue, &library.catalogue) {
            self.detector.catalogue_changed();
        }
        for voice in &mut self.voices {
            let index = voice.found.and_then(|found| library.index_of(found.template));
            let Some(index) = index else {
                voice.found = None;
                continue;
            };
            voice.template = index;
            if let Some(placed) = &mut voice.placed {
                let mut is_kept = false;
                library.placements.overlapping(placed.start_s, placed.start_s + SAME_START_S, &mut |placement| {
                    if placement.object == index && placement.start_s == placed.start_s {
                        is_kept = true;
                        placed.is_muted = placement.muted;
                    }
                });
                if !is_kept {
                    voice.found = None;
                }
            }
        }
    }

    pub fn is_active(&self) -> bool {
        self.voices.iter().any(|voice| voice.found.is_some())
    }

    /// `offset` is timeline position minus stream position at `now`. `oldest_frame` is the first
    /// sample that a frame may still cover.
    pub fn tick(
        &mut self,
        input: &[Ring],
        Readable { oldest: oldest_frame, now }: Readable,
        offset: Option<i64>,
        library: &Library,
        controls: &Controls,
        fft: &mut Fft,
    ) {
        let tail = self.scratch.filter_scratch.lead() as f64;
        let max_move = (SAME_START_S * f64::from(self.rate)) as i64;
        for voice in &mut self.voices {
            let goes_on = match voice.placed {
                Some(placed) => offset.is_some_and(|offset| (offset - placed.offset).abs() < max_move),
                None => controls.detect,
            };
            if !goes_on {
                voice.cut(now as f64);
            }
            voice.found = voice.found.filter(|found| found.end + tail > oldest_frame as f64);
        }
        if let Some(offset) = offset {
            self.start_placements(now, offset, library);
        }
        if controls.detect {
            for band in 0..Detectors::BANDS {
                match self.detector.tick(band, input, now, &library.catalogue, controls.sensitivity) {
                    Some(Finding::New(found)) => self.start_found(found, oldest_frame, offset, library),
                    Some(Finding::Reviewed(found)) => self.review(found, now, offset, library),
                    None => {}
                }
            }
        }

        // One voice does one thing at each tick, so that many at once cannot make a block slow.
        let readable = Readable { oldest: now - self.history, now };
        for turn in (self.turn + 1..=self.turn + VOICES).map(|turn| turn % VOICES) {
            let voice = &mut self.voices[turn];
            let (Some(before), Some(template)) = (voice.found, library.catalogue.templates.get(voice.template)) else {
                continue;
            };
            let followed = voice.realign(template, input, readable, offset, &mut self.scratch, fft)
                || voice.find_balance(template, input, readable, &mut self.scratch.filter_scratch)
                || voice.follow(template, input, readable, &mut self.scratch, fft);
            let adapted = !followed
                && voice.method(controls.method) == Method::Adaptive
                && voice.adapt(template, input, readable, &mut self.scratch.filter_scratch, fft);
            let object = library.objects[voice.template].index;
            match voice.found {
                Some(moved) if moved.start != before.start => self.detector.note(moved),
                Some(cut) if cut.end != before.end => self.report(Report { object, found: cut, offset }),
                _ => {}
            }
            if followed || adapted {
                self.turn = turn;
                break;
            }
        }
    }

    fn start_found(&mut self, found: Match, from: i64, offset: Option<i64>, library: &Library) {
        if self.voices.iter().any(|voice| voice.plays(&found) && voice.placed.is_some()) {
            return;
        }
        if let Some(template) = library.index_of(found.template) {
            self.start(found, template, from, library);
            self.report(Report { object: library.objects[template].index, found, offset });
        }
    }

    fn review(&mut self, mut found: Match, now: i64, offset: Option<i64>, library: &Library) {
        if found.is_refuted() {
            found.end = found.end.min(now as f64);
        }
        for voice in self.voices.iter_mut().filter(|voice| voice.plays(&found) && voice.placed.is_none()) {
            voice.found = voice
                .found
                .map(|known| Match { score: found.score, amount: found.amount, ..known })
                .filter(|known| !known.is_refuted());
        }
        if let Some(template) = library.index_of(found.template) {
            self.report(Report { object: library.objects[template].index, found, offset });
        }
    }

    fn report(&mut self, report: Report) {
        self.detector.note(report.found);
        if self.reports.len() == MAX_REPORTS {
            self.reports.pop_front();
        }
        // A correction or an early end belongs to the pass on which the occurrence began.
        let first = self.reports.iter().find(|known| known.found.is(&report.found));
        let offset = first.map_or(report.offset, |first| first.offset);
        self.reports.push_back(Report { offset, ..report });
    }

    /// Starts the placements at `now`.
    fn start_placements(&mut self, now: i64, offset: i64, library: &Library) {
        let rate = f64::from(self.rate);
        let seconds = (now + offset) as f64 / rate;
        // A little early, so that the frame which holds the first sample has the voice too.
        library.placements.overlapping(seconds, seconds + SAME_START_S, &mut |placement| {
            let template = &library.catalogue.templates[placement.object];
            let start = placement.start_s * rate - offset as f64;
            let end = placement.end_s * rate - offset as f64;
            let is_same = |voice: &Voice| {
                voice.found.is_some_and(|found| {
                    // One that was cut short, as by a stop, does not stand in for the rest of the placement.
                    let is_cut =
                        voice.placed.is_some() && found.end <= now as f64 && end > now as f64 + SAME_START_S * rate;
                    found.template == template.id && (found.start - start).abs() < SAME_START_S * rate && !is_cut
                })
            };
            if !self.voices.iter().any(is_same) {
                let plain =
                    Match::plain(template.id, start, template.sample_count(), placement.speed, placement.level());
                let found = Match { end, ..plain };
                if let Some(voice) = self.start(found, placement.object, now, library) {
                    voice.placed =
                        Some(Placed { start_s: placement.start_s, offset, next_trial: now, is_muted: placement.muted });
                    self.detector.note(found);
                }
            }
        });
    }

    fn start(&mut self, found: Match, template: usize, from: i64, library: &Library) -> Option<&mut Voice> {
        let corrected = self.voices.iter().position(|voice| voice.plays(&found));
        let free = self.voices.iter().position(|voice| voice.found.is_none());
        let voice = &mut self.voices[corrected.or(free)?];
        voice.start(found, template, &library.catalogue.templates[template], from, &self.scratch);
        Some(voice)
    }

    /// Takes one voice out of one channel of the frame.
    pub fn remove(
        &mut self,
        voice: usize,
        channel: usize,
        frame: &mut Frame,
        library: &Library,
        controls: &Controls,
        fft: &mut Fft,
    ) {
        let voice = &mut self.voices[voice];
        let extent = frame.spectra.extent();
        let start = frame.spectra.start();
        let end = start + extent.span() as i64;
        let Some(found) = voice.found else { return };
        if voice.placed.is_some_and(|placed| placed.is_muted) {
            return;
        }
        if found.start >= end as f64 {
            return self.suppressor.measure(frame, channel);
        }
        if found.end + self.scratch.filter_scratch.lead() as f64 <= start as f64 {
            return;
        }
        let template = &library.catalogue.templates[voice.template];
        let samples = &mut self.samples[..extent.span()];
        let method = voice.method(controls.method);
        match method {
            Method::Adaptive => {
                voice.estimate(template, channel, start, samples, &mut self.scratch.filter_scratch, fft)
            }
            Method::Stamp | Method::Subtract => voice.reference(template, channel, start, samples),
        }
        self.own.place(frame.spectra.centre, extent);
        self.own.analyse(0, samples, fft);
        let [mixture, own, shares, changes] = self.powers.each_mut().map(|power| &mut power[..extent.bins()]);
        frame.spectra.power(channel, 0.0, mixture);
        self.own.mean_power(own);
        let entry = &library.objects[voice.template];
        let gain_db = entry.gain_db.unwrap_or(controls.gain_db);
        let amount = found.amount;
        if entry.equaliser.is_empty() || gain_db <= ERASE_DB {
            changes.fill(amount * (gain_of(gain_db) - 1.0));
        } else {
            let gain = |k: usize| {
                simd::exp2(
                    (gain_db + entry.equaliser.db_at(k as f32 * self.own.bin_hz())).min(MAX_BOOST_DB)
                        / (2.0 * DB_PER_LOG2),
                )
            };
            changes.iter_mut().enumerate().for_each(|(k, change)| *change = amount * (gain(k) - 1.0));
        }
        if method == Method::Adaptive {
            // Subtracting an object that has just been cut short would play it.
            if missing(mixture, own) > MAX_MISSING {
                return;
            }
            add_scaled(frame.edit(channel), self.own.bins(0), changes);
            if gain_db <= ERASE_DB {
                self.suppressor.find_skirt(&self.own, samples, 1.0, fft);
                self.suppressor.suppress(frame, channel, amount);
            }
            return;
        }
        voice.match_levels(own, self.own.bin_hz(), voice.excess_in(channel));
        find_shares(method, mixture, own, shares);
        if controls.heal && method == Method::Stamp && gain_db <= ERASE_DB {
            shares.iter_mut().for_each(|share| *share *= amount);
            self.level_fill.measure(frame, channel, shares);
            self.level_fill.fill(frame, channel, shares, Surroundings::Beside, frame.spectra.centre as u64);
        } else {
            shares.iter_mut().zip(&*changes).for_each(|(share, change)| *share = 1.0 + change * *share);
            frame.scale(channel, shares);
        }
        if method == Method::Subtract && gain_db <= ERASE_DB {
            self.suppressor.find_skirt(&self.own, samples, found.level * found.level, fft);
            self.suppressor.suppress(frame, channel, amount);
        }
    }
}

#[apply(kernel)]
fn add_scaled(bins: &mut [Complex], object: &[Complex], scales: &[f32]) {
    for ((bin, object), scale) in bins.iter_mut().zip(object).zip(scales) {
        *bin += object * scale;
    }
}

/// How much of each bin is the object's, from 0 to 1. Destroys `own`.
#[apply(kernel)]
fn find_shares(method: Method, mixture: &[f32], own: &mut [f32], shares: &mut [f32]) {
    for (own, mixture) in own.iter_mut().zip(mixture) {
        *own /= mixture + TINY_POWER;
    }
    if method == Method::Stamp {
        // The threshold is a share of what is heard at that frequency; the edge is blurred outward.
        own.iter_mut().for_each(|ratio| *ratio = if *ratio > STAMP_SHARE { 1.0 } else { 0.0 });
        box_mean::<1>(own, shares);
        shares.iter_mut().zip(&*own).for_each(|(share, &inside)| *share = simd::max(*share, inside));
    } else {
        shares.iter_mut().zip(&*own).for_each(|(share, ratio)| *share = simd::min(OVERSUBTRACTION * ratio, 1.0));
    }
}
