//! A template is an object that has been prepared for detection and removal.
//!
//! It holds the object at the engine's sample rate, a decimated copy, and the excerpts that the detector searches for.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use super::band::Band;
use super::features::{self, EXCERPT_ROWS, Extractor, HOP, Moments, ROW_LEN};
use super::scanner::Pattern;
use crate::audio::mix_down;
use crate::dsp::decimator::Decimator;
use crate::dsp::fft::Fft;
use crate::dsp::simd;

/// The lengths, in rows, at which the first excerpt of an object is compared. The shorter lengths let the detector find
/// an object before the whole excerpt has arrived.
pub const PREFIXES: [usize; 6] = [3, 5, 8, 12, 18, EXCERPT_ROWS];
/// An excerpt starts at a sample that is within 30 dB of the object's peak.
const START_THRESHOLD: f32 = 0.03;
/// The first excerpts follow each other directly, so that an object whose start was missed is found soon afterwards.
/// Later excerpts are one second apart.
const DENSE_EXCERPTS: usize = 3;
const DENSE_SPACING_ROWS: usize = 25;
const SPACING_ROWS: usize = 100;

/// A short section of an object that the detector searches for. Later excerpts find an object whose start was missed.
pub struct Excerpt {
    /// The position within the object, in decimated samples.
    pub start: usize,
    /// The feature map of the excerpt.
    pub rows: Vec<f32>,
    /// The same feature map, in the layout that the scanner needs.
    pub pattern: Pattern,
    /// The moments of the first rows, for each length in [`PREFIXES`].
    pub moments: [Moments; PREFIXES.len()],
}

impl Excerpt {
    pub fn new(decimated: &[f32], start: usize, extractor: &mut Extractor, fft: &mut Fft) -> Self {
        let rows = extractor.rows_from(decimated, start, EXCERPT_ROWS, true, fft);
        Self {
            start,
            pattern: Pattern::new(&rows),
            moments: PREFIXES.map(|count| Moments::of(&rows[..count * ROW_LEN])),
            rows,
        }
    }
}

pub struct Template {
    /// A unique number, which identifies the template even after the scene has been replaced.
    pub id: u64,
    /// The object at the engine's sample rate.
    pub channels: Vec<Vec<f32>>,
    sample_count: usize,
    /// The object in mono, at the decimated rate.
    pub decimated: Vec<f32>,
    pub excerpts: Vec<Excerpt>,
    /// The largest magnitude in `decimated`.
    pub peak: f32,
    /// The template for each band in [`Band::OUTER`], if the object is searched for in that band. These templates have
    /// no `channels`.
    pub outer: [Option<Arc<Template>>; Band::OUTER.len()],
}

impl Template {
    pub fn new(channels: Vec<Vec<f32>>, rate: f32) -> Self {
        static NEXT_ID: AtomicU64 = AtomicU64::new(0);
        let id = NEXT_ID.fetch_add(1, Ordering::Relaxed);
        let mono = mix_down(&channels);
        let in_band = |band: Band| Self::for_search(id, &mono, &band.decimator(rate));
        let outer =
            Band::OUTER.map(|band| if band.should_search(&mono, rate) { Some(Arc::new(in_band(band))) } else { None });
        Self { channels, outer, ..in_band(Band::Middle) }
    }

    /// Builds the parts of a template that detection needs, at the output rate of `decimator`.
    fn for_search(id: u64, mono: &[f32], decimator: &Decimator) -> Self {
        let decimated = decimator.decimate_all(mono);
        let peak = simd::peak(&decimated);
        let mut extractor = Extractor::new();
        let mut fft = Fft::of_sizes([features::FFT_SIZE]);
        let mut excerpts = Vec::new();
        let mut from = 0;
        while let Some(start) = (from..decimated.len()).find(|&i| decimated[i].abs() > START_THRESHOLD * peak) {
            if !excerpts.is_empty() && start + EXCERPT_ROWS * HOP > decimated.len() {
                break;
            }
            excerpts.push(Excerpt::new(&decimated, start, &mut extractor, &mut fft));
            let spacing_rows = if excerpts.len() < DENSE_EXCERPTS { DENSE_SPACING_ROWS } else { SPACING_ROWS };
            from = start + HOP * spacing_rows;
        }
        Self {
            id,
            channels: Vec::new(),
            sample_count: mono.len(),
            decimated,
            excerpts,
            peak,
            outer: Default::default(),
        }
    }

    /// The length of the object at the engine's sample rate.
    pub fn sample_count(&self) -> usize {
        self.sample_count
    }

    /// The energy of `len` decimated samples from `start` on. Samples outside the object count as silence.
    pub fn energy(&self, start: f64, len: usize) -> f32 {
        let end = ((start + len as f64) as usize).min(self.decimated.len());
        let part = &self.decimated[(start as usize).min(end)..end];
        simd::dot(part, part)
    }

    /// The index in [`PREFIXES`] of the longest prefix that is worth comparing. For a short object, longer prefixes
    /// would add only silence.
    pub fn longest_prefix(&self, excerpt: usize) -> usize {
        let len = self.decimated.len() - self.excerpts[excerpt].start;
        PREFIXES.iter().position(|&rows| features::samples_in(rows) >= len + HOP).unwrap_or(PREFIXES.len() - 1)
    }
}

/// Identifies an excerpt by the index of its template in the catalogue and its own index in that template.
#[derive(Clone, Copy, PartialEq)]
pub struct ExcerptId {
    pub template: usize,
    pub excerpt: usize,
}

impl ExcerptId {
    /// Whether this is the first excerpt of its object.
    pub fn is_object_start(self) -> bool {
        self.excerpt == 0
    }
}
