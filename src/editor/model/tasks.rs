//! The editor's slow operations, most of which work on the stored input history.
//!
//! Each public function returns a [`Task`]. A worker thread runs the task, and the model then receives its [`Outcome`].

use std::ops::Range;
use std::path::PathBuf;
use std::sync::{Arc, Mutex};

use super::command::{Action, Extraction, ExtractionSource, Loop, Outcome, Task};
use super::input_history::{InputHistory, Passage};
use super::matches::Occurrence;
use super::offline::{RenderSetup, isolate, with_edges};
use super::room_tone;
use super::signal::Signal;
use crate::audio::channel_set::ChannelSet;
use crate::audio::mix_down;
use crate::audio::sound::{MAX_DURATION_S, Sound};
use crate::brush::clip::Clip;
use crate::brush::mask::Mask;
use crate::dsp::{db_to_gain, simd};
use crate::error::{Context, Error, Result};
use crate::expander::profile::Profile;
use crate::expander::steadiness::is_steady;
use crate::objects::combine::combine_occurrences;
use crate::objects::object::{Object, Placement};
use crate::objects::similar::{Similar, find_similar, is_copy};
use crate::objects::template::Template;
use crate::picture::axis::time_label;
use crate::plugin::threads::lock;
use crate::preset::Document;
use crate::preset::params::{Id, Settings};
use crate::segment::wand::Wand;
use crate::units::ERASE_DB;

/// An audition loop includes at least this much input on each side of the selection.
const LOOP_MARGIN_S: f64 = 0.15;
/// The shortest length of an audition loop.
const MIN_LOOP_S: f64 = 1.2;
const LOOP_FADE_S: f32 = 0.005;

/// The selected region or mask, with a finite time range.
#[derive(Clone)]
pub struct Region {
    pub mask: Arc<Mask>,
    pub range_s: Range<f64>,
}

fn clip_of(passage: &Passage) -> Result<Clip> {
    let sound = Sound::new(&passage.channels, passage.rate).about("the selection")?;
    // This encodes the sound in advance, so that the editor's thread does not have to.
    sound.saved_bytes();
    Ok(Clip::new(Arc::new(sound), passage.start_s()))
}

/// Processes the input with `setup`, and returns the part of the result that lies inside the region.
fn render_region(history: &Mutex<InputHistory>, setup: &RenderSetup, region: &Region) -> Result<Passage> {
    lock(history).require(setup.on_timeline, &region.range_s)?;
    let range_s = with_edges(&region.range_s, &region.mask, setup.settings.resolution);
    let result = setup.render(setup.input(history, &range_s)?);
    Ok(isolate(result, &region.mask).trim(&range_s))
}

/// The frequencies that a mask covers, or `None` if it is inverted.
fn band_hz(mask: &Mask, rate: u32) -> Option<[f32; 2]> {
    if mask.invert {
        return None;
    }
    let bounds = mask.bounds();
    Some([bounds.low_hz, bounds.high_hz].map(|hz| hz.clamp(0.0, f64::from(rate) / 2.0) as f32))
}

/// Makes a clip of the sound inside a region. The engine adds clips after all other processing, so the clip is made
/// from the processed sound.
pub fn extract_region(mut setup: RenderSetup, region: Region, action: Action) -> Task {
    setup.document.clips.clear();
    setup.document.masks.retain(|mask| mask.id != region.mask.id);
    setup.settings.mix = 100.0;
    setup.automated = setup.automated.without(Id::Mix);
    Box::new(move |history| {
        let channels = region.mask.channels;
        // A clip from one channel is mono, so that it can be pasted into the other.
        let passage = render_region(history, &setup, &region)?.keep_channels(channels)?;
        let clip = Clip { channels, band_hz: band_hz(&region.mask, passage.rate), ..clip_of(&passage)? };
        Ok(Outcome::Extracted(Extraction { action, clip, source: ExtractionSource::Mask(region.mask) }))
    })
}

/// Makes a clip of room tone in the shape of a region. It comes from the processed sound, as in [`extract_region`].
pub fn make_room_tone(mut setup: RenderSetup, region: Region) -> Task {
    /// Pauses are looked for this far on each side of the region.
    const REACH_S: f64 = 15.0;
    setup.document.clips.clear();
    setup.document.masks.retain(|mask| mask.is_timeless());
    setup.settings.mix = 100.0;
    setup.automated = setup.automated.without(Id::Mix);
    Box::new(move |history| {
        let Region { mask, range_s } = region;
        lock(history).require(setup.on_timeline, &range_s)?;
        let around_s = range_s.start - REACH_S..range_s.end + REACH_S;
        let around = setup.render(setup.input(history, &around_s)?).trim(&around_s);
        let channels = room_tone::synthesise(&around.channels, around.rate, around.channels[0].len())?;
        let range_s = with_edges(&range_s, &mask, setup.settings.resolution);
        let tone = isolate(Passage { channels, ..around }, &mask).trim(&range_s).keep_channels(mask.channels)?;
        let clip = Clip { channels: mask.channels, band_hz: band_hz(&mask, tone.rate), ..clip_of(&tone)? };
        Ok(Outcome::Extracted(Extraction { action: Action::RoomTone, clip, source: ExtractionSource::Mask(mask) }))
    })
}

