//! The objects and placements of a document, prepared for the audio thread.
//!
//! A [`Library`] is a part of the scene. Its [`Catalogue`] is slow to build, and is reused while the sounds stay the
//! same.

use std::sync::Arc;

use super::band::Band;
use super::fingerprint::Index;
use super::object::{Object, Placement};
use super::template::{ExcerptId, Template};
use crate::audio::sound::Sound;
use crate::dsp::decimator::Decimator;
use crate::intervals::Intervals;
use crate::transform::gain_curve::GainCurve;

/// Up to this many excerpts are compared with the input at every hop. Any others are shortlisted by fingerprint.
pub const MAX_SCANNED: usize = 1200;
/// Up to this many excerpts are compared in each outer band. The outer bands have no fingerprint index.
pub const MAX_OUTER_SCANNED: usize = 200;

/// The templates of the objects, and the data that is needed to search for them.
#[derive(Default)]
pub struct Catalogue {
    pub templates: Vec<Arc<Template>>,
    /// The excerpts that are compared with the input at every hop.
    pub scanned: Vec<ExcerptId>,
    /// The fingerprint index of the remaining excerpts, if there are any.
    pub index: Option<Index>,
    /// One catalogue for each band in [`Band::OUTER`], with the objects that are also searched for in that band.
    pub outer: Vec<Catalogue>,
}

impl Catalogue {
    /// Up to `max_scanned` excerpts are scanned. The first excerpts of all objects have priority over later excerpts.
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
        let index = if indexed.is_empty() { None } else { Some(Index::train(&templates, indexed, decimated_rate)) };
        Self { index, outer: (0..Band::OUTER.len()).map(outer).collect(), templates, scanned }
    }
}

/// Lists the first excerpt of every template, then the second excerpt of every template, and so on.
fn excerpts_of(templates: &[Arc<Template>]) -> Vec<ExcerptId> {
    let all = templates
        .iter()
        .enumerate()
        .flat_map(|(t, template)| (0..template.excerpts.len()).map(move |excerpt| ExcerptId { template: t, excerpt }));
    let mut excerpts: Vec<ExcerptId> = all.collect();
    excerpts.sort_by_key(|id| (id.excerpt, id.template));
    excerpts
}

/// The document's settings for the object that a template was made from.
pub struct Entry {
    /// The index of the object in the document.
    pub index: usize,
    pub gain_db: Option<f32>,
    pub equaliser: GainCurve,
}

/// The objects of a document that are not muted, and their placements.
#[derive(Default)]
pub struct Library {
    pub catalogue: Arc<Catalogue>,
    /// One entry for each template in the catalogue.
    pub objects: Vec<Entry>,
    /// In these placements, `object` is the index of a template, and not an index into the document.
    pub placements: Intervals<Placement>,
}

impl Library {
    pub fn is_empty(&self) -> bool {
        self.objects.is_empty()
    }

    /// Returns the index of the template with this [`Template::id`].
    pub fn index_of(&self, id: u64) -> Option<usize> {
        self.catalogue.templates.iter().position(|template| template.id == id)
    }
}

/// Builds libraries for one sample rate. It reuses the templates and the catalogue of the previous library if it can.
#[derive(Default)]
pub struct LibraryBuilder {
    sounds: Vec<Arc<Sound>>,
    catalogue: Arc<Catalogue>,
}

impl LibraryBuilder {
    pub fn build(&mut self, objects: &[Object], placements: &[Placement], rate: u32, channels: usize) -> Library {
        let unmuted: Vec<_> = objects.iter().enumerate().filter(|(_, object)| !object.muted).collect();
        let sounds: Vec<Arc<Sound>> = unmuted.iter().map(|(_, object)| object.sound.clone()).collect();
        let has_same_sounds = sounds.iter().map(Arc::as_ptr).eq(self.sounds.iter().map(Arc::as_ptr));
        if !has_same_sounds {
            let template = |sound: &Arc<Sound>| match self.sounds.iter().position(|known| Arc::ptr_eq(known, sound)) {
                Some(known) => self.catalogue.templates[known].clone(),
                None => Arc::new(Template::new(sound.render(rate, channels), rate as f32)),
            };
            self.catalogue = Arc::new(Catalogue::new(sounds.iter().map(template).collect(), MAX_SCANNED, rate as f32));
            self.sounds = sounds;
        }
        let placed = placements.iter().filter_map(|placement| {
            let object = unmuted.binary_search_by_key(&placement.object, |&(index, _)| index).ok()?;
            Some((placement.start_s, placement.end_s, Placement { object, ..placement.clone() }))
        });
        Library {
            catalogue: self.catalogue.clone(),
            objects: unmuted
                .iter()
                .map(|&(index, object)| Entry { index, gain_db: object.gain_db, equaliser: object.equaliser.clone() })
                .collect(),
            placements: Intervals::new(placed),
        }
    }
}
