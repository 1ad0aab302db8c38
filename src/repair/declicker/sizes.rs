//! The de-clicker's lengths, in samples at its working rate.

/// The detector's model spans this long, within these orders.
const ORDER_S: f32 = 0.000_67;
const MIN_ORDER: usize = 8;
pub const MAX_ORDER: usize = 34;
/// The longest click that is repaired. That covers a lost buffer of 512 samples at 44.1 kHz.
const MAX_CLICK_S: f32 = 0.012;
/// A click may also last no longer than this share of the latency, since the sound after it is needed too.
const MAX_CLICK_SHARE: f32 = 0.3;
/// A click of up to this length is a tick, and a longer one a pop.
const MAX_TICK_S: f32 = 0.002;
/// Where the latency allows, the work on a click is spread over this long.
const SPREAD_S: f32 = 0.02;
/// A click has ended once the prediction error has been ordinary for this long.
const SETTLING_S: f32 = 0.000_5;
/// The sound is compared this far before a click and after it. A period of the lowest bass note fits in the first,
/// and two of a low voice in the second.
const PAST_S: f32 = 0.036;
const FUTURE_S: f32 = 0.026;
/// A click's final estimate begins this many samples before its extent.
pub const LEAD: usize = 4;
/// The engine calls the de-clicker at least this often.
const CALL_INTERVAL_S: f32 = 0.001_4;

#[derive(Clone, Copy)]
pub struct Sizes {
    pub rate: f32,
    pub order: usize,
    pub max_click: usize,
    pub max_tick: usize,
    pub settling: usize,
    pub past: usize,
    pub future: usize,
    /// A sample that is older than this has left the engine.
    pub latency: usize,
    /// A click is finished no later than this after its start.
    pub deadline: usize,
}

impl Sizes {
    pub fn new(rate: f32, latency: usize) -> Self {
        let samples = |seconds: f32| samples_in(seconds, rate);
        Self {
            rate,
            order: samples(ORDER_S).clamp(MIN_ORDER, MAX_ORDER),
            max_click: samples(MAX_CLICK_S).min((MAX_CLICK_SHARE * latency as f32) as usize),
            max_tick: samples(MAX_TICK_S),
            settling: samples(SETTLING_S).max(MIN_ORDER),
            past: samples(PAST_S),
            future: samples(FUTURE_S),
            latency,
            deadline: latency
                .saturating_sub(samples(CALL_INTERVAL_S) + LEAD + 1)
                .min(samples(MAX_CLICK_S + FUTURE_S + SPREAD_S)),
        }
    }

    pub fn samples(&self, seconds: f32) -> usize {
        samples_in(seconds, self.rate)
    }

    /// How many samples after a click must have arrived before its end is known.
    pub fn following(&self) -> usize {
        self.settling + self.order
    }

    /// How many samples after a click of `len` its final decision waits for.
    pub fn lookahead(&self, len: usize) -> usize {
        self.future.min(self.deadline.saturating_sub(len)).max(self.following())
    }
}

fn samples_in(seconds: f32, rate: f32) -> usize {
    ((seconds * rate).round() as usize).max(1)
}
