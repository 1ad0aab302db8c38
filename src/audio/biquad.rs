//! Second-order IIR filters with the usual bilinear-transform designs.

use std::f32::consts::TAU;

/// A second-order filter section.
#[derive(Clone, Copy, Default)]
pub struct Biquad {
    b: [f64; 3],
    a: [f64; 2],
    state: [f64; 2],
}

impl Biquad {
    fn design(hz: f32, rate: f32, q: f32, make: impl Fn(f64, f64) -> ([f64; 3], [f64; 3])) -> Self {
        let angle = f64::from(TAU * hz.min(0.47 * rate) / rate);
        let (b, a) = make(angle.cos(), angle.sin() / f64::from(2.0 * q));
        Self { b: b.map(|b| b / a[0]), a: [a[1] / a[0], a[2] / a[0]], state: [0.0; 2] }
    }

    pub fn low_pass(hz: f32, q: f32, rate: f32) -> Self {
        Self::design(hz, rate, q, |c, s| ([0.5, 1.0, 0.5].map(|b| b * (1.0 - c)), [1.0 + s, -2.0 * c, 1.0 - s]))
    }

    pub fn high_pass(hz: f32, q: f32, rate: f32) -> Self {
        Self::design(hz, rate, q, |c, s| ([0.5, -1.0, 0.5].map(|b| b * (1.0 + c)), [1.0 + s, -2.0 * c, 1.0 - s]))
    }

    pub fn band_pass(hz: f32, q: f32, rate: f32) -> Self {
        Self::design(hz, rate, q, |c, s| ([s, 0.0, -s], [1.0 + s, -2.0 * c, 1.0 - s]))
    }

    pub fn bell(hz: f32, q: f32, db: f32, rate: f32) -> Self {
        let g = 10f64.powf(f64::from(db) / 40.0);
        Self::design(hz, rate, q, |c, s| ([1.0 + s * g, -2.0 * c, 1.0 - s * g], [1.0 + s / g, -2.0 * c, 1.0 - s / g]))
    }

    /// A filter with one real zero and one real pole.
    pub fn first_order(zero: f32, pole: f32) -> Self {
        Self { b: [1.0, -f64::from(zero), 0.0], a: [-f64::from(pole), 0.0], state: [0.0; 2] }
    }

    /// Takes the coefficients of `design` and keeps the state, so that a sweep does not click.
    pub fn retune(&mut self, design: Self) {
        self.b = design.b;
        self.a = design.a;
    }

    pub fn tick(&mut self, x: f32) -> f32 {
        // The offset keeps a ringing filter away from denormals.
        let x = f64::from(x) + 1e-30;
        let y = self.b[0] * x + self.state[0];
        self.state = [self.b[1] * x - self.a[0] * y + self.state[1], self.b[2] * x - self.a[1] * y];
        y as f32
    }

    pub fn apply(mut self, samples: &mut [f32]) {
        samples.iter_mut().for_each(|sample| *sample = self.tick(*sample));
    }
}
