//! The engine's interface to object removal.
//!
//! At each tick, the [`Remover`] runs the detectors, and starts, updates and ends the active matches. When a frame is
//! due, it removes the active matches from that frame. It also queues a [`Report`] for each detected occurrence.
//!
//! In this module, a timeline offset is the timeline position minus the stream position, in samples. It is `None` if
//! the timeline position is unknown.

use std::collections::VecDeque;
use std::sync::Arc;

use super::active_match::{ActiveMatch, PlacementState, Scratch};
use super::band::Band;
use super::band_detectors::BandDetectors;
use super::detector::Detection;
use super::frame_removal::FrameRemover;
use super::library::Library;
use super::object::Placement;
use super::{Controls, Match, Method, ReadableRange};
use crate::dsp::fft::Fft;
use crate::dsp::ring::Ring;
use crate::follow::moment::Moment;
use crate::transform::frame::Frame;
use crate::transform::window::Extent;

/// The number of occurrences that can be removed at the same time.
pub const MAX_ACTIVE_MATCHES: usize = 8;
const MAX_REPORTS: usize = 256;
/// Two matches of one object that start within this time of each other are the same occurrence.
const SAME_START_S: f64 = 0.03;

/// A detected occurrence. It is reported when it is found, and again if it is corrected, rescored or ended early.
#[derive(Clone, Copy, Debug)]
pub struct Report {
    /// The index of the object in the document.
    pub object: usize,
    pub found: Match,
    /// The timeline position minus the stream position at the time of the report.
    pub offset: Option<i64>,
}