/// Makes a clip of one occurrence of an object. The clip is the input minus the input with that occurrence erased.
pub fn extract_placement(setup: RenderSetup, placement: Placement, action: Action) -> Task {
    let object = Object { gain_db: Some(ERASE_DB), muted: false, ..setup.document.objects[placement.object].clone() };
    let range_s = placement.start_s - LOOP_MARGIN_S..placement.end_s + LOOP_MARGIN_S;
    let placements = vec![Placement { object: 0, muted: false, ..placement.clone() }];
    let mut erasing = RenderSetup::only(Document { objects: vec![object], placements, ..Document::default() });
    erasing.settings = Settings { objects: false, object_method: setup.settings.object_method, ..erasing.settings };
    Box::new(move |history| {
        lock(history).require(true, &(placement.start_s..placement.end_s))?;
        let mut removed = erasing.input(history, &range_s)?;
        let result = erasing.render(removed.clone());
        for (removed, result) in removed.channels.iter_mut().zip(&result.channels) {
            simd::add_scaled(removed, result, -1.0);
        }
        let clip = clip_of(&removed.trim(&range_s))?;
        Ok(Outcome::Extracted(Extraction { action, clip, source: ExtractionSource::Placement(placement.id) }))
    })
}

/// Learns a noise profile from a range of the input.
pub fn learn(on_timeline: bool, range_s: Range<f64>) -> Task {
    Box::new(move |history| {
        let Passage { channels, rate, .. } = lock(history).played_part(on_timeline, &range_s)?;
        let profile = Profile::learn(&channels, rate as f32).map_err(|cause| Error::new(cause.to_string()))?;
        Ok(Outcome::Profile { profile, is_steady: is_steady(&channels, rate as f32) })
    })
}

/// Checks whether the input that the engine has just learned a profile from was steady. If that input is not in the
/// history, it counts as steady, so that no warning is shown.
pub fn check_steadiness(on_timeline: bool, range_s: Range<f64>) -> Task {
    Box::new(move |history| {
        let passage = lock(history).played_part(on_timeline, &range_s).ok();
        Ok(Outcome::Steadiness(passage.is_none_or(|passage| is_steady(&passage.channels, passage.rate as f32))))
    })
}

pub fn load_objects(path: PathBuf) -> Task {
    Box::new(move |_| {
        let mut warnings = Vec::new();
        let objects = Object::load(&path, &mut warnings)?;
        for object in &objects {
            // This encodes the sound in advance, so that the editor's thread does not have to.
            object.sound.saved_bytes();
        }
        Ok(Outcome::Objects(objects, warnings))
    })
}

/// The result of searching the input history for a sound.
struct SearchResult {
    /// The part that all copies of the sound have in common, or the original sound if no other copy was found.
    sound: Arc<Sound>,
    /// The number of occurrences that `sound` was built from.
    occurrences: usize,
    /// The start of each result is in samples after `start_s`.
    similar: Vec<Similar>,
    start_s: f64,
    rate: f64,
}

/// Searches the input around `clip` for the sound in that clip. If there are other copies, they are combined into a
/// cleaner sound, and the search is repeated with that sound.
fn search(history: &Mutex<InputHistory>, on_timeline: bool, clip: &Clip) -> Result<SearchResult> {
    let radius_s = 0.5 * MAX_DURATION_S - 1.0;
    let input = lock(history).played_part(on_timeline, &(clip.start_s - radius_s..clip.start_s + radius_s))?;
    let rate = input.rate as f32;
    let clip_start = ((clip.start_s - input.start_s()) * f64::from(rate)) as usize;
    let mono = mix_down(&input.channels);
    let find = |sound: &Sound| {
        find_similar(&Template::new(sound.render(input.rate, 1), rate), clip_start, clip.band_hz, &mono, rate)
    };
    let mut result = SearchResult {
        sound: clip.sound.clone(),
        occurrences: 1,
        similar: find(&clip.sound),
        start_s: input.start_s(),
        rate: rate.into(),
    };
    let clip_channels = clip.sound.render(input.rate, input.channels.len());
    let is_other_copy = |found: &&Similar| {
        let is_elsewhere = (found.start - clip_start as f64).abs() > 0.5 * clip_channels[0].len() as f64;
        is_copy(found.is_repeat, found.depth_db) && found.speed == 1.0 && is_elsewhere
    };
    let copies: Vec<Similar> = result.similar.iter().filter(is_other_copy).copied().collect();
    if !copies.is_empty() {
        let recordings =
            if clip_channels.len() == input.channels.len() { &input.channels[..] } else { std::slice::from_ref(&mono) };
        let channels: Vec<Vec<f32>> = clip_channels
            .iter()
            .zip(recordings)
            .map(|(channel, recording)| combine_occurrences(channel, recording, &copies, rate))
            .collect();
        result.sound =
            clip_of(&Passage { channels, sidechain: Vec::new(), automation: Vec::new(), start: 0, rate: input.rate })?
                .sound;
        result.similar = find(&result.sound);
        result.occurrences += copies.len();
    }
    Ok(result)
}

