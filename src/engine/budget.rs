//! Divides the latency among the stages, and derives the window sizes, the tick and the buffer lengths from it.
//!
//! The *future* of a window is the number of samples after its peak. A frame delays the signal by twice its future:
//! once to wait for its input, and once because resynthesis reaches equally far back from the peak. The latency has
//! three parts:
//!
//! ```text
//! latency = 2 × future of the window + time over which a frame's work is spread + lookahead
//! ```

use crate::expander::profile::Learner;
use crate::hum;
use crate::noise_network::Framing;
use crate::preset::params::Latency;
use crate::repair::healer::{Healer, MAX_GAP_S};
use crate::transform::window::{DEFAULT_HZ, Extent, FINEST_HZ};

/// The engine processes at most this many samples at a time. Longer blocks are split.
pub const MAX_CHUNK: usize = 1024;
/// The future of a mask pass's window is at most the future of the longest window divided by this number.
const MASK_PASS_FUTURE_DIVISOR: usize = 2;
/// A window gets the hop of the default window if the two hops differ by no more than this factor.
const MAX_HOP_STRETCH: f32 = 1.15;
/// The limit on the future of a mask pass's window is never under this many samples, which is half of the shortest
/// symmetric window.
const MIN_MASK_PASS_FUTURE: usize = 4;
/// This makes a tick 64 samples long at 48 kHz.
const TICKS_PER_SECOND: f32 = 750.0;
/// At least this much input is kept from before the sample that is being output.
const MIN_HISTORY_S: f32 = 0.6;

/// The time that the engine has for its work, at one latency setting and sample rate.
///
/// Each input sample must be output [`Budget::latency_samples`] samples later. Waiting for a window's input, processing the
/// frame and looking ahead must all fit into that time. The budget is counted in samples of the stream, not in
/// processor time, so the schedule is the same on every machine.
#[derive(Clone, Copy, Debug)]
pub struct Budget {
    pub latency: Latency,
    /// The sample rate in Hz.
    pub rate: f32,
    /// The total latency in samples.
    pub latency_samples: usize,
    /// The part of the latency over which the work on a long frame is spread. If it is 0, each frame is processed all
    /// at once.
    pub spread_samples: usize,
}

impl Budget {
    pub fn new(latency: Latency, rate: u32) -> Self {
        let (total_ms, spread_ms) = match latency {
            Latency::Live => (10, 0),
            Latency::Studio => (45, 0),
            Latency::Fine => (350, 30),
        };
        Self {
            latency,
            rate: rate as f32,
            latency_samples: rate as usize * total_ms / 1000,
            spread_samples: rate as usize * spread_ms / 1000,
        }
    }

    /// The window for a resolution, with its future shortened if the latency requires that.
    fn fitted_window(&self, resolution_hz: f32) -> Extent {
        Extent::symmetric(resolution_hz, self.rate).within((self.latency_samples - self.spread_samples) / 2)
    }

    /// The window that the first pass uses for a resolution, within the limit that the latency sets. Where possible,
    /// its hop is changed to the hop of the default window or to half of that hop, so that its frames coincide with the
    /// frames of the noise network.
    pub fn window(&self, resolution_hz: f32) -> Extent {
        let extent = self.fitted_window(resolution_hz);
        let default_hop = self.default_window().hop();
        let ratio = extent.hop() as f32 / default_hop as f32;
        if ratio > MAX_HOP_STRETCH {
            extent
        } else if default_hop <= extent.future && (ratio >= 1.0 / MAX_HOP_STRETCH || !extent.is_symmetric()) {
            extent.with_hop(default_hop)
        } else if ratio >= 0.5 {
            extent.with_hop(default_hop / 2)
        } else {
            extent
        }
    }

    /// The window for the default resolution. The noise tracker always uses this window.
    pub fn default_window(&self) -> Extent {
        self.fitted_window(DEFAULT_HZ)
    }

    /// The windows that the noise tracker uses, and whether it has time to look ahead.
    pub fn tracker_framing(&self) -> Framing {
        let studio_window = Self::new(Latency::Studio, self.rate as u32).default_window();
        Framing {
            extent: self.default_window(),
            phase_extent: (self.latency == Latency::Live).then_some(studio_window),
            looks_ahead: self.latency == Latency::Fine,
        }
    }

    /// The window that a mask pass uses for a resolution. Its future is short, because a mask pass reads samples that
    /// the first pass has not completely finished.
    pub fn mask_pass_window(&self, resolution_hz: f32) -> Extent {
        Extent::symmetric(resolution_hz, self.rate).within(self.mask_pass_future())
    }

    /// The longest future that the window of a mask pass may have, in samples.
    pub fn mask_pass_future(&self) -> usize {
        let limit = self.default_window().future.max(MIN_MASK_PASS_FUTURE);
        (self.max_window().future / MASK_PASS_FUTURE_DIVISOR).clamp(MIN_MASK_PASS_FUTURE, limit)
    }

    /// The longest window of the first pass.
    pub fn max_window(&self) -> Extent {
        self.window(FINEST_HZ)
    }

    /// The length of the longest signal that any stage transforms, in samples.
    pub fn max_fft_size(&self) -> usize {
        // The filters of object removal need no term here, because they are a little shorter than the learner's window.
        Learner::extent(self.rate).span().max(self.max_window().span())
    }

    /// The part of the latency that is left for looking ahead when the default window is used, in samples.
    pub fn lookahead(&self) -> usize {
        self.latency_samples - self.spread_samples - 2 * self.default_window().future
    }

    /// The length of a tick in samples: 64 at 48 kHz, or about 1.3 ms.
    ///
    /// A tick is the fixed short block of samples in which the engine advances. One begins at every stream index that
    /// is a multiple of this length, whatever the host's block size is. Long computations, such as healing and object
    /// detection, do a small part of their work at each tick.
    pub fn tick(&self) -> i64 {
        (self.rate / TICKS_PER_SECOND).round().max(1.0) as i64
    }

    /// The stream index of the first tick after `now`.
    pub fn next_tick(&self, now: i64) -> i64 {
        (now / self.tick() + 1) * self.tick()
    }

    /// The capacity of the rings that hold the input and the outputs of the waveform stages.
    pub fn ring_capacity(&self) -> usize {
        self.history() + MAX_CHUNK
    }

    /// The number of past input samples that must be kept, which is the furthest that any stage reads back.
    pub fn history(&self) -> usize {
        let for_healing = Healer::context(self.rate) + (2.0 * MAX_GAP_S as f32 * self.rate) as usize;
        let before_output = for_healing.max((MIN_HISTORY_S * self.rate) as usize);
        (self.latency_samples + before_output).max((hum::HISTORY_S * self.rate) as usize)
    }
}
