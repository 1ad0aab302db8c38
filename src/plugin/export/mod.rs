//! The library's entry points. They hand hosts the framework's plugin, with what it gets wrong put right.

mod clap;
mod vst3;

/// How long sound can go on after the input has stopped: the latency, and the smear of the longest
/// window that it allows. The framework reports none until the first block.
pub fn tail_for(latency_samples: u32) -> u32 {
    4 * latency_samples
}
