//! Passes the frequency and the harmonics of the hum that is being cancelled from the audio thread to the editor.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use atomic_float::AtomicF32;

use crate::hum::{HarmonicSet, Hum};

/// The fields are separate atomics, so a reader can see a mixture of two updates. That is harmless, because the values
/// are only displayed.
#[derive(Default)]
pub struct HumReading {
    /// The fundamental frequency, or 0 while no hum is detected.
    hz: AtomicF32,
    /// The bits of a [`HarmonicSet`].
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
