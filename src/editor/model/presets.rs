//! The available presets, which one is in use, and the A and B settings.

use std::path::PathBuf;
use std::sync::Arc;

use crate::audio::sound::Sound;
use crate::edit_id::EditId;
use crate::preset::factory::FACTORY_PRESETS;
use crate::preset::params::{Id, Settings, title};
use crate::transform::gain_curve::GainCurve;

/// Hosts return values with a rounding error of up to this share of their range.
const ROUNDING: f32 = 1e-4;

#[derive(Clone, Debug, PartialEq)]
pub enum Entry {
    Factory(usize),
    File(PathBuf),
}

impl Entry {
    pub fn name(&self) -> String {
        match self {
            Self::Factory(index) => title(FACTORY_PRESETS[*index].name),
            Self::File(path) => crate::audio::stem(path),
        }
    }
}

/// The parameters that a preset sets. Bypass and Learn are momentary actions, so a preset leaves them alone.
pub fn preset_ids() -> impl Iterator<Item = Id> {
    Id::ALL.iter().copied().filter(|id| !matches!(id, Id::Bypass | Id::Learn))
}

/// The parameter values and the threshold curve.
#[derive(Clone, Default)]
pub struct Setup {
    pub settings: Settings,
    pub curve: GainCurve,
}

impl Setup {
    /// Whether the parameters or the curve differ. The Listen parameter is ignored.
    pub fn differs_from(&self, settings: &Settings, curve: &GainCurve) -> bool {
        let differs = |id: Id| {
            let (min, max) = id.param().kind.range();
            (self.settings.number(id) - settings.number(id)).abs() > ROUNDING * (max - min)
        };
        self.curve != *curve || preset_ids().any(|id| id != Id::Listen && differs(id))
    }
}

/// The preset that was last chosen or saved.
#[derive(Clone)]
pub struct ChosenPreset {
    pub entry: Entry,
    pub setup: Setup,
}

/// Which preset is in use, and the A and B settings. Undo restores all of this.
#[derive(Clone, Default)]
pub struct PresetState {
    pub chosen: Option<ChosenPreset>,
    /// The masks and objects that the chosen preset added to the document. The next preset removes them.
    pub added_masks: Vec<EditId>,
    pub added_sounds: Vec<Arc<Sound>>,
    pub is_b: bool,
    /// The side, A or B, that is not in use.
    pub other: Option<(Setup, Option<ChosenPreset>)>,
}

impl PresetState {
    /// The name of the side that is in use, and that of the other.
    pub fn side_names(&self) -> [&'static str; 2] {
        if self.is_b { ["B", "A"] } else { ["A", "B"] }
    }
}

/// The factory presets, followed by the user's own.
pub fn entries(own: &[PathBuf]) -> impl Iterator<Item = Entry> {
    (0..FACTORY_PRESETS.len()).map(Entry::Factory).chain(own.iter().cloned().map(Entry::File))
}
