//! The de-clicker's lengths, in samples at its working rate.

/// The detector's model spans this time. Its order is limited to the range from `MIN_ORDER` to `MAX_ORDER`.
const ORDER_S: f32 = 0.000_67;
const MIN_ORDER: usize = 8;
pub const MAX_ORDER: usize = 34;
/// The longest click that is repaired. That covers a lost buffer of 512 samples at 44.1 kHz.
const MAX_CLICK_S: f32 = 0.012;
/// The length of a click is also limited to this fraction of the latency, because the sound after it is needed too.
const MAX_CLICK_SHARE: f32 = 0.3;
/// A click up to this length is called a short click, and a longer one is called a pop.
const MAX_SHORT_CLICK_S: f32 = 0.002;
/// If the latency allows it, the work on one click is spread over this time.
const WORK_TIME_S: f32 = 0.02;
/// A click has ended when the prediction error has been back at its normal level for this time.
const SETTLING_S: f32 = 0.000_5;
/// The classifier's features use this much sound before a click. It covers one period of the lowest bass note.
const PAST_S: f32 = 0.036;
/// The features use up to this much sound after a click. It covers two periods of a deep voice.
const FUTURE_S: f32 = 0.026;
/// The final estimate of a click begins this many samples before its detected extent.
pub const LEAD: usize = 4;
/// The engine calls the de-clicker at least this often.
const CALL_INTERVAL_S: f32 = 0.001_4;

/// The times above, converted to samples.
#[derive(Clone, Copy)]
pub struct Sizes {
    /// The working rate, in Hz.
    pub rate: f32,
    /// The order of the detector's model.
    pub order: usize,
    pub max_click: usize,
    pub max_short_click: usize,
    pub settling: usize,
    pub past: usize,
    pub future: usize,
    /// A sample that is older than this has already been output.
    pub latency: usize,
    /// The repair of a click is finished at most this many samples after the click's start.
    pub deadline: usize,
}

impl Sizes {
    pub fn new(rate: f32, latency: usize) -> Self {
        let samples = |seconds: f32| samples_in(seconds, rate);
        Self {
            rate,
            order: samples(ORDER_S).clamp(MIN_ORDER, MAX_ORDER),
            max_click: samples(MAX_CLICK_S).min((MAX_CLICK_SHARE * latency as f32) as usize),
            max_short_click: samples(MAX_SHORT_CLICK_S),
            settling: samples(SETTLING_S).max(MIN_ORDER),
            past: samples(PAST_S),
            future: samples(FUTURE_S),
            latency,
            deadline: latency
                .saturating_sub(samples(CALL_INTERVAL_S) + LEAD + 1)
                .min(samples(MAX_CLICK_S + FUTURE_S + WORK_TIME_S)),
        }
    }

    pub fn samples(&self, seconds: f32) -> usize {
        samples_in(seconds, self.rate)
    }

    /// The number of samples after a click that must have arrived before its end is known.
    pub fn end_delay(&self) -> usize {
        self.settling + self.order
    }

    /// The number of samples that the final decision waits for after a click of `len` samples.
    pub fn lookahead(&self, len: usize) -> usize {
        self.future.min(self.deadline.saturating_sub(len)).max(self.end_delay())
    }
}

fn samples_in(seconds: f32, rate: f32) -> usize {
    ((seconds * rate).round() as usize).max(1)
}
