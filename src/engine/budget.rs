//! How a latency setting is spent.

use crate::expander::Framing;
use crate::expander::profile::Learner;
use crate::hum;
use crate::preset::params::Latency;
use crate::repair::healer::{Healer, MAX_GAP_S};
use crate::transform::window::{DEFAULT_HZ, Extent, FINEST_HZ};

/// The maximum number of samples handled at a time.
pub const MAX_CHUNK: usize = 1024;
/// A later pass looks ahead by at most one part in this many of the longest window.
const OVERLAY_SHARE: usize = 2;
/// A window's hop is changed to the default one if they differ by no more than this factor.
const MAX_HOP_STRETCH: f32 = 1.15;

#[derive(Clone, Copy, Debug)]
pub struct Budget {
    pub latency: Latency,
    pub rate: f32,
    /// The latency itself.
    pub samples: usize,
    /// The part of it over which a long frame's work is spread.
    pub spread: usize,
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
            samples: rate as usize * total_ms / 1000,
            spread: rate as usize * spread_ms / 1000,
        }
    }

    fn fitted_window(&self, resolution_hz: f32) -> Extent {
        Extent::symmetric(resolution_hz, self.rate).within((self.samples - self.spread) / 2)
    }

    /// The window for a resolution, as far as the latency allows. If it can, it has the hop of the
    /// default window or half of that, so that its frames fall on those of the noise network.
    pub fn window(&self, resolution_hz: f32) -> Extent {
        let extent = self.fitted_window(resolution_hz);
        let hop = self.default_window().hop();
        let ratio = extent.hop() as f32 / hop as f32;
        if ratio > MAX_HOP_STRETCH {
            extent
        } else if hop <= extent.future && (ratio >= 1.0 / MAX_HOP_STRETCH || !extent.is_symmetric()) {
            extent.with_hop(hop)
        } else if ratio >= 0.5 {
            extent.with_hop(hop / 2)
        } else {
            extent
        }
    }

    /// The window of the default resolution, which is also the one that noise is tracked with.
    pub fn default_window(&self) -> Extent {
        self.fitted_window(DEFAULT_HZ)
    }

    /// The frames that noise is tracked with.
    pub fn tracker_framing(&self) -> Framing {
        let studio_window = Self::new(Latency::Studio, self.rate as u32).default_window();
        Framing {
            extent: self.default_window(),
            phase_extent: (self.latency == Latency::Live).then_some(studio_window),
            looks_ahead: self.latency == Latency::Fine,
        }
    }

    /// The window of a later pass, which reads sound that the first has not quite finished.
    pub fn overlay_window(&self, resolution_hz: f32) -> Extent {
        Extent::symmetric(resolution_hz, self.rate).within(self.overlay_future())
    }

    pub fn overlay_future(&self) -> usize {
        (self.max_window().future / OVERLAY_SHARE).clamp(4, self.default_window().future.max(4))
    }

    pub fn max_window(&self) -> Extent {
        self.window(FINEST_HZ)
    }

    pub fn max_fft_size(&self) -> usize {
        // The objects' filters are a little shorter than the learner's window.
        Learner::extent(self.rate).span().max(self.max_window().span())
    }

    /// What the default window leaves of the latency.
    pub fn lookahead(&self) -> usize {
        self.samples - self.spread - 2 * self.default_window().future
    }

    /// The interval of background work: 64 samples at 48 kHz.
    pub fn tick(&self) -> i64 {
        (self.rate / 750.0).round().max(1.0) as i64
    }

    /// How far back any stage reads the input.
    pub fn history(&self) -> usize {
        let for_healing = Healer::context(self.rate) + (2.0 * MAX_GAP_S as f32 * self.rate) as usize;
        let before_output = for_healing.max((0.6 * self.rate) as usize);
        (self.samples + before_output).max((hum::HISTORY_S * self.rate) as usize)
    }
}
