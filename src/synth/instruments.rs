//! Synthesises pitched instruments, drums, and random music that is played on them.

use super::*;

/// A random pitched instrument with its own spectrum and vibrato. Its notes are either struck and decay, or sustained.
pub struct Instrument {
    struck: bool,
    /// The amplitude of partial `k` is proportional to `k` to the power of `-slope`.
    slope: f32,
    /// The inharmonicity coefficient, which raises the upper partials as in a stiff string.
    inharmonicity: f32,
    /// The depth of the vibrato, as a fraction of the frequency.
    vibrato_depth: f32,
    /// The depth of the random pitch drift, as a fraction of the frequency.
    drift_depth: f32,
    /// The linear gain of the breath noise, or of the attack noise of a struck note.
    noise_gain: f32,
    /// The partials roll off above this frequency.
    brightness_hz: f32,
    attack_s: f32,
}

impl Instrument {
    pub fn new(random: &mut Random, struck: bool) -> Self {
        Self {
            struck,
            slope: random.range(0.3, 1.8),
            inharmonicity: if struck { random.log_range(1e-5, 1e-3) } else { 0.0 },
            vibrato_depth: if struck || random.chance(0.4) { 0.0 } else { random.log_range(0.003, 0.04) },
            drift_depth: if struck { 0.0 } else { random.log_range(0.0003, 0.004) },
            noise_gain: random.gain(-50.0, -22.0),
            brightness_hz: random.log_range(900.0, 6000.0),
            attack_s: if struck { 0.003 } else { random.log_range(0.015, 0.15) },
        }
    }

    /// Adds one note to `out`. The note is as long as `out`.
    pub fn play(&self, random: &mut Random, out: &mut [f32], hz: f32, level: f32, rate: f32) {
        let length_s = out.len() as f32 / rate;
        let decay = if self.struck { random.log_range(0.7, 6.0) } else { 0.0 };
        let drift = smooth_random_curve(random, 4.0);
        let swell = smooth_random_curve(random, 0.8);
        let vibrato_hz = random.range(4.5, 6.5);
        // The pitch ratio and the amplitude of the note, once in every 64 samples.
        let contour: Vec<(f32, f32)> = (0..out.len() / 64 + 2)
            .map(|i| i as f32 * 64.0 / rate)
            .map(|t| {
                let bend = self.vibrato_depth * (TAU * vibrato_hz * t).sin() + self.drift_depth * drift(t);
                let swell = if self.struck { 1.0 } else { (0.25 * swell(t)).exp() };
                (1.0 + bend, level * swell * envelope(t, length_s, self.attack_s, 0.08))
            })
            .collect();
        let contour_at = |t: f32| contour[(t * rate / 64.0).round() as usize];
        for k in (1..60).map(|k| k as f32).take_while(|k| k * hz < (4.0 * self.brightness_hz).min(0.42 * rate)) {
            let partial_hz = hz * k * (1.0 + self.inharmonicity * k * k).sqrt();
            let weight =
                random.gain(-12.0, 0.0) / k.powf(self.slope) / (1.0 + (partial_hz / self.brightness_hz).powi(3));
            let decay_rate = decay * (1.0 + partial_hz / 1500.0);
            let beat_hz = random.log_range(0.4, 7.0);
            let beat_depth = random.range(0.0, 0.35);
            add_partial(out, random.range(0.0, TAU), rate, |t| {
                let (bend, level) = contour_at(t);
                (
                    partial_hz * bend,
                    weight * level * (-decay_rate * t).exp() * (1.0 + beat_depth * (TAU * beat_hz * t).sin()),
                )
            });
        }
        let filter = Biquad::band_pass(self.brightness_hz * 0.5, 0.5, rate);
        let (noise_len, boost) =
            if self.struck { (out.len().min((0.2 * rate) as usize), 5.0) } else { (out.len(), 1.0) };
        let noise_envelope = |t: f32| if self.struck { (-t / 0.025).exp() } else { 1.0 };
        add_burst(random, &mut out[..noise_len], filter, rate, |t| {
            boost * self.noise_gain * contour_at(t).1 * noise_envelope(t)
        });
    }
}

/// Adds a random pattern played on four random drums. Each hit is five decaying modes and a burst of noise.
fn add_drums(random: &mut Random, out: &mut [f32], level: f32, rate: f32) {
    let kit: [(f32, f32, f32); 4] = std::array::from_fn(|_| {
        (random.log_range(55.0, 450.0), random.log_range(400.0, 9000.0), random.log_range(0.015, 0.2))
    });
    let beat_s = random.log_range(0.1, 0.5);
    let mut start = 0;
    while start < out.len() {
        let (fundamental_hz, rattle_hz, decay_s) = kit[random.below(4)];
        let level = level * random.gain(-12.0, 6.0);
        let end = out.len().min(start + (8.0 * decay_s * rate) as usize);
        for mode in [1.0, 1.59, 2.14, 2.65, 3.5] {
            let weight = level * random.gain(-12.0, 0.0) / mode;
            add_partial(&mut out[start..end], 0.0, rate, |t| {
                (fundamental_hz * mode, weight * (-t * mode.sqrt() / decay_s).exp())
            });
        }
        let rattle = level * random.gain(-26.0, -4.0);
        add_burst(random, &mut out[start..end], Biquad::band_pass(rattle_hz, 0.6, rate), rate, |t| {
            rattle * (-3.0 * t / decay_s).exp()
        });
        start += ((1 + random.below(2)) as f32 * beat_s * rate) as usize;
    }
}

/// Returns music at 0 dB RMS: one to six parts that play random notes, sometimes with drums, or drums alone.
pub fn music(random: &mut Random, len: usize, rate: f32) -> Vec<f32> {
    let mut out = vec![0.0; len];
    let parts = [0, 1, 1, 1, 1, 2, 3, 6][random.below(8)];
    for _ in 0..parts {
        let struck = random.chance(0.35);
        let instrument = Instrument::new(random, struck);
        let register_hz = random.log_range(45.0, 800.0);
        let typical_note_s = random.log_range(0.2, 2.5);
        let mut start = 0;
        while start < len {
            let note_len = (typical_note_s * random.log_range(0.5, 2.0) * rate) as usize;
            let end = len.min(start + if struck { 2 * note_len } else { note_len + (0.06 * rate) as usize });
            let hz = register_hz * 2f32.powf(random.below(13) as f32 / 12.0);
            let level = random.gain(-9.0, 0.0);
            if random.chance(0.9) || start == 0 {
                instrument.play(random, &mut out[start..end], hz, level, rate);
            }
            start += note_len;
        }
    }
    if parts == 0 || random.chance(0.2) {
        add_drums(random, &mut out, 0.4, rate);
    }
    apply_random_eq(random, &mut out, 8.0, rate);
    at_level(out, 0.0)
}
