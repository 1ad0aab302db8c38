//! An object at the engine's rate, with the excerpts of it that are looked for.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use super::band::Band;
use super::features::{self, EXCERPT_ROWS, Extractor, HOP, Moments, ROW_LEN};
use super::scanner::Pattern;
use crate::audio::mix_down;
use crate::transform::decimator::Decimator;
use crate::transform::fft::Fft;
use crate::transform::simd;

/// The start of an object is also looked for when just this many rows have been heard.
pub const PREFIXES: [usize; 6] = [3, 5, 8, 12, 18, EXCERPT_ROWS];
/// An object begins where it first comes within 30 dB of its peak.
const AUDIBLE: f32 = 0.03;
/// The first excerpts lie end to end, so that a missed start is soon caught. Later ones come once a second.
const DENSE_EXCERPTS: usize = 3;
const DENSE_SPACING_ROWS: usize = 25;
const SPACING_ROWS: usize = 100;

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
    sample_count: usize,
    /// One channel at the decimated rate.
    pub decimated: Vec<f32>,
    pub excerpts: Vec<Excerpt>,
    pub peak: f32,
    /// The object at the rate of each of [`Band::OUTER`] that it is looked for in. These have no `channels`.
    pub outer: [Option<Arc<Template>>; Band::OUTER.len()],
}

impl Template {
    pub fn new(channels: Vec<Vec<f32>>, rate: f32) -> Self {
        static NEXT_ID: AtomicU64 = AtomicU64::new(0);
        let id = NEXT_ID.fetch_add(1, Ordering::Relaxed);
        let mono = mix_down(&channels);
        let in_band = |band: Band| Self::for_search(id, &mono, &band.decimator(rate));
        let outer = Band::OUTER.map(|band| band.holds(&mono, rate).then(|| Arc::new(in_band(band))));
        Self { channels, outer, ..in_band(Band::Middle) }
    }

    fn for_search(id: u64, mono: &[f32], decimator: &Decimator) -> Self {
        let decimated = decimator.whole(mono);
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
            from = start + HOP * if excerpts.len() < DENSE_EXCERPTS { DENSE_SPACING_ROWS } else { SPACING_ROWS };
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

    pub fn sample_count(&self) -> usize {
        self.sample_count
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
#[derive(Clone, Copy, PartialEq)]
pub struct ExcerptId {
    pub template: usize,
    pub excerpt: usize,
}
