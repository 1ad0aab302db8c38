//! Distinguishes the restart that follows a change of latency from any other activation.
//!
//! In a restart, the host deactivates the plugin and activates it again. Hosts reset a plugin after every activation,
//! and a reset normally clears the noise estimate. After a change of latency the same audio continues, so the estimate
//! must be kept. Such a restart passes through these states:
//!
//! ```text
//! NotExpected -(latency changes)-> Expected -(deactivate)-> Deactivated -(activate)-> Reactivated
//!      ^------------------------------------(first block)------------------------------------'
//! ```
//!
//! The request for the restart is made in the `export` module: with `request_restart` in CLAP, and with
//! `restartComponent` in VST3.

/// How long after a change of latency a restart is still attributed to that change. A host normally restarts the plugin
/// in the next iteration of its event loop, so this allows for a very busy host. A later activation has another cause,
/// such as a bounce, and starts without a noise estimate.
const MAX_WAIT_S: usize = 2;

/// The progress of a restart for a new latency.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum RestartState {
    /// The latency has not changed recently. A reset clears the noise estimate.
    #[default]
    NotExpected,
    /// The latency has changed, and the host may restart the plugin because of that.
    Expected { samples_waited: usize },
    /// The host has deactivated the plugin while a restart was expected.
    Deactivated,
    /// The host has activated the plugin again, and no block has been processed since. The engine is new and holds only
    /// the state that it copied from the old engine, so resets are skipped.
    Reactivated,
}

impl RestartState {
    /// Call this for each block. `is_latency_changing` is true if the latency of the engine in use differs from the
    /// Latency parameter.
    pub fn on_block(&mut self, is_latency_changing: bool, block_samples: usize, rate: u32) {
        *self = match *self {
            // The latency has changed. The waiting time stays at zero for as long as the old engine is in use, which
            // in CLAP is until the restart.
            _ if is_latency_changing => Self::Expected { samples_waited: 0 },
            // The plugin has switched engines by itself, but the host may still restart it.
            Self::Expected { samples_waited } if samples_waited < MAX_WAIT_S * rate as usize => {
                Self::Expected { samples_waited: samples_waited + block_samples }
            }
            // No restart came in time. Some VST3 hosts only read the new latency.
            Self::Expected { .. } => Self::NotExpected,
            // This is the first block after the restart, so the restart is complete.
            Self::Reactivated => Self::NotExpected,
            // No restart is in progress. A host should not process a deactivated plugin at all.
            Self::NotExpected | Self::Deactivated => Self::NotExpected,
        };
    }

    /// Call this when the host deactivates the plugin. `is_latency_changing` is as in [`Self::on_block`].
    pub fn on_deactivate(&mut self, is_latency_changing: bool) {
        *self = match *self {
            // The restart begins. The state may still be `NotExpected`, if the latency was changed after the last
            // block, for example by a loaded state.
            _ if is_latency_changing => Self::Deactivated,
            // The deactivation has nothing to do with the latency.
            Self::NotExpected => Self::NotExpected,
            // The restart begins, after the plugin has already switched engines by itself.
            Self::Expected { .. } => Self::Deactivated,
            // The host repeats the deactivation, or the whole restart, before the first block.
            Self::Deactivated | Self::Reactivated => Self::Deactivated,
        };
    }

    /// Call this when the host activates the plugin. `can_continue` is false if the sample rate or the channel count
    /// has changed, or if the activation is for an offline render.
    pub fn on_activate(&mut self, can_continue: bool) {
        *self = match *self {
            // This activation is the expected restart. The host's reset is still to come.
            Self::Deactivated if can_continue => Self::Reactivated,
            // Any other activation starts a new stream, without a noise estimate.
            _ => Self::NotExpected,
        };
    }

    /// Whether a reset must be skipped, so that the noise estimate is kept.
    pub fn keeps_noise_estimate(self) -> bool {
        self == Self::Reactivated
    }
}
