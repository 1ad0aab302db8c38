//! What menus, buttons and keys do: presets, learning, and objects.

use std::path::PathBuf;
use std::sync::Arc;

use super::history::Take;
use super::panels::Tab;
use super::studio::{Selection, Studio};
use crate::audio::mix_down;
use crate::brush::clip::Clip;
use crate::choice::Choice;
use crate::error::{Error, Result};
use crate::expander::Reference;
use crate::expander::profile::Profile;
use crate::objects::object::{Object, Placement};
use crate::objects::similar::find_similar;
use crate::objects::template::Template;
use crate::plugin::threads::lock;
use crate::preset::params::Id;
use crate::preset::{Document, Preset};
use crate::transform::power_to_db;

const MAX_FOUND: usize = 500;
/// Two matches of one sound that start within this of each other are the same.
const SAME_S: f64 = 0.05;

/// A match that the engine has reported, or a candidate from "Find similar".
#[derive(Clone)]
pub struct Found {
    pub object: Object,
    pub on_timeline: bool,
    /// Its `object` is filled in when it is accepted.
    pub placement: Placement,
    pub score: f32,
}

impl Studio {
    /// With `whole`, also the masks, clips and objects; a factory preset leaves those alone.
    pub fn apply_preset(&mut self, name: String, preset: Preset, whole: bool) {
        let kept = Document { threshold_curve: preset.document.threshold_curve.clone(), ..self.document().clone() };
        if self.edit(|document| *document = if whole { preset.document } else { kept }) {
            let keeps_profile = !whole
                && (self.settings.reference, preset.settings.reference) == (Reference::Learned, Reference::Tracked);
            // Bypass and Learn are what the user is doing now, not part of a sound.
            Id::ALL
                .iter()
                .filter(|id| !(matches!(id, Id::Bypass | Id::Learn) || (keeps_profile && **id == Id::Reference)))
                .for_each(|&id| self.set(id, preset.settings.number(id)));
            self.preset_name = Some(name);
            self.selection = None;
        }
    }

    pub fn open_preset(&mut self, path: PathBuf) {
        self.jobs.run(move || {
            let preset = Preset::load(&path)?;
            Ok(move |studio: &mut Studio| studio.apply_preset(crate::audio::stem(&path), preset, true))
        });
    }

    pub fn save_preset(&mut self, path: PathBuf) {
        let preset = Preset { settings: self.settings, document: self.document().clone() };
        self.jobs.run(move || {
            preset.stage(&path)?.commit()?;
            Ok(move |studio: &mut Studio| {
                studio.tell(format!("Saved {}", path.display()));
                studio.preset_name = Some(crate::audio::stem(&path));
            })
        });
    }

