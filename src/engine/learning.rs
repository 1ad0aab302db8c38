//! The Learn switch: gathers a profile while it is on, and puts it to use when it goes off.

use crate::expander::Reference;
use crate::expander::profile::{LearnError, Learner, Profile};
use crate::preset::params::Settings;

pub struct Learning {
    pub(super) learner: Learner,
    profile: Profile,
    /// Whether `profile` is newer than the scene's.
    is_fresh: bool,
    /// Whether the profile in use has changed since the expander last looked.
    pub(super) changed: bool,
    outcome: Option<Result<(), LearnError>>,
    /// A plugin cannot move its own Reference parameter, so from learning until the user next
    /// moves it, the profile is used whatever it says.
    pub adopted: bool,
}

impl Learning {
    pub(super) fn new(channels: usize, rate: f32) -> Self {
        let profile = Profile { step_hz: 1.0, density_db: Vec::with_capacity(Learner::extent(rate).bins()) };
        Self {
            learner: Learner::new(channels, rate),
            profile,
            is_fresh: false,
            changed: false,
            outcome: None,
            adopted: false,
        }
    }

    pub(super) fn settings_changed(&mut self, old: &Settings, new: &Settings) {
        self.adopted &= old.reference == new.reference;
        if old.learn && !new.learn {
            self.finish();
        }
    }

    /// Makes a profile of what has been heard, as turning Learn off does.
    pub fn finish(&mut self) {
        let outcome = self.learner.finish(&mut self.profile);
        if outcome.is_ok() {
            self.is_fresh = true;
            self.changed = true;
            self.adopted = true;
        }
        self.outcome = Some(outcome);
    }

    /// Drops what has been heard, so that it cannot replace a profile that has just been loaded.
    pub fn abandon(&mut self) {
        self.learner.clear();
        self.outcome = None;
    }

    /// Uses the same profile as `other`.
    pub(super) fn copy_profile_of(&mut self, other: &Self) {
        self.profile.step_hz = other.profile.step_hz;
        self.profile.density_db.clone_from(&other.profile.density_db);
        self.is_fresh = other.is_fresh;
        self.adopted = other.adopted;
    }

    pub fn duration_s(&self) -> f32 {
        self.learner.duration_s()
    }

    /// How learning last ended, once.
    pub fn take_outcome(&mut self) -> Option<Result<&Profile, LearnError>> {
        self.outcome.take().map(|outcome| outcome.map(|()| &self.profile))
    }

    /// The scene now has the last profile learned, or one that replaces it.
    pub fn defer_to_scene(&mut self) {
        self.changed |= std::mem::take(&mut self.is_fresh);
    }

    pub(super) fn fresh_profile(&self) -> Option<&Profile> {
        self.is_fresh.then_some(&self.profile)
    }

    pub(super) fn reference(&self, settings: &Settings) -> Reference {
        if self.adopted { Reference::Learned } else { settings.reference }
    }
}