/// Makes an object of the sound inside a region, and finds its other occurrences. The engine removes objects before it
/// reduces noise, so the object is made from the unprocessed input.
pub fn make_object(on_timeline: bool, region: Region, action: Action) -> Task {
    Box::new(move |history| {
        let unprocessed = RenderSetup { on_timeline, ..RenderSetup::only(Document::default()) };
        let passage = render_region(history, &unprocessed, &region)?;
        let clip = Clip { band_hz: band_hz(&region.mask, passage.rate), ..clip_of(&passage)? };
        let SearchResult { sound, similar, start_s, rate, .. } = search(history, on_timeline, &clip)?;
        let name = format!("Sound at {}", time_label(region.range_s.start, 1));
        let object = Object::new(name, Arc::unwrap_or_clone(sound))?;
        if action == Action::RemoveEverywhere {
            return Ok(Outcome::Objects(vec![object], Vec::new()));
        }
        let occurrence = |similar: Similar| {
            let start_s = start_s + similar.start / rate;
            let range_s = start_s..start_s + object.sound.seconds() / f64::from(similar.speed);
            Occurrence {
                object: object.clone(),
                on_timeline,
                placement: Placement::new(0, range_s, similar.speed, similar.level),
                first_start_s: start_s,
                score: similar.similarity,
                depth_db: similar.depth_db,
                is_repeat: similar.is_repeat,
            }
        };
        Ok(Outcome::Similar(similar.into_iter().map(occurrence).collect()))
    })
}

/// Rebuilds an object's sound from all of its copies in the input. `clip` is that sound, positioned at one of its
/// occurrences.
pub fn refine(on_timeline: bool, clip: Clip) -> Task {
    Box::new(move |history| {
        let SearchResult { sound, occurrences, .. } = search(history, on_timeline, &clip)?;
        if occurrences < 2 {
            return Err(Error::new("Refine needs two occurrences within five minutes of each other"));
        }
        Ok(Outcome::Refined { old: clip.sound, new: sound, occurrences })
    })
}

/// Segments the spectrogram of a range of the input, for the wand tool.
pub fn segment(on_timeline: bool, range_s: Range<f64>, channels: ChannelSet) -> Task {
    Box::new(move |history| {
        let passage = lock(history).played_part(on_timeline, &range_s)?.keep_channels(channels)?;
        Ok(Outcome::Wand(Arc::new(Wand::new(&mix_down(&passage.channels), passage.rate, passage.start_s()))))
    })
}

/// Renders the loop that auditions a selection. With an `outline`, it plays only the input inside that.
pub fn render_loop(mut setup: RenderSetup, range_s: Range<f64>, signal: Signal, outline: Option<Arc<Mask>>) -> Task {
    let margin_s = LOOP_MARGIN_S.max(0.5 * (MIN_LOOP_S - (range_s.end - range_s.start)));
    let range_s = range_s.start - margin_s..range_s.end + margin_s;
    Box::new(move |history| {
        // This returns an error if no part of the loop has been played.
        lock(history).played_part(setup.on_timeline, &range_s)?;
        let input = setup.input(history, &range_s)?;
        let passage = match (&outline, signal) {
            (Some(mask), _) => isolate(input, mask),
            (None, Signal::Input) => input,
            (None, Signal::Output(listen)) => {
                setup.settings.listen = listen;
                setup.render(input)
            }
        };
        let Passage { mut channels, start, rate, .. } = passage.trim(&range_s);
        if channels.len() > 2 {
            channels = vec![mix_down(&channels)];
        }
        let level = db_to_gain(setup.settings.output);
        let fade = LOOP_FADE_S * rate as f32;
        for channel in &mut channels {
            let len = channel.len();
            for (i, sample) in channel.iter_mut().enumerate() {
                *sample *= level * (i.min(len - 1 - i) as f32 / fade).min(1.0);
            }
        }
        Ok(Outcome::Loop(Loop { sound: channels, on_timeline: setup.on_timeline, start }))
    })
}
