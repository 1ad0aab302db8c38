//! Estimates and limits the memory that a document's clips and objects need in an engine.
//!
//! The amount depends on the engine's sample rate, so it is checked when a document is played, not when it is read.

use super::Document;
use crate::audio::sound::Sound;
use crate::error::{Error, Result};

/// The limit for all clips and objects at the engine's sample rate, including the temporary buffers for preparing one
/// of them. It is enough for a stereo clip of ten minutes at 48 kHz that is transposed by two octaves.
const MAX_BYTES: u64 = 2 << 30;
const SAMPLE_BYTES: u64 = size_of::<f32>() as u64;
/// The additional memory for finding an object, per second of its length. It covers a copy of the object at a sample
/// rate of at most 17 kHz, and about 20 kB of features.
const SEARCH_BYTES_PER_S: f64 = 100_000.0;

#[derive(Clone, Copy, Default)]
struct MemoryUse {
    /// The memory that stays allocated for as long as the scene is in use.
    resident_bytes: u64,
    /// The additional memory that is allocated only while a sound is being prepared.
    temporary_bytes: u64,
}

impl MemoryUse {
    /// Adds the memory of another sound. Sounds are prepared one at a time, so only the largest temporary amount
    /// counts.
    fn plus(self, other: Self) -> Self {
        Self {
            resident_bytes: self.resident_bytes + other.resident_bytes,
            temporary_bytes: self.temporary_bytes.max(other.temporary_bytes),
        }
    }

    fn peak_bytes(self) -> u64 {
        self.resident_bytes + self.temporary_bytes
    }

    fn of_object(sound: &Sound, rate: u32, channels: usize) -> Self {
        let rendered = sound.rendered_samples(rate, channels);
        let mixed_down = sound.rendered_samples(rate, 1);
        Self {
            resident_bytes: SAMPLE_BYTES * rendered + (SEARCH_BYTES_PER_S * sound.seconds()) as u64,
            temporary_bytes: SAMPLE_BYTES * sound.working_samples().max(mixed_down),
        }
    }
}

impl Document {
    /// Calls `keep` with the memory use of each clip and object that is not muted, and mutes those for which it returns
    /// false. A clip that shares its samples with an earlier clip needs no memory of its own, and is skipped.
    fn retain_sounds(&mut self, rate: u32, channels: usize, mut keep: impl FnMut(MemoryUse) -> bool) {
        for index in 0..self.clips.len() {
            let (earlier, [clip, ..]) = self.clips.split_at_mut(index) else { break };
            let is_shared = earlier.iter().any(|other| !other.muted && other.renders_like(clip));
            if !clip.muted && !is_shared {
                let (resident_samples, temporary_samples) = clip.memory_samples(rate, channels);
                clip.muted = !keep(MemoryUse {
                    resident_bytes: SAMPLE_BYTES * resident_samples,
                    temporary_bytes: SAMPLE_BYTES * temporary_samples,
                });
            }
        }
        for object in &mut self.objects {
            if !object.muted {
                object.muted = !keep(MemoryUse::of_object(&object.sound, rate, channels));
            }
        }
    }

    fn needed_bytes(&self, rate: u32, channels: usize) -> u64 {
        let mut total = MemoryUse::default();
        self.clone().retain_sounds(rate, channels, |usage| {
            total = total.plus(usage);
            true
        });
        total.peak_bytes()
    }

    /// Returns an error if the document's sounds would exceed the memory limit at this sample rate and channel count.
    pub fn check_memory_limit(&self, rate: u32, channels: usize) -> Result<()> {
        let bytes = self.needed_bytes(rate, channels);
        if bytes <= MAX_BYTES {
            return Ok(());
        }
        Err(Error::too_large(format!("{}, but the limit is {} MiB", describe(bytes, rate), MAX_BYTES >> 20)))
    }

    /// Checks the memory limit, and also that the system can allocate that much. A failed allocation would otherwise
    /// abort the process later.
    pub fn check_memory(&self, rate: u32, channels: usize) -> Result<()> {
        self.check_memory_limit(rate, channels)?;
        let bytes = self.needed_bytes(rate, channels);
        let mut trial = Vec::<u8>::new();
        let is_available = match usize::try_from(bytes) {
            Ok(bytes) => trial.try_reserve_exact(bytes).is_ok(),
            Err(_) => false,
        };
        if is_available {
            // This keeps the compiler from removing the unused allocation.
            std::hint::black_box(trial);
            return Ok(());
        }
        Err(Error::too_large(format!("{}, which is more than is available", describe(bytes, rate))))
    }

    /// Returns a copy in which the clips and objects that do not fit within the memory limit are muted. Clips have
    /// priority over objects, and earlier items over later ones.
    pub fn within_memory_limit(&self, rate: u32, channels: usize) -> Self {
        let mut document = self.clone();
        let mut total = MemoryUse::default();
        document.retain_sounds(rate, channels, |usage| {
            let fits = total.plus(usage).peak_bytes() <= MAX_BYTES;
            if fits {
                total = total.plus(usage);
            }
            fits
        });
        document
    }
}

fn describe(bytes: u64, rate: u32) -> String {
    format!("at a sample rate of {rate} Hz, the clips and objects need {} MiB of memory", bytes.div_ceil(1 << 20))
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use super::*;
    use crate::brush::clip::Clip;
    use crate::objects::object::Object;

    /// Ten minutes of stereo. Its sample rate is very low, so that the test itself needs little memory.
    fn long_sound() -> Sound {
        Sound::new(&[vec![0.5; 600_000], vec![0.5; 600_000]], 1000).unwrap()
    }

    #[test]
    fn the_memory_use_depends_on_the_sample_rate_the_stretch_and_the_transposition() {
        let plain = Clip::new(Arc::new(long_sound()), 0.0);
        let fits = |clips: &[Clip], rate| {
            Document { clips: clips.to_vec(), ..Document::default() }.check_memory_limit(rate, 2).is_ok()
        };
        let transposed = Clip { semitones: 24.0, ..plain.clone() };
        assert!(fits(&[plain.clone(), transposed.clone()], 48_000));
        assert!(fits(&vec![plain.clone(); 100], 48_000), "copies share their samples");
        assert!(!fits(&[Clip { stretch: 4.0, ..transposed }], 48_000));
        assert!(!fits(&[plain], 768_000));
        let objects = vec![Object::new("bed".into(), long_sound()).unwrap(); 10];
        assert!(Document { objects, ..Document::default() }.check_memory_limit(48_000, 2).is_err());
    }

    #[test]
    fn only_the_sounds_that_do_not_fit_are_muted() {
        let plain = Clip::new(Arc::new(long_sound()), 0.0);
        let huge = Clip { stretch: 4.0, semitones: 24.0, ..plain.clone() };
        let document = Document { clips: vec![huge.clone(), plain, huge], ..Document::default() };
        let playable = document.within_memory_limit(48_000, 2);
        assert_eq!(playable.clips.iter().map(|clip| clip.muted).collect::<Vec<_>>(), [true, false, true]);
    }
}
