//! Objects made ready for the audio thread.

use std::sync::Arc;

use super::band::Band;
use super::fingerprint::Index;
use super::object::{Object, Placement};
use super::template::{ExcerptId, Template};
use crate::audio::sound::Sound;
use crate::intervals::Intervals;
use crate::transform::decimator::Decimator;
use crate::transform::gain_curve::GainCurve;

/// So many excerpts are all compared at every hop. Fingerprints shortlist the rest.
pub const MAX_SCANNED: usize = 1200;
/// So many are compared in each outer band, which has no fingerprints.
pub const MAX_OUTER_SCANNED: usize = 200;

/// The templates, and how to search them.
#[derive(Default)]
pub struct Catalogue {
    pub templates: Vec<Arc<Template>>,
    pub scanned: Vec<ExcerptId>,
    pub index: Option<Index>,
    /// A catalogue for each of [`Band::OUTER`], of the objects that are also looked for there.
    pub outer: Vec<Catalogue>,
}

impl Catalogue {
    /// Scans up to `max_scanned` excerpts, the objects' first ones before any others.
    pub fn new(templates: Vec<Arc<Template>>, max_scanned: usize, rate: f32) -> Self {
        let mut scanned = excerpts_of(&templates);
        let indexed = scanned.split_off(max_scanned.min(scanned.len()));
        let decimated_rate = rate / Decimator::new(rate).factor as f32;
        let outer = |band: usize| {
            let templates: Vec<_> = templates.iter().filter_map(|template| template.outer[band].clone()).collect();
            let mut scanned = excerpts_of(&templates);
            scanned.truncate(max_scanned.min(MAX_OUTER_SCANNED));
            Self { templates, scanned, ..Self::default() }
        };
        Self {
            index: (!indexed.is_empty()).then(|| Index::train(&templates, indexed, decimated_rate)),
            outer: (0..Band::OUTER.len()).map(outer).collect(),
            templates,
            scanned,
        }
    }
}

fn excerpts_of(templates: &[Arc<Template>]) -> Vec<ExcerptId> {
    let all = templates
        .iter()
        .enumerate()
        .flat_map(|(t, template)| (0..template.excerpts.len()).map(move |excerpt| ExcerptId { template: t, excerpt }));
    let mut excerpts: Vec<ExcerptId> = all.collect();
    excerpts.sort_by_key(|id| (id.excerpt, id.template));
    excerpts
}

/// What the document says of a template's object.
pub struct Entry {
    pub index: usize,
    pub gain_db: Option<f32>,
    pub equaliser: GainCurve,
}

/// A document's objects.
#[derive(Default)]
pub struct Library {
    pub catalogue: Arc<Catalogue>,
    /// One for each template.
    pub objects: Vec<Entry>,
    /// Each with its `object` turned into the index of a template.
    pub placements: Intervals<Placement>,
}

impl Library {
    pub fn is_empty(&self) -> bool {
        self.objects.is_empty()
    }

    pub fn index_of(&self, id: u64) -> Option<usize> {
        self.catalogue.templates.iter().position(|template| template.id == id)
    }
}

/// Builds libraries for one sample rate, and keeps the slow parts from one to the next.
#[derive(Default)]
pub struct LibraryBuilder {
    sounds: Vec<Arc<Sound>>,
    catalogue: Arc<Catalogue>,
}

impl LibraryBuilder {
    pub fn build(&mut self, objects: &[Object], placements: &[Placement], rate: u32, channels: usize) -> Library {
        let active: Vec<_> = objects.iter().enumerate().filter(|(_, object)| !object.muted).collect();
        let sounds: Vec<Arc<Sound>> = active.iter().map(|(_, object)| object.sound.clone()).collect();
        if !sounds.iter().map(Arc::as_ptr).eq(self.sounds.iter().map(Arc::as_ptr)) {
            let template = |sound: &Arc<Sound>| match self.sounds.iter().position(|known| Arc::ptr_eq(known, sound)) {
                Some(known) => self.catalogue.templates[known].clone(),
                None => Arc::new(Template::new(sound.render(rate, channels), rate as f32)),
            };
            self.catalogue = Arc::new(Catalogue::new(sounds.iter().map(template).collect(), MAX_SCANNED, rate as f32));
            self.sounds = sounds;
        }
        let placed = placements.iter().filter_map(|placement| {
            let object = active.binary_search_by_key(&placement.object, |&(index, _)| index).ok()?;
            Some((placement.start_s, placement.end_s, Placement { object, anchor: None, ..*placement }))
        });
        Library {
            catalogue: self.catalogue.clone(),
            objects: active
                .iter()
                .map(|&(index, object)| Entry { index, gain_db: object.gain_db, equaliser: object.equaliser.clone() })
                .collect(),
            placements: Intervals::new(placed),
        }
    }
}
