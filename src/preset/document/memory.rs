//! The memory that a document's sounds need in an engine. It depends on the engine's sample rate, so a document is
//! checked when it is played, not when it is read.

use super::Document;
use crate::audio::sound::Sound;
use crate::error::{Error, Result};

/// For all clips and objects at the engine's rate, together with the buffers for preparing one of them. That is enough
/// for a stereo clip of ten minutes at 48 kHz, transposed by two octaves.
const MAX_BYTES: u64 = 2 << 30;
const SAMPLE_BYTES: u64 = size_of::<f32>() as u64;
/// An object also has a copy at no more than 17 kHz, and about 20 kB of features for each second.
const SEARCH_BYTES_PER_S: f64 = 100_000.0;

#[derive(Clone, Copy, Default)]
struct Need {
    /// For as long as the scene is in use.
    held: u64,
    /// In addition, while one sound is being prepared.
    working: u64,
}

impl Need {
    /// Sounds are prepared one after another.
    fn plus(self, other: Self) -> Self {
        Self { held: self.held + other.held, working: self.working.max(other.working) }
    }

    fn bytes(self) -> u64 {
        self.held + self.working
    }

    fn of_object(sound: &Sound, rate: u32, channels: usize) -> Self {
        let rendered = sound.rendered_samples(rate, channels);
        let mixed_down = sound.rendered_samples(rate, 1);
        Self {
            held: SAMPLE_BYTES * rendered + (SEARCH_BYTES_PER_S * sound.seconds()) as u64,
            working: SAMPLE_BYTES * sound.working_samples().max(mixed_down),
        }
    }
}

impl Document {
    /// Calls `keep` with the need of each clip and object that is not muted, and mutes those for which it returns false.
    fn retain_sounds(&mut self, rate: u32, channels: usize, mut keep: impl FnMut(Need) -> bool) {
        for index in 0..self.clips.len() {
            let (earlier, [clip, ..]) = self.clips.split_at_mut(index) else { break };
            let is_shared = earlier.iter().any(|other| !other.muted && other.renders_like(clip));
            if !clip.muted && !is_shared {
                let (held, working) = clip.render_samples(rate, channels);
                clip.muted = !keep(Need { held: SAMPLE_BYTES * held, working: SAMPLE_BYTES * working });
            }
        }
        for object in self.objects.iter_mut().filter(|object| !object.muted) {
            object.muted = !keep(Need::of_object(&object.sound, rate, channels));
        }
    }

    fn needed_bytes(&self, rate: u32, channels: usize) -> u64 {
        let mut total = Need::default();
        self.clone().retain_sounds(rate, channels, |need| {
            total = total.plus(need);
            true
        });
        total.bytes()
    }

    /// Refuses a document whose sounds would pass the limit in an engine with this rate and these channels.
    pub fn check_memory_limit(&self, rate: u32, channels: usize) -> Result<()> {
        let bytes = self.needed_bytes(rate, channels);
        if bytes <= MAX_BYTES {
            return Ok(());
        }
        Err(Error::too_large(format!("{}, but the limit is {} MiB", describe(bytes, rate), MAX_BYTES >> 20)))
    }

    /// Also refuses one that needs more than the system will give, since a failed allocation would end the process.
    pub fn check_memory(&self, rate: u32, channels: usize) -> Result<()> {
        self.check_memory_limit(rate, channels)?;
        let bytes = self.needed_bytes(rate, channels);
        let mut trial = Vec::<u8>::new();
        if usize::try_from(bytes).is_ok_and(|bytes| trial.try_reserve_exact(bytes).is_ok()) {
            std::hint::black_box(trial);
            return Ok(());
        }
        Err(Error::too_large(format!("{}, which is more than is available", describe(bytes, rate))))
    }

    /// A copy in which the clips and objects that would pass the limit are muted. Earlier ones come first.
    pub fn within_memory_limit(&self, rate: u32, channels: usize) -> Self {
        let mut document = self.clone();
        let mut total = Need::default();
        document.retain_sounds(rate, channels, |need| {
            let fits = total.plus(need).bytes() <= MAX_BYTES;
            if fits {
                total = total.plus(need);
            }
            fits
        });
        document
    }
}

fn describe(bytes: u64, rate: u32) -> String {
    format!("at {rate} Hz the clips and objects need {} MiB of memory", bytes.div_ceil(1 << 20))
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use super::*;
    use crate::brush::clip::Clip;
    use crate::objects::object::Object;

    /// Ten minutes of stereo, which are small only because their rate is low.
    fn long_sound() -> Sound {
        Sound::new(&[vec![0.5; 600_000], vec![0.5; 600_000]], 1000).unwrap()
    }

    #[test]
    fn the_limit_counts_the_engines_rate_the_stretch_and_the_transposition() {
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
