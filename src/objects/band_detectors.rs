//! Runs one [`Detector`] for each frequency [`Band`].

use super::Match;
use super::band::Band;
use super::detector::{Detection, Detector};
use super::library::{Catalogue, MAX_OUTER_SCANNED, MAX_SCANNED};
use crate::dsp::ring::Ring;

/// The detector for the low band waits as if it had at least this much look-ahead. The middle band's detector measures
/// speed more precisely, so it should be first to find an object that both can find, such as a low drum.
const LOW_BAND_LOOKAHEAD_S: f32 = 0.45;

/// Every match is recorded in all of the detectors, so that an occurrence is found only once.
pub struct BandDetectors {
    middle: Detector,
    outer: [Detector; Band::OUTER.len()],
}

impl BandDetectors {
    /// The number of detectors.
    pub const BANDS: usize = 1 + Band::OUTER.len();

    pub fn new(rate: f32, lookahead: usize, tick: usize) -> Self {
        let outer = |band: Band| {
            let lookahead =
                if band == Band::Low { lookahead.max((LOW_BAND_LOOKAHEAD_S * rate) as usize) } else { lookahead };
            Detector::new(band.decimator(rate), rate, lookahead, tick, MAX_OUTER_SCANNED)
        };
        Self {
            middle: Detector::new(Band::Middle.decimator(rate), rate, lookahead, tick, MAX_SCANNED),
            outer: Band::OUTER.map(outer),
        }
    }

    fn detectors(&mut self) -> impl Iterator<Item = &mut Detector> {
        std::iter::once(&mut self.middle).chain(&mut self.outer)
    }

    /// Allocates room to scan more excerpts than the product ever does, for tests and benchmarks.
    #[cfg(any(test, feature = "internals"))]
    pub fn reserve(&mut self, excerpts: usize) {
        self.middle.reserve(excerpts);
    }

    pub fn reset(&mut self) {
        for detector in self.detectors() {
            detector.reset();
        }
    }

    pub fn catalogue_changed(&mut self) {
        for detector in self.detectors() {
            detector.catalogue_changed();
        }
    }

    /// Records an occurrence, or a change to one, so that it is not detected a second time.
    pub fn record(&mut self, found: Match) {
        for detector in self.detectors() {
            detector.record(found);
        }
    }

    /// Does one tick's work in one band. Band 0 is the middle band, and the others are those of [`Band::OUTER`].
    /// `sensitivity` runs from 0 to 1.
    pub fn tick(
        &mut self,
        band: usize,
        input: &[Ring],
        now: i64,
        catalogue: &Catalogue,
        sensitivity: f32,
    ) -> Option<Detection> {
        let Some(outer) = band.checked_sub(1) else { return self.middle.tick(input, now, catalogue, sensitivity) };
        let catalogue = catalogue.outer.get(outer)?;
        if catalogue.templates.is_empty() {
            return None;
        }
        let mut detection = self.outer[outer].tick(input, now, catalogue, sensitivity)?;
        if let Detection::Found(found) = &mut detection {
            // Band levels are interpreted at the middle band's rate, so levels measured at another rate are unusable.
            found.band_levels = [found.level; _];
        }
        Some(detection)
    }
}
