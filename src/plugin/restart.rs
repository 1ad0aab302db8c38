//! Tells the restart that follows a change of latency from any other activation.
//!
//! Hosts reset a plugin after every activation, and a reset clears the noise estimate. After a change of latency the
//! same sound goes on, so the estimate must be kept.

/// A host that restarts the plugin for a new latency does so at the next turn of its event loop. This allows for one
/// that is very busy. A later activation has another cause, such as a bounce, and starts afresh.
const MAX_WAIT_S: usize = 2;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Restart {
    #[default]
    NotExpected,
    /// The latency has changed, and the host may restart the plugin for it.
    Expected { samples_waited: usize },
    /// The host has deactivated the plugin while a restart was expected.
    Deactivated,
    /// The host has activated the plugin again. The engine is new, and holds only what it took over from the old one.
    Reactivated,
}

impl Restart {
    /// Call for each block. `is_latency_changing` says that the engine in use is not the one that Latency asks for.
    pub fn on_block(&mut self, is_latency_changing: bool, samples: usize, rate: u32) {
        *self = match *self {
            // The wait begins once the new engine is in use, which under CLAP is only after the restart.
            _ if is_latency_changing => Self::Expected { samples_waited: 0 },
            // The host may still restart the plugin.
            Self::Expected { samples_waited } if samples_waited < MAX_WAIT_S * rate as usize => {
                Self::Expected { samples_waited: samples_waited + samples }
            }
            // The restart is complete, or this host only reads the new latency.
            _ => Self::NotExpected,
        };
    }

    pub fn on_deactivate(&mut self, is_latency_changing: bool) {
        *self = match *self {
            // A loaded state has changed the latency, and no block has run since.
            _ if is_latency_changing => Self::Deactivated,
            // This activation ends for another reason.
            Self::NotExpected => Self::NotExpected,
            // The restart begins, or the host repeats it before the first block.
            Self::Expected { .. } | Self::Deactivated | Self::Reactivated => Self::Deactivated,
        };
    }

    /// `can_continue` is false for another sample rate or channel count, and for a render.
    pub fn on_activate(&mut self, can_continue: bool) {
        *self = match *self {
            // The restart is complete except for the host's reset.
            Self::Deactivated if can_continue => Self::Reactivated,
            // A new stream begins.
            _ => Self::NotExpected,
        };
    }

    pub fn keeps_noise_estimate(self) -> bool {
        self == Self::Reactivated
    }
}
