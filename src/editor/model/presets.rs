//! The presets on offer, which one is in use, and the A and B settings.

use std::path::PathBuf;
use std::sync::Arc;

use crate::audio::sound::Sound;
use crate::brush::mask::Mask;
use crate::preset::factory::FACTORY;
use crate::preset::params::{Id, Settings, title};
use crate::transform::gain_curve::GainCurve;

/// Hosts hand values back rounded, by up to this share of their range.
const ROUNDING: f32 = 1e-4;

#[derive(Clone, Debug, PartialEq)]
pub enum Entry {
    Factory(usize),
    File(PathBuf),
}

impl Entry {
    pub fn name(&self) -> String {
        match self {
            Self::Factory(index) => title(FACTORY[*index].name),
            Self::File(path) => crate::audio::stem(path),
        }
    }
}

/// The parameters that a preset sets. The others are what the user is doing now, not part of a sound.
pub fn preset_ids() -> impl Iterator<Item = Id> {
    Id::ALL.iter().copied().filter(|id| !matches!(id, Id::Bypass | Id::Learn))
}

/// The controls and the drawn curve.
#[derive(Clone, Default)]
pub struct Setup {
    pub settings: Settings,
    pub curve: GainCurve,
}

impl Setup {
    pub fn differs_from(&self, settings: &Settings, curve: &GainCurve) -> bool {
        let differs = |id: Id| {
            let (min, max) = id.param().kind.range();
            (self.settings.number(id) - settings.number(id)).abs() > ROUNDING * (max - min)
        };
        self.curve != *curve || preset_ids().any(differs)
    }
}

/// The preset that was last chosen or saved.
#[derive(Clone)]
pub struct Chosen {
    pub entry: Entry,
    pub setup: Setup,
}

/// Undo brings all of this back.
#[derive(Clone, Default)]
pub struct Slots {
    pub chosen: Option<Chosen>,
    /// What came into the document with that preset, and goes with it.
    pub brought_masks: Vec<Arc<Mask>>,
    pub brought_sounds: Vec<Arc<Sound>>,
    pub is_b: bool,
    /// The setting, A or B, that is not in use.
    pub other: Option<(Setup, Option<Chosen>)>,
}

/// The factory's presets, and then the user's.
pub fn entries(own: &[PathBuf]) -> impl Iterator<Item = Entry> {
    (0..FACTORY.len()).map(Entry::Factory).chain(own.iter().cloned().map(Entry::File))
}
