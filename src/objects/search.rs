//! Runs a detector for each [`Band`].

use super::Match;
use super::band::Band;
use super::detector::{Detector, Finding};
use super::library::{Catalogue, MAX_OUTER_SCANNED, MAX_SCANNED};
use crate::transform::ring::Ring;

/// The search for rumble takes its time as if it had this much look-ahead. The usual search, which measures a speed
/// better, then has the first chance at an object that both can find, such as a low drum.
const LOW_WAIT_S: f32 = 0.45;

/// One detector for each band. They share what they find, so that an occurrence is found only once.
pub struct Detectors {
    middle: Detector,
    outer: [Detector; Band::OUTER.len()],
}

impl Detectors {
    /// The number of detectors.
    pub const BANDS: usize = 1 + Band::OUTER.len();

    pub fn new(rate: f32, lookahead: usize, tick: usize) -> Self {
        let outer = |band: Band| {
            let lookahead = if band == Band::Low { lookahead.max((LOW_WAIT_S * rate) as usize) } else { lookahead };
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

    /// Makes room to scan more excerpts than the product ever does.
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

    /// Notes an occurrence, or its new end, so that it is not found a second time.
    pub fn note(&mut self, found: Match) {
        for detector in self.detectors() {
            detector.note(found);
        }
    }

    /// Does one tick's work in one of the bands. `sensitivity` runs from 0 to 1.
    pub fn tick(
        &mut self,
        band: usize,
        input: &[Ring],
        now: i64,
        catalogue: &Catalogue,
        sensitivity: f32,
    ) -> Option<Finding> {
        let Some(outer) = band.checked_sub(1) else { return self.middle.tick(input, now, catalogue, sensitivity) };
        let catalogue = catalogue.outer.get(outer).filter(|catalogue| !catalogue.templates.is_empty())?;
        // The levels of a fit's bands are only understood at the usual rate.
        Some(match self.outer[outer].tick(input, now, catalogue, sensitivity)? {
            Finding::New(found) => Finding::New(Match { band_levels: [found.level; _], ..found }),
            reviewed => reviewed,
        })
    }
}