impl Report {
    /// Replaces the earlier report of the same occurrence in `reports`, or appends this report if there is none. A
    /// refuted occurrence is removed from the list.
    pub fn merge_into(self, reports: &mut Vec<Self>) {
        match reports.iter_mut().rfind(|known| known.found.is_same_occurrence(&self.found)) {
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
    /// The number of past input samples that can be read.
    history: i64,
    pub detector: BandDetectors,
    slots: Vec<ActiveMatch>,
    /// The index of the slot that was updated last. The slots are updated in rotation.
    last_updated: usize,
    scratch: Scratch,
    frame_remover: FrameRemover,
    pub reports: VecDeque<Report>,
}

impl Remover {
    /// `lookahead`, `history` and `tick` are lengths in samples.
    pub fn new(max_extent: Extent, channels: usize, rate: f32, lookahead: usize, history: usize, tick: usize) -> Self {
        let scratch = Scratch::new(rate, rate / Band::Middle.decimator(rate).factor as f32, channels);
        Self {
            rate,
            history: history as i64,
            detector: BandDetectors::new(rate, lookahead, tick),
            slots: (0..MAX_ACTIVE_MATCHES).map(|_| ActiveMatch::new(rate, channels, &scratch.filter)).collect(),
            last_updated: 0,
            scratch,
            frame_remover: FrameRemover::new(max_extent, channels, rate),
            reports: VecDeque::with_capacity(MAX_REPORTS),
        }
    }

    pub fn reset(&mut self) {
        self.detector.reset();
        self.frame_remover.reset();
        for active in &mut self.slots {
            active.found = None;
        }
        self.reports.clear();
        self.last_updated = 0;
    }

    /// Adapts the active matches to a new library. A match continues if its object is still in the library. A match
    /// that was started by a placement also requires that placement to be there, with the same start.
    pub fn library_changed(&mut self, old: &Library, library: &Library) {
        if !Arc::ptr_eq(&old.catalogue, &library.catalogue) {
            self.detector.catalogue_changed();
        }
        for active in &mut self.slots {
            let Some(index) = active.found.and_then(|found| library.index_of(found.template)) else {
                active.found = None;
                continue;
            };
            active.template = index;
            if let Some(state) = &mut active.placement {
                let mut is_kept = false;
                library.placements.overlapping(state.start_s, state.start_s + SAME_START_S, &mut |placement| {
                    if placement.object == index && placement.start_s == state.start_s {
                        is_kept = true;
                        state.is_muted = placement.muted;
                        state.owner = placement.following().id();
                    }
                });
                if !is_kept {
                    active.found = None;
                }
            }
        }
    }

    pub fn is_active(&self) -> bool {
        self.slots.iter().any(|active| active.found.is_some())
    }

    /// Does one tick's work. `oldest_frame` is the first sample that a future frame may cover, and `moment` is at
    /// `now`.
    pub fn tick(
        &mut self,
        input: &[Ring],
        ReadableRange { oldest: oldest_frame, now }: ReadableRange,
        moment: Moment,
        library: &Library,
        controls: &Controls,
        fft: &mut Fft,
    ) {
        let offset = moment.timeline_offset;
        self.end_matches(oldest_frame, moment, controls.detect);
        self.start_placements(moment, library);
        if controls.detect {
            for band in 0..BandDetectors::BANDS {
                match self.detector.tick(band, input, now, &library.catalogue, controls.sensitivity) {
                    Some(Detection::Found(found)) if self.follows_drift_of(&found, controls.method) => {}
                    Some(Detection::Found(found)) => self.start_detected(found, oldest_frame, offset, library),
                    Some(Detection::Rescored(found)) => self.apply_new_score(found, now, offset, library),
                    None => {}
                }
            }
        }
        self.update_one_match(input, moment, library, controls.method, fft);
    }

    /// Ends the placed matches if the timeline has jumped or stopped or their sound has been cut, and the detected
    /// matches if detection is off. Frees the slots that no future frame needs.
    fn end_matches(&mut self, oldest_frame: i64, moment: Moment, is_detecting: bool) {
        let filter_tail = self.scratch.filter.history_len() as f64;
        let max_shift = (SAME_START_S * f64::from(self.rate)) as i64;
        for active in &mut self.slots {
            let continues = match active.placement {
                Some(placement) => {
                    placement.offset_at(moment).is_some_and(|offset| (offset - placement.offset).abs() < max_shift)
                }
                None => is_detecting,
            };
            if !continues {
                active.end_at(moment.stream as f64);
            }
            let is_needed = active.found.is_some_and(|found| found.end + filter_tail > oldest_frame as f64);
            if !is_needed {
                active.found = None;
            }
        }
    }

    /// Runs one fitting step for the next active match that has work to do. Only one step runs at each tick, so that
    /// many simultaneous matches cannot make a block slow.
    fn update_one_match(&mut self, input: &[Ring], moment: Moment, library: &Library, method: Method, fft: &mut Fft) {
        let now = moment.stream;
        let readable = ReadableRange { oldest: now - self.history, now };
        for step in 1..=MAX_ACTIVE_MATCHES {
            let slot = (self.last_updated + step) % MAX_ACTIVE_MATCHES;
            let active = &mut self.slots[slot];
            let Some(before) = active.found else { continue };
            let Some(template) = library.catalogue.templates.get(active.template) else { continue };
            let is_adaptive = active.effective_method(method) == Method::Adaptive;
            let offset = active.placement.map_or(moment.timeline_offset, |placement| placement.offset_at(moment));
            // The steps are in order of priority. The first one that has work to do is the only one that runs.
            let has_worked = active.realign(template, input, readable, offset, &mut self.scratch, fft)
                || active.measure_balance(template, input, readable, &mut self.scratch.filter)
                || active.track_levels(template, input, readable, &mut self.scratch, fft)
                || (is_adaptive && active.adapt(template, input, readable, &mut self.scratch.filter, fft));
            let object = library.objects[active.template].index;
            if let Some(after) = active.found {
                if after.start != before.start {
                    self.detector.record(after);
                } else if after.end != before.end {
                    self.report(Report { object, found: after, offset: moment.timeline_offset });
                }
            }
            if has_worked {
                self.last_updated = slot;
                break;
            }
        }
    }

    /// Starts or corrects a detected match and reports it, unless the occurrence belongs to a placement.
    fn start_detected(&mut self, found: Match, from: i64, offset: Option<i64>, library: &Library) {
        if self.slots.iter().any(|active| active.is_tracking(&found) && active.placement.is_some()) {
            return;
        }
        if let Some(template) = library.index_of(found.template) {
            self.start(found, template, from, library);
            self.report(Report { object: library.objects[template].index, found, offset });
        }
    }

    fn follows_drift_of(&self, correction: &Match, method: Method) -> bool {
        self.slots.iter().any(|active| active.follows_drift_of(correction, method))
    }

    /// Applies the result of a follow-up test to a detected match, and reports it. A refuted match ends at once.
    fn apply_new_score(&mut self, mut rescored: Match, now: i64, offset: Option<i64>, library: &Library) {
        if rescored.is_refuted() {
            rescored.end = rescored.end.min(now as f64);
        }
        for active in &mut self.slots {
            if !active.is_tracking(&rescored) || active.placement.is_some() {
                continue;
            }
            if rescored.is_refuted() {
                active.found = None;
            } else if let Some(found) = &mut active.found {
                found.score = rescored.score;
                found.amount = rescored.amount;
            }
        }
        if let Some(template) = library.index_of(rescored.template) {
            self.report(Report { object: library.objects[template].index, found: rescored, offset });
        }
    }

    fn report(&mut self, report: Report) {
        self.detector.record(report.found);
        if self.reports.len() == MAX_REPORTS {
            self.reports.pop_front();
        }
        // The timeline may have jumped since the occurrence began, so an update keeps the offset of a queued report.
        let first = self.reports.iter().find(|known| known.found.is_same_occurrence(&report.found));
        let offset = first.map_or(report.offset, |first| first.offset);
        self.reports.push_back(Report { offset, ..report });
    }

    /// Starts a match for each placement at `moment` that does not have one yet.
    fn start_placements(&mut self, moment: Moment, library: &Library) {
        for time in moment.times() {
            // A placement starts slightly early, so that it is also removed from the frame that holds its first sample.
            library.placements.overlapping(time.seconds, time.seconds + SAME_START_S, &mut |placement| {
                if placement.following().id() == time.owner {
                    self.start_placement(placement, moment.stream, time.offset, library);
                }
            });
        }
    }

    fn start_placement(&mut self, placement: &Placement, now: i64, offset: i64, library: &Library) {
        let rate = f64::from(self.rate);
        let template = &library.catalogue.templates[placement.object];
        let start = placement.start_s * rate - offset as f64;
        let end = placement.end_s * rate - offset as f64;
        let tolerance = SAME_START_S * rate;
        let covers_placement = |active: &ActiveMatch| {
            let Some(found) = active.found else { return false };
            // A match that ended early, for example when playback stopped, does not cover the rest of the placement.
            let has_ended_early = active.placement.is_some() && found.end <= now as f64 && end > now as f64 + tolerance;
            found.template == template.id && (found.start - start).abs() < tolerance && !has_ended_early
        };
        if self.slots.iter().any(covers_placement) {
            return;
        }
        let plain = Match::plain(template.id, start, template.sample_count(), placement.speed, placement.level());
        let found = Match { end, ..plain };
        let Some(active) = self.start(found, placement.object, now, library) else { return };
        active.placement = Some(PlacementState {
            is_muted: placement.muted,
            start_s: placement.start_s,
            owner: placement.following().id(),
            offset,
            next_realignment: now,
        });
        self.detector.record(found);
    }

    /// Starts a match in the slot that tracks the same occurrence, or else in a free slot. Returns `None` if all slots
    /// are in use. `from` is the earliest stream position that the match is fitted to.
    fn start(&mut self, found: Match, template: usize, from: i64, library: &Library) -> Option<&mut ActiveMatch> {
        let same = self.slots.iter().position(|active| active.is_tracking(&found));
        let free = self.slots.iter().position(|active| active.found.is_none());
        let active = &mut self.slots[same.or(free)?];
        active.start(found, template, &library.catalogue.templates[template], from, &self.scratch);
        Some(active)
    }

    /// Removes the match in one slot from one channel of the frame. `slot` is less than [`MAX_ACTIVE_MATCHES`].
    pub fn remove(
        &mut self,
        slot: usize,
        channel: usize,
        frame: &mut Frame,
        library: &Library,
        controls: &Controls,
        fft: &mut Fft,
    ) {
        let source = (&mut self.slots[slot], &mut self.scratch.filter);
        self.frame_remover.remove(source, channel, frame, library, controls, fft);
    }
}
