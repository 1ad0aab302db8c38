//! Objects and placements, in the form in which a document saves them.
//!
//! An object is a sound to be removed. A placement fixes one occurrence of an object on the timeline.

use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::anchors::anchor::Anchor;
use crate::audio::sound::Sound;
use crate::edit_id::EditId;
use crate::error::{Context, Error, Result, check_count, check_range};
use crate::follow::fingerprint::{Fingerprint, Following};
use crate::serde_defaults::{is_default, one};
use crate::transform::gain_curve::GainCurve;
use crate::units::{check_gain, check_time};

const MIN_DURATION_S: f64 = 0.02;
const MAX_LEVEL_DB: f32 = 120.0;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Object {
    pub name: String,
    /// A muted object is neither searched for nor removed.
    #[serde(default, skip_serializing_if = "is_default")]
    pub muted: bool,
    /// The gain that is applied to occurrences of the object. If it is `None`, the `object_gain` parameter is used.
    #[serde(default, skip_serializing_if = "is_default")]
    pub gain_db: Option<f32>,
    /// A gain in dB for each frequency, which is added to the overall gain.
    #[serde(default, skip_serializing_if = "is_default")]
    pub equaliser: GainCurve,
    pub sound: Arc<Sound>,
}

impl Object {
    pub fn new(name: String, sound: Sound) -> Result<Self> {
        let object =
            Self { name, muted: false, gain_db: None, equaliser: GainCurve::default(), sound: Arc::new(sound) };
        object.check()?;
        Ok(object)
    }

    /// Loads one file, or every file in a folder whose name looks like that of an audio file. Warnings about damaged
    /// files are added to `warnings`. If any file cannot be loaded, the whole call fails.
    pub fn load(path: &Path, warnings: &mut Vec<String>) -> Result<Vec<Self>> {
        let mut files = vec![path.to_owned()];
        if path.is_dir() {
            let entries = path.read_dir().about(path.display())?.flatten().map(|entry| entry.path());
            files = entries.filter(|file| crate::audio::has_audio_extension(file)).collect();
            files.sort();
            if files.is_empty() {
                return Err(Error::new(format!("{}: there are no audio files in this folder", path.display())));
            }
        }
        let mut objects = Vec::new();
        for file in &files {
            let (sound, warning) = Sound::load(file)?;
            warnings.extend(warning);
            objects.push(Self::new(crate::audio::stem(file), sound).about(file.display())?);
        }
        Ok(objects)
    }

    pub fn check(&self) -> Result<()> {
        if self.sound.seconds() < MIN_DURATION_S {
            return Err(Error::new(format!("an object must last at least {} ms", 1000.0 * MIN_DURATION_S)));
        }
        check_count("bytes in the name", self.name.len(), 1000)?;
        self.equaliser.check().about("equaliser")?;
        self.gain_db.map_or(Ok(()), check_gain)
    }
}

/// An occurrence of an object at a known position on the timeline. It is removed there without being detected first.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Placement {
    #[serde(skip)]
    pub id: EditId,
    /// The index of the object in the document.
    pub object: usize,
    /// The timeline position of the object's first sample.
    pub start_s: f64,
    pub end_s: f64,
    /// The playback speed. Above 1, the occurrence is faster than the object.
    #[serde(default = "one")]
    pub speed: f32,
    /// The level of the occurrence relative to the object's own level.
    #[serde(default)]
    pub level_db: f32,
    /// Whether the occurrence has the opposite polarity to the object.
    #[serde(default, skip_serializing_if = "is_default")]
    pub inverted: bool,
    /// Whether this occurrence is left unchanged, even if the object is detected there.
    #[serde(default, skip_serializing_if = "is_default")]
    pub muted: bool,
    /// The editor treats this placement and the clip with the same group number as one edit. Together they represent a
    /// sound that was lifted out of the input.
    #[serde(default, skip_serializing_if = "is_default")]
    pub group: Option<u32>,
    /// A fingerprint of the input before the occurrence. It locates the occurrence when the host's position is wrong.
    #[serde(default, skip_serializing_if = "is_default")]
    pub anchor: Option<Arc<Anchor>>,
    /// Whether the edit belongs to its sound, and not to a time.
    #[serde(default, skip_serializing_if = "is_default")]
    pub follow: bool,
    /// Identifies the sound that the edit follows.
    #[serde(default, skip_serializing_if = "is_default")]
    pub fingerprint: Option<Arc<Fingerprint>>,
}

impl Placement {
    /// `level` is a relative amplitude, which is negative for inverted polarity.
    pub fn new(object: usize, range_s: Range<f64>, speed: f32, level: f32) -> Self {
        let level_db = crate::dsp::power_to_db(level * level).clamp(-MAX_LEVEL_DB, MAX_LEVEL_DB);
        Self {
            id: EditId::default(),
            object,
            start_s: range_s.start,
            end_s: range_s.end,
            speed,
            level_db,
            inverted: level < 0.0,
            muted: false,
            group: None,
            anchor: None,
            follow: false,
            fingerprint: None,
        }
    }

    pub fn range_s(&self) -> Range<f64> {
        self.start_s..self.end_s
    }

    pub fn following(&self) -> Following<'_> {
        Following::of(self.follow, self.fingerprint.as_ref(), self.range_s())
    }

    /// The relative amplitude, which is negative for inverted polarity.
    pub fn level(&self) -> f32 {
        crate::dsp::db_to_gain(self.level_db) * if self.inverted { -1.0 } else { 1.0 }
    }

    pub fn check(&self) -> Result<()> {
        check_time(self.start_s)?;
        check_time(self.end_s)?;
        if self.end_s < self.start_s {
            return Err(Error::new("start_s is after end_s"));
        }
        check_range("speed", self.speed, 0.5..=2.0)?;
        check_range("level_db", self.level_db, f64::from(-MAX_LEVEL_DB)..=f64::from(MAX_LEVEL_DB))
    }
}
