//! Second-order IIR filters with the usual bilinear-transform designs.

use std::f32::consts::TAU;

/// A second-order filter section in transposed direct form II.
#[derive(Clone, Copy, Default)]
pub struct Biquad {
    /// The feed-forward coefficients b0, b1 and b2, divided by a0.
    b: [f64; 3],
    /// The feedback coefficients a1 and a2, divided by a0.
    a: [f64; 2],
    state: [f64; 2],
}

/// The highest design frequency, as a fraction of the sample rate. It keeps the design below the Nyquist frequency.
const MAX_RELATIVE_FREQUENCY: f32 = 0.47;

impl Biquad {
    /// `coefficients` receives cos(ω) and α = sin(ω) / 2Q, and returns the numerator and the denominator.
    fn design(hz: f32, rate: f32, q: f32, coefficients: impl Fn(f64, f64) -> ([f64; 3], [f64; 3])) -> Self {
        let angle = f64::from(TAU * hz.min(MAX_RELATIVE_FREQUENCY * rate) / rate);
        let (b, a) = coefficients(angle.cos(), angle.sin() / f64::from(2.0 * q));
        Self { b: b.map(|b| b / a[0]), a: [a[1] / a[0], a[2] / a[0]], state: [0.0; 2] }
    }

    pub fn low_pass(hz: f32, q: f32, rate: f32) -> Self {
        Self::design(hz, rate, q, |cos, alpha| {
            ([0.5, 1.0, 0.5].map(|b| b * (1.0 - cos)), [1.0 + alpha, -2.0 * cos, 1.0 - alpha])
        })
    }

    pub fn high_pass(hz: f32, q: f32, rate: f32) -> Self {
        Self::design(hz, rate, q, |cos, alpha| {
            ([0.5, -1.0, 0.5].map(|b| b * (1.0 + cos)), [1.0 + alpha, -2.0 * cos, 1.0 - alpha])
        })
    }

    pub fn band_pass(hz: f32, q: f32, rate: f32) -> Self {
        Self::design(hz, rate, q, |cos, alpha| ([alpha, 0.0, -alpha], [1.0 + alpha, -2.0 * cos, 1.0 - alpha]))
    }

    /// A peaking equaliser with a gain of `gain_db` at `hz`.
    pub fn bell(hz: f32, q: f32, gain_db: f32, rate: f32) -> Self {
        let gain = 10f64.powf(f64::from(gain_db) / 40.0);
        Self::design(hz, rate, q, |cos, alpha| {
            ([1.0 + alpha * gain, -2.0 * cos, 1.0 - alpha * gain], [1.0 + alpha / gain, -2.0 * cos, 1.0 - alpha / gain])
        })
    }

    /// A filter with one real zero and one real pole.
    pub fn first_order(zero: f32, pole: f32) -> Self {
        Self { b: [1.0, -f64::from(zero), 0.0], a: [-f64::from(pole), 0.0], state: [0.0; 2] }
    }

    /// Copies the coefficients of `design` and keeps the filter's state, so that a sweep does not click.
    pub fn retune(&mut self, design: Self) {
        self.b = design.b;
        self.a = design.a;
    }

    /// Filters one sample.
    pub fn process(&mut self, x: f32) -> f32 {
        // This tiny offset keeps the state from decaying into denormal numbers.
        let x = f64::from(x) + 1e-30;
        let y = self.b[0] * x + self.state[0];
        self.state = [self.b[1] * x - self.a[0] * y + self.state[1], self.b[2] * x - self.a[1] * y];
        y as f32
    }

    /// Filters a whole signal in place.
    pub fn apply(mut self, samples: &mut [f32]) {
        for sample in samples {
            *sample = self.process(*sample);
        }
    }
}
