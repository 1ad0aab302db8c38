//! The slow work on remembered sound.

use std::ops::Range;
use std::sync::{Arc, Mutex};

use super::command::{Action, Hear, Outcome, Task};
use super::matches::Found;
use super::offline::{Session, isolate, with_edges};
use super::tape::{Take, Tape};
use crate::anchors::anchor::{Anchor, Recording};
use crate::audio::mix_down;
use crate::audio::sound::{MAX_DURATION_S, Sound};
use crate::brush::clip::Clip;
use crate::brush::mask::Mask;
use crate::error::{Context, Error, Result};
use crate::expander::profile::Profile;
use crate::objects::object::{Object, Placement};
use crate::objects::shared::shared;
use crate::objects::similar::{MIN_FIT_DEPTH_DB, Similar, find_similar};
use crate::objects::template::Template;
use crate::picture::axis::time_label;
use crate::plugin::threads::lock;
use crate::preset::Document;
use crate::preset::params::Settings;
use crate::segment::wand::Wand;
use crate::transform::{db_to_gain, simd};
use crate::units::ERASE_DB;

/// A loop has at least this much on either side of the selection, and is at least this long.
const LOOP_MARGIN_S: f64 = 0.15;
const MIN_LOOP_S: f64 = 1.2;
const LOOP_FADE_S: f32 = 0.005;

/// A region, with a start and an end.
#[derive(Clone)]
pub struct Region {
    pub mask: Arc<Mask>,
    pub stretch_s: Range<f64>,
}

fn clip_of(take: &Take) -> Result<Clip> {
    let sound = Sound::new(&take.channels, take.rate).about("the selection")?;
    // Packing it now spares the editor's own thread.
    sound.saved_bytes();
    Ok(Clip::new(Arc::new(sound), take.start_s()))
}

/// What `session` leaves of the sound inside a region.
fn extract(tape: &Mutex<Tape>, session: &Session, Region { mask, stretch_s }: &Region) -> Result<Clip> {
    lock(tape).require(session.on_timeline, stretch_s)?;
    let stretch_s = with_edges(stretch_s, mask, session.settings.resolution);
    let take = isolate(session.render(session.take(tape, &stretch_s)?), mask).trim(&stretch_s);
    let bounds = mask.bounds();
    let band_hz = (!mask.invert)
        .then(|| [bounds.low_hz, bounds.high_hz].map(|hz| hz.clamp(0.0, f64::from(take.rate) / 2.0) as f32));
    Ok(Clip { band_hz, ..clip_of(&take)? })
}

/// A clip is added after all else, so it is taken after all else, other clips apart.
pub fn copy(mut session: Session, region: Region, action: Action) -> Task {
    session.document.clips.clear();
    session.document.masks.retain(|mask| !Arc::ptr_eq(mask, &region.mask));
    session.settings.mix = 100.0;
    Box::new(move |tape| {
        Ok(Outcome::Extracted { action, clip: extract(tape, &session, &region)?, source: Some(region.mask) })
    })
}

/// An occurrence as it was heard: all that erasing it takes away.
pub fn lift_placement(session: Session, placement: Placement, action: Action) -> Task {
    let object = Object { gain_db: Some(ERASE_DB), muted: false, ..session.document.objects[placement.object].clone() };
    let stretch_s = placement.start_s - LOOP_MARGIN_S..placement.end_s + LOOP_MARGIN_S;
    let document = Document {
        objects: vec![object],
        placements: vec![Placement { object: 0, ..placement.clone() }],
        ..Document::default()
    };
    let mut erasing = Session::only(document);
    erasing.settings = Settings { objects: false, object_method: session.settings.object_method, ..erasing.settings };
    Box::new(move |tape| {
        lock(tape).require(true, &(placement.start_s..placement.end_s))?;
        let mut heard = erasing.take(tape, &stretch_s)?;
        let left = erasing.render(heard.clone());
        heard.channels.iter_mut().zip(&left.channels).for_each(|(heard, left)| simd::add_scaled(heard, left, -1.0));
        Ok(Outcome::Extracted { action, clip: clip_of(&heard.trim(&stretch_s))?, source: None })
    })
}

pub fn learn(on_timeline: bool, stretch_s: Range<f64>) -> Task {
    Box::new(move |tape| {
        let take = lock(tape).take(on_timeline, &stretch_s)?;
        Ok(Outcome::Profile(
            Profile::learn(&take.channels, take.rate as f32).map_err(|cause| Error::new(cause.to_string()))?,
        ))
    })
}

/// A sound, where else it comes in all that has been played, and what those occurrences share.
struct Search {
    sound: Arc<Sound>,
    /// Their starts count from `start_s`.
    similar: Vec<Similar>,
    start_s: f64,
    rate: f64,
    /// How many of them the sound was built from.
    occurrences: usize,
}

