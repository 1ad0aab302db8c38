//! Objects made ready for the audio thread.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use super::features::{self, Decimator, EXCERPT_ROWS, Extractor, HOP, Moments, ROW_LEN};
use super::fingerprint::Index;
use super::object::{Object, Placement};
use super::scanner::Pattern;
use crate::audio::mix_down;
use crate::audio::sound::Sound;
use crate::intervals::Intervals;
use crate::transform::fft::Fft;
use crate::transform::simd;

/// So many excerpts are all compared at every hop. Fingerprints shortlist the rest.
pub const MAX_SCANNED: usize = 1200;
/// The start of an object is also looked for when just this many rows have been heard.
pub const PREFIXES: [usize; 6] = [3, 5, 8, 12, 18, EXCERPT_ROWS];
/// An object begins where it first comes within 30 dB of its peak.
const AUDIBLE: f32 = 0.03;

/// A piece of an object that is looked for. Later ones catch an object whose start was missed.
pub struct Excerpt {
    /// In decimated samples from the start of the object.
    pub start: usize,
    pub rows: Vec<f32>,
    pub pattern: Pattern,
    /// Of the first rows, for each of [`PREFIXES`].
    pub moments: [Moments; PREFIXES.len()],
}

impl Excerpt {
    pub fn new(decimated: &[f32], start: usize, extractor: &mut Extractor, fft: &mut Fft) -> Self {
        let rows = extractor.piece(decimated, start, EXCERPT_ROWS, true, fft);
        Self {
            start,
            pattern: Pattern::new(&rows),
            moments: PREFIXES.map(|count| Moments::of(&rows[..count * ROW_LEN])),
            rows,
        }
    }
}

pub struct Template {
    /// Tells a template from every other, across scenes.
    pub id: u64,
    pub channels: Vec<Vec<f32>>,
    /// One channel at the decimated rate.
    pub decimated: Vec<f32>,
    pub excerpts: Vec<Excerpt>,
    pub peak: f32,
}

impl Template {
    pub fn new(channels: Vec<Vec<f32>>, rate: f32) -> Self {
        static NEXT_ID: AtomicU64 = AtomicU64::new(0);
        let decimated = Decimator::new(rate).whole(&mix_down(&channels));
        let peak = decimated.iter().fold(0f32, |peak, sample| peak.max(sample.abs()));
        let mut extractor = Extractor::new();
        let mut fft = Fft::of_sizes([features::FFT_SIZE]);
        let mut excerpts = Vec::new();
        let mut from = 0;
        while let Some(lead) = decimated.get(from..).and_then(|rest| rest.iter().position(|x| x.abs() > AUDIBLE * peak))
        {
            let start = from + lead;
            if !excerpts.is_empty() && start + EXCERPT_ROWS * HOP > decimated.len() {
                break;
            }
            excerpts.push(Excerpt::new(&decimated, start, &mut extractor, &mut fft));
            from = start + HOP * if excerpts.len() < 3 { 25 } else { 100 };
        }
        Self { id: NEXT_ID.fetch_add(1, Ordering::Relaxed), channels, decimated, excerpts, peak }
    }

    pub fn sample_count(&self) -> usize {
        self.channels[0].len()
    }

    /// The energy of `len` decimated samples from `start`, which may lie outside the object.
    pub fn energy(&self, start: f64, len: usize) -> f32 {
        let end = ((start + len as f64) as usize).min(self.decimated.len());
        let part = &self.decimated[(start as usize).min(end)..end];
        simd::dot(part, part)
    }

    /// The longest of [`PREFIXES`] that is worth comparing: a short object has no more.
    pub fn whole_prefix(&self, excerpt: usize) -> usize {
        let len = self.decimated.len() - self.excerpts[excerpt].start;
        PREFIXES.iter().position(|&rows| features::samples_in(rows) >= len + HOP).unwrap_or(PREFIXES.len() - 1)
    }
}

/// An excerpt, by the indices of its template and of itself.
pub type ExcerptId = (usize, usize);

/// The templates, and how to search them.
#[derive(Default)]
pub struct Catalogue {
    pub templates: Vec<Arc<Template>>,
    pub scanned: Vec<ExcerptId>,
    pub index: Option<Index>,
}

impl Catalogue {
    /// Scans up to `max_scanned` excerpts, the objects' first ones before any others.
    pub fn new(templates: Vec<Arc<Template>>, max_scanned: usize, rate: f32) -> Self {
        let all =
            templates.iter().enumerate().flat_map(|(t, template)| (0..template.excerpts.len()).map(move |a| (t, a)));
        let mut scanned: Vec<ExcerptId> = all.collect();
        scanned.sort_by_key(|&(template, excerpt)| (excerpt, template));
        let indexed = scanned.split_off(max_scanned.min(scanned.len()));
        let decimated_rate = rate / Decimator::new(rate).factor as f32;
        Self {
            index: (!indexed.is_empty()).then(|| Index::train(&templates, indexed, decimated_rate)),
            templates,
            scanned,
        }
    }
}

/// A document's objects.
#[derive(Default)]
pub struct Library {
    pub catalogue: Arc<Catalogue>,
    /// For each template, its object's index in the document and its own gain.
    pub objects: Vec<(usize, Option<f32>)>,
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
            Some((placement.start_s, placement.end_s, Placement { object, ..*placement }))
        });
        Library {
            catalogue: self.catalogue.clone(),
            objects: active.iter().map(|&(index, object)| (index, object.gain_db)).collect(),
            placements: Intervals::new(placed),
        }
    }
}
