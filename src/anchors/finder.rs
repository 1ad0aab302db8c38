//! Looks for the anchors in the stream, and says by how much the sound is later than the host says.

use std::collections::VecDeque;
use std::sync::Arc;

use super::anchor::{Anchor, REACH_S};
use super::signs::{DURATION_S, Listener, PHASES, SETTLING_S, SIGN_HZ};
use crate::transform::ring::Input;

/// Anchors nearer than this to the one before add nothing, and are left out. That bounds the work.
pub const MIN_SPACING_S: f64 = 0.25;
const SEARCHES: usize = 8;
const MAX_SIGHTINGS: usize = 64;
/// A peak counts once nothing better has followed for this long: two periods of a low voice.
const STANDING_S: f64 = 0.03;
/// Of two places that agree about as well, as in a loop, the one nearer to the last difference wins:
/// a place at full reach from it loses this much.
const DISTANCE_PENALTY: f32 = 0.1;
/// A difference that is this near to the last one, or to none, is the same: signs place a sound no better.
const SAME_S: f64 = 0.000_06;

/// A document's anchors, in the order of time.
#[derive(Default)]
pub struct Anchors(Vec<Arc<Anchor>>);

impl Anchors {
    pub fn new(mut anchors: Vec<Arc<Anchor>>) -> Self {
        anchors.sort_by(|a, b| a.start_s.total_cmp(&b.start_s));
        anchors.dedup_by(|next, kept| next.start_s - kept.start_s < MIN_SPACING_S);
        Self(anchors)
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn has_one_at(&self, start_s: f64) -> bool {
        !self.between(start_s, start_s).is_empty()
    }

    /// The indices of those that begin between two times.
    fn between(&self, from_s: f64, to_s: f64) -> std::ops::Range<usize> {
        self.0.partition_point(|anchor| anchor.start_s < from_s)
            ..self.0.partition_point(|anchor| anchor.start_s <= to_s)
    }
}

/// The search for one anchor on one pass.
#[derive(Clone, Copy, Default)]
struct Search {
    /// Its start, and timeline position minus stream position on that pass.
    start_s: f64,
    offset: i64,
    /// The agreement at the last two steps, the older first.
    last: [f32; 2],
    /// Of the best peak so far, and the difference that it gives, in samples, until that is reported.
    merit: f32,
    difference: Option<f64>,
    /// Whether it has listened at the last difference, where the sound was most likely to be.
    has_tried: bool,
}

/// How the search for an anchor has ended.
#[derive(Clone, Copy)]
pub struct Sighting {
    pub start_s: f64,
    pub is_found: bool,
}

pub struct Finder {
    rate: f32,
    listener: Listener,
    /// Where in the stream the listener started, while it is listening, and where it has got to.
    origin: Option<i64>,
    heard: i64,
    searches: [Search; SEARCHES],
    pub sightings: VecDeque<Sighting>,
    /// The start of the anchor that gave the last difference.
    pub last_found_s: f64,
}

impl Finder {
    pub fn new(rate: f32) -> Self {
        Self {
            rate,
            listener: Listener::new(rate),
            origin: None,
            heard: 0,
            searches: Default::default(),
            sightings: VecDeque::with_capacity(MAX_SIGHTINGS),
            last_found_s: 0.0,
        }
    }

    pub fn reset(&mut self) {
        self.origin = None;
    }

    /// Takes in the newest input. `position` gives the host's for a sample of the stream, and `last`
    /// is the last difference. Gives a new one, in samples.
    pub fn tick(
        &mut self,
        input: Input,
        anchors: &Anchors,
        position: impl Fn(i64) -> Option<i64>,
        last: i64,
    ) -> Option<i64> {
        let rate = f64::from(self.rate);
        // It goes by the position of the middle of the signs, so that a jump at either end does no harm.
        let middle = input.now - (0.5 * DURATION_S * rate) as i64;
        let is_near = |stream: i64| {
            position(stream).is_some_and(|position| {
                let seconds = position as f64 / rate;
                !anchors.between(seconds - REACH_S - DURATION_S - STANDING_S, seconds + REACH_S + SETTLING_S).is_empty()
            })
        };
        if !is_near(input.now) && !is_near(middle) {
            self.origin = None;
            return None;
        }
        if self.origin.is_none() || input.now - self.heard > (SETTLING_S * rate) as i64 {
            self.origin = Some(input.now);
            self.heard = input.now;
            self.listener = Listener::new(self.rate);
            self.searches = Default::default();
        }
        let origin = self.origin?;
        let offset = position(middle).map(|position| position - middle);
        let signs_s = offset.map_or(f64::MIN, |offset| (input.now + offset) as f64 / rate - DURATION_S);
        let near = anchors.between(signs_s - REACH_S, signs_s + REACH_S);
        for stream in self.heard..input.now {
            let sample = input.rings.iter().map(|ring| ring.read(stream, 1)[0]).sum();
            self.listener.hear(sample, |bits, _, at| {
                for index in near.clone().filter(|_| at >= 0.0) {
                    let anchor = &anchors.0[index];
                    let search = &mut self.searches[index % SEARCHES];
                    let offset = offset.unwrap_or(0);
                    if (search.start_s, search.offset) != (anchor.start_s, offset) {
                        *search = Search { start_s: anchor.start_s, offset, ..Search::default() };
                    }
                    let difference = (origin + offset) as f64 + at - anchor.start_s * rate;
                    search.step(anchor, anchor.agreement(bits), difference, last as f64, rate);
                }
            });
        }
        self.heard = input.now;
        for search in self.searches.iter_mut().filter(|search| search.has_tried && search.start_s < signs_s - REACH_S) {
            search.has_tried = false;
            if self.sightings.len() < MAX_SIGHTINGS && Some(search.offset) == offset {
                self.sightings.push_back(Sighting { start_s: search.start_s, is_found: search.merit > 0.0 });
            }
        }
        let standing = |search: &&mut Search| {
            let end =
                |difference: f64| (search.start_s + DURATION_S + STANDING_S) * rate + difference - search.offset as f64;
            search.difference.is_some_and(|difference| end(difference) <= input.now as f64)
        };
        let search = self.searches.iter_mut().find(standing)?;
        let found = search.difference.take()?;
        self.last_found_s = search.start_s;
        let same = [last, 0].into_iter().find(|&known| (found - known as f64).abs() < SAME_S * rate);
        Some(same.unwrap_or(found.round() as i64))
    }
}

impl Search {
    /// `difference` is what it would be if the anchor were at this step.
    fn step(&mut self, anchor: &Anchor, agreement: f32, difference: f64, last: f64, rate: f64) {
        let [before, peak] = std::mem::replace(&mut self.last, [0.0, agreement]);
        self.last[0] = peak;
        self.has_tried |= (difference - last).abs() < STANDING_S * rate;
        let merit = peak - DISTANCE_PENALTY * ((difference - last).abs() / (REACH_S * rate)) as f32;
        if peak >= anchor.min_agreement && peak > before && peak >= agreement && merit > self.merit {
            // Signs agree less in proportion to the distance, so the peak is a corner, not a parabola.
            let steps = 0.5 * (agreement - before) / (peak - before.min(agreement)) - 1.0;
            self.merit = merit;
            self.difference = Some(difference + f64::from(steps) * rate / (SIGN_HZ * PHASES as f64));
        }
    }
}