/// `clip` says where one occurrence is.
fn search(tape: &Mutex<Tape>, on_timeline: bool, clip: &Clip) -> Result<Search> {
    let reach_s = 0.5 * MAX_DURATION_S - 1.0;
    let all = lock(tape).take(on_timeline, &(clip.start_s - reach_s..clip.start_s + reach_s))?;
    let rate = all.rate as f32;
    let at = ((clip.start_s - all.start_s()) * f64::from(rate)) as usize;
    let mono = mix_down(&all.channels);
    let find =
        |sound: &Sound| find_similar(&Template::new(sound.render(all.rate, 1), rate), at, clip.band_hz, &mono, rate);
    let mut search = Search {
        sound: clip.sound.clone(),
        similar: find(&clip.sound),
        start_s: all.start_s(),
        rate: rate.into(),
        occurrences: 1,
    };
    let own = clip.sound.render(all.rate, all.channels.len());
    let is_copy = |found: &&Similar| {
        (found.is_repeat || found.depth_db > MIN_FIT_DEPTH_DB)
            && found.speed == 1.0
            && (found.start - at as f64).abs() > 0.5 * own[0].len() as f64
    };
    let copies: Vec<Similar> = search.similar.iter().filter(is_copy).copied().collect();
    if !copies.is_empty() {
        let recordings = if own.len() == all.channels.len() { &all.channels[..] } else { std::slice::from_ref(&mono) };
        let channels: Vec<Vec<f32>> =
            own.iter().zip(recordings).map(|(own, recording)| shared(own, recording, &copies, rate)).collect();
        search.sound = clip_of(&Take { channels, start: 0, rate: all.rate })?.sound;
        search.similar = find(&search.sound);
        search.occurrences += copies.len();
    }
    Ok(search)
}

/// An object is removed before the noise is, so it is taken from the input.
pub fn make_object(on_timeline: bool, region: Region, action: Action) -> Task {
    Box::new(move |tape| {
        let clip = extract(tape, &Session { on_timeline, ..Session::only(Document::default()) }, &region)?;
        let Search { sound, similar, start_s, rate, .. } = search(tape, on_timeline, &clip)?;
        let object =
            Object::new(format!("Sound at {}", time_label(region.stretch_s.start, 1)), Arc::unwrap_or_clone(sound))?;
        if action == Action::SaveAsObject {
            return Ok(Outcome::Objects(vec![object], Vec::new()));
        }
        let found = |similar: Similar| {
            let start_s = start_s + similar.start / rate;
            let stretch_s = start_s..start_s + object.sound.seconds() / f64::from(similar.speed);
            let placement = Placement::new(0, stretch_s, similar.speed, similar.level);
            Found {
                object: object.clone(),
                on_timeline,
                placement,
                first_start_s: start_s,
                score: similar.similarity,
                depth_db: similar.depth_db,
                is_repeat: similar.is_repeat,
            }
        };
        Ok(Outcome::Similar(similar.into_iter().map(found).collect()))
    })
}

/// `clip` is the object at one of its occurrences.
pub fn refine(on_timeline: bool, clip: Clip) -> Task {
    Box::new(move |tape| match search(tape, on_timeline, &clip)? {
        Search { occurrences: 1, .. } => Err(Error::new("it takes two occurrences, played with this window open")),
        Search { sound, occurrences, .. } => Ok(Outcome::Refined { old: clip.sound, new: sound, occurrences }),
    })
}

pub fn segment(on_timeline: bool, stretch_s: Range<f64>) -> Task {
    Box::new(move |tape| {
        let take = lock(tape).take(on_timeline, &stretch_s)?;
        Ok(Outcome::Wand(Arc::new(Wand::new(&mix_down(&take.channels), take.rate, take.start_s()))))
    })
}

pub fn make_loop(session: Session, stretch_s: Range<f64>, outline: Option<Arc<Mask>>, hear: Hear) -> Task {
    let margin_s = LOOP_MARGIN_S.max(0.5 * (MIN_LOOP_S - (stretch_s.end - stretch_s.start)));
    let stretch_s = stretch_s.start - margin_s..stretch_s.end + margin_s;
    Box::new(move |tape| {
        lock(tape).take(session.on_timeline, &stretch_s)?;
        let input = session.take(tape, &stretch_s)?;
        let mut take = match (hear, &outline) {
            (Hear::After, _) => session.render(input),
            (Hear::Inside, Some(mask)) => isolate(input, mask),
            (Hear::Before | Hear::Inside, _) => input,
        }
        .trim(&stretch_s);
        let level = db_to_gain(session.settings.output);
        let fade = LOOP_FADE_S * take.rate as f32;
        for channel in &mut take.channels {
            let len = channel.len();
            channel
                .iter_mut()
                .enumerate()
                .for_each(|(i, sample)| *sample *= level * (i.min(len - 1 - i) as f32 / fade).min(1.0));
        }
        Ok(Outcome::Loop { start_s: take.start_s(), sound: take.channels })
    })
}

/// Anchors for those of the edits whose sound has been played.
pub fn take_anchors(starts_s: Vec<f64>) -> Task {
    /// Others wait for the next round, so that no other work waits long.
    const AT_ONCE: usize = 16;
    /// The sound that is nearest before an edit, and so the first choice.
    const NEAREST_S: f64 = 1.2;
    Box::new(move |tape| {
        let anchor = |&start_s: &f64| {
            let tape = lock(tape);
            let take = tape
                .require(true, &(start_s - NEAREST_S..start_s))
                .and_then(|()| tape.take(true, &Anchor::source_s(start_s)))
                .ok()?;
            drop(tape);
            let recording = Recording { mono: &mix_down(&take.channels), start: take.start, rate: take.rate };
            Some((start_s, Anchor::take(recording, start_s).map(Arc::new)))
        };
        Ok(Outcome::Anchors(starts_s.iter().filter_map(anchor).take(AT_ONCE).collect()))
    })
}