    /// Runs `job` on the input between two times, off the GUI thread.
    pub fn with_take<F: FnOnce(&mut Studio) + Send + 'static>(
        &mut self,
        stretch_s: (f64, f64),
        job: impl FnOnce(Take) -> Result<F> + Send + 'static,
    ) {
        let exchange = self.exchange.clone();
        let on_timeline = self.view.on_timeline;
        self.jobs.run(move || {
            let take = lock(&exchange.history).take(on_timeline, stretch_s)?;
            job(take)
        });
    }

    /// The stretch on the ruler, or else the selected mask's.
    pub fn selected_stretch_s(&self) -> Option<(f64, f64)> {
        let of_mask =
            || self.selected_mask().map(|(_, mask)| mask.bounds()).map(|bounds| (bounds.start_s, bounds.end_s));
        self.stretch_s.or_else(of_mask).filter(|(start_s, end_s)| (end_s - start_s).is_finite())
    }

    pub fn learn_from_selection(&mut self) {
        let Some(stretch_s) = self.selected_stretch_s() else { return };
        self.with_take(stretch_s, |take| {
            let profile =
                Profile::learn(&take.channels, take.rate as f32).map_err(|cause| Error::new(cause.to_string()))?;
            Ok(|studio: &mut Studio| {
                if studio.edit(|document| document.profile = Some(Arc::new(profile))) {
                    studio.set(Id::Reference, Reference::Learned.index() as f32);
                    studio.tell("The noise is learned from the selection, and is now the reference.");
                    studio.stretch_s = None;
                }
            })
        });
    }

    pub fn delete_selection(&mut self) {
        fn remove<T>(items: &mut Vec<T>, index: usize) {
            drop((index < items.len()).then(|| items.remove(index)));
        }
        self.tools.gesture = None;
        if let Some(selection) = self.selection.take() {
            self.edit(|document| match selection {
                Selection::Mask(index) => remove(&mut document.masks, index),
                Selection::Clip(index) => remove(&mut document.clips, index),
                Selection::Placement(index) => remove(&mut document.placements, index),
            });
        }
    }

    fn add_objects(&mut self, objects: Vec<Object>) {
        if self.edit(|document| document.objects.extend(objects)) {
            self.tab = Some(Tab::Objects);
        }
    }

    pub fn load_objects(&mut self, path: PathBuf) {
        self.jobs.run(move || {
            let mut warnings = Vec::new();
            let objects = Object::load(&path, &mut warnings)?;
            Ok(move |studio: &mut Studio| {
                warnings.into_iter().for_each(|warning| studio.tell(warning));
                studio.add_objects(objects);
            })
        });
    }

    fn object_from(clip: Clip) -> Result<Object> {
        Object::new(
            format!("Sound at {}", crate::picture::axis::time_label(clip.start_s, 1)),
            Arc::unwrap_or_clone(clip.sound),
        )
    }

    pub fn save_as_object(&mut self) {
        self.with_selected_sound(false, |clip| {
            let object = Self::object_from(clip)?;
            Ok(|studio: &mut Studio| studio.add_objects(vec![object]))
        });
    }

    pub fn find_similar(&mut self) {
        let exchange = self.exchange.clone();
        let on_timeline = self.view.on_timeline;
        self.with_selected_sound(false, move |clip| {
            let reach_s = 0.5 * crate::audio::sound::MAX_DURATION_S;
            let all =
                lock(&exchange.history).take(on_timeline, (clip.start_s - reach_s, clip.start_s + reach_s - 1.0))?;
            let at = ((clip.start_s - all.start_s()) * f64::from(all.rate)) as usize;
            let band_hz = clip.band_hz;
            let object = Self::object_from(clip)?;
            let rate = all.rate as f32;
            let similar = find_similar(
                &Template::new(object.sound.render(all.rate, 1), rate),
                (at, band_hz),
                &mix_down(&all.channels),
                rate,
            );
            let found = similar.into_iter().map(move |similar| {
                let start_s = all.start_s() + similar.start / f64::from(rate);
                let speed = similar.speed;
                let end_s = start_s + object.sound.seconds() / f64::from(speed);
                let level_db = level_db(similar.level);
                Found {
                    object: object.clone(),
                    on_timeline,
                    placement: Placement { object: 0, start_s, end_s, speed, level_db },
                    score: similar.similarity,
                }
            });
            let found: Vec<Found> = found.collect();
            Ok(move |studio: &mut Studio| {
                studio.tell(format!("Found {} like it, the selection included.", found.len()));
                studio.found = found;
                studio.tab = Some(Tab::Objects);
            })
        });
    }

    pub fn take_in_matches(&mut self) {
        while let Some((report, origin)) = self.plugin.feed().reports.pop() {
            let Some(object) = self.document().objects.get(report.object).cloned() else { continue };
            let seconds = |stream: f64| (stream + origin.sample as f64) / f64::from(self.view.rate);
            let start_s = seconds(report.found.start);
            let end_s = seconds(report.found.end);
            let speed = report.found.speed;
            let placement = Placement { object: 0, start_s, end_s, speed, level_db: level_db(report.found.level) };
            self.found.retain(|known| {
                !(Arc::ptr_eq(&known.object.sound, &object.sound)
                    && [start_s, seconds(report.found.first_start)]
                        .iter()
                        .any(|s| (known.placement.start_s - s).abs() < SAME_S))
            });
            self.found.push(Found { object, on_timeline: origin.on_timeline, placement, score: report.found.score });
            self.found.drain(..self.found.len().saturating_sub(MAX_FOUND));
        }
    }

    /// Turns a match into an edit on the timeline.
    pub fn accept(&mut self, index: usize) {
        let Found { object, placement, .. } = self.found[index].clone();
        let accepted = self.edit(|document| {
            let known = document.objects.iter().position(|known| Arc::ptr_eq(&known.sound, &object.sound));
            document.placements.push(Placement { object: known.unwrap_or(document.objects.len()), ..placement });
            document.objects.extend(known.is_none().then_some(object));
        });
        if accepted {
            self.found.remove(index);
            self.selection = Some(Selection::Placement(self.document().placements.len() - 1));
        }
    }

    /// Puts an object's sound where a placement removes one, at the same power, as a clip.
    pub fn replace(&mut self, placement: Placement, object: usize) {
        let [old, new] = [placement.object, object].map(|index| self.document().objects[index].sound.clone());
        let gain_db = (placement.level_db + power_to_db(old.power()) - power_to_db(new.power()))
            .clamp(-60.0, crate::units::MAX_BOOST_DB);
        self.add_clip(Clip { gain_db, ..Clip::new(new, placement.start_s) });
    }
}

fn level_db(level: f32) -> f32 {
    power_to_db(level * level).clamp(-120.0, 120.0)
}
