//! The Learn switch. While it is on, the noise spectrum of the input is measured. When it is turned off, the
//! measurement becomes the noise profile.
//!
//! The audio thread cannot change the scene. A new profile is therefore kept here, and is used instead of the scene's
//! profile until a scene that contains it arrives.

use crate::dsp::fft::Fft;
use crate::dsp::ring::Input;
use crate::expander::Reference;
use crate::expander::profile::{LearnError, Learner, Profile};
use crate::preset::params::Settings;

pub struct Learning {
    learner: Learner,
    /// The last profile that was learned. Its memory is reserved in advance, so that learning does not allocate.
    profile: Profile,
    /// Whether `profile` is newer than the scene's profile.
    is_newer_than_scene: bool,
    /// Whether the profile in use has changed since the expander was last notified.
    profile_changed: bool,
    /// The result of the last attempt to learn, until [`Self::take_outcome`] returns it.
    outcome: Option<Result<(), LearnError>>,
    /// Whether the learned profile overrides the Reference parameter. A plugin cannot set its own parameters, so this
    /// flag is set when learning succeeds, and cleared when the user next changes Reference.
    pub overrides_reference: bool,
}

impl Learning {
    pub(super) fn new(channels: usize, rate: f32) -> Self {
        let profile = Profile { step_hz: 1.0, density_db: Vec::with_capacity(Learner::extent(rate).bins()) };
        Self {
            learner: Learner::new(channels, rate),
            profile,
            is_newer_than_scene: false,
            profile_changed: false,
            outcome: None,
            overrides_reference: false,
        }
    }

    pub(super) fn settings_changed(&mut self, old: &Settings, new: &Settings) {
        if old.reference != new.reference {
            self.overrides_reference = false;
        }
        if old.learn && !new.learn {
            self.finish();
        }
    }

    /// Measures the input that has arrived since the last tick.
    pub(super) fn tick(&mut self, input: Input, fft: &mut Fft) {
        self.learner.process(input.rings, input.now, fft);
    }

    /// Continues the measurement with a new stream.
    pub(super) fn restart_stream(&mut self) {
        self.learner.restart_stream();
    }

    /// Returns whether the profile in use has changed since the last call.
    pub(super) fn take_profile_change(&mut self) -> bool {
        std::mem::take(&mut self.profile_changed)
    }

    /// Makes a profile from the input that has been measured so far, as turning Learn off does. If that fails, the
    /// previous profile stays in use.
    pub fn finish(&mut self) {
        let outcome = self.learner.finish(&mut self.profile);
        if outcome.is_ok() {
            self.is_newer_than_scene = true;
            self.profile_changed = true;
            self.overrides_reference = true;
        }
        self.outcome = Some(outcome);
    }

    /// Discards the measurement in progress, so that it cannot replace a profile that has just been loaded.
    pub fn discard_measurement(&mut self) {
        self.learner.clear();
        self.outcome = None;
    }

    /// Takes over the measurement and the learned profile of `other`. `other` keeps a copy of the profile.
    pub(super) fn inherit_state_from(&mut self, other: &mut Self) {
        std::mem::swap(self, other);
        self.learner.restart_stream();
        other.learner.clear();
        other.profile.step_hz = self.profile.step_hz;
        other.profile.density_db.clone_from(&self.profile.density_db);
        other.is_newer_than_scene = self.is_newer_than_scene;
        other.overrides_reference = self.overrides_reference;
    }

    /// The duration of the input that has been measured so far.
    pub fn duration_s(&self) -> f32 {
        self.learner.duration_s()
    }

    /// Returns the result of the last attempt to learn. Each result is returned only once.
    pub fn take_outcome(&mut self) -> Option<Result<&Profile, LearnError>> {
        let outcome = self.outcome.take()?;
        Some(outcome.map(|()| &self.profile))
    }

    /// Switches back to the scene's profile. Call this once the scene contains the last learned profile, or a profile
    /// that replaces it.
    pub fn use_scene_profile(&mut self) {
        if self.is_newer_than_scene {
            self.is_newer_than_scene = false;
            self.profile_changed = true;
        }
    }

    /// The learned profile, if it must be used instead of the scene's profile.
    pub(super) fn newer_profile(&self) -> Option<&Profile> {
        self.is_newer_than_scene.then_some(&self.profile)
    }

    /// The value of the Reference parameter that is in effect.
    pub(super) fn reference(&self, settings: &Settings) -> Reference {
        if self.overrides_reference { Reference::Learned } else { settings.reference }
    }
}
