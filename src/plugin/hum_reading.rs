//! Passes what the hum canceller has locked on to from the audio thread to the editor.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use atomic_float::AtomicF32;

use crate::hum::{HarmonicSet, Hum};

/// The parts are not written together, so a reading can mix two moments. That is harmless in a display.
#[derive(Default)]
pub struct HumReading {
    /// 0 while there is no hum.
    hz: AtomicF32,
    harmonics: [AtomicU64; HarmonicSet::WORDS],
}

impl HumReading {
    pub fn store(&self, hum: Option<Hum>) {
        let Hum { hz, harmonics } = hum.unwrap_or(Hum { hz: 0.0, harmonics: HarmonicSet::default() });
        self.hz.store(hz, Relaxed);
        for (word, bits) in self.harmonics.iter().zip(harmonics.0) {
            word.store(bits, Relaxed);
        }
    }

    pub fn load(&self) -> Option<Hum> {
        let hz = self.hz.load(Relaxed);
        let harmonics = HarmonicSet(self.harmonics.each_ref().map(|word| word.load(Relaxed)));
        (hz > 0.0).then_some(Hum { hz, harmonics })
    }
}
