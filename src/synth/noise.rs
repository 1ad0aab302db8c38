//! Synthesises background noise for training.

use super::*;

/// Returns background noise with a random spectrum, at 0 dB RMS.
///
/// Steady noise may include mains hum. Other noise rises and falls in level, and may include rumble, thumps or a crowd.
/// Both kinds may include short impulses, like rain or clatter.
pub fn background(random: &mut Random, len: usize, steady: bool, rate: f32) -> Vec<f32> {
    let layer = |random: &mut Random| {
        let slope_db = if steady { random.range(-0.5, 5.0) } else { random.range(2.0, 8.0) };
        let mut noise = tilted_noise(random, len, slope_db, rate);
        apply_random_eq(random, &mut noise, 7.0, rate);
        if !steady {
            Biquad::low_pass(random.log_range(1000.0, 16_000.0), 0.5, rate).apply(&mut noise);
            let speed_hz = random.log_range(0.1, 2.5);
            let depth = random.log_range(0.08, 0.55);
            let swell = smooth_random_curve(random, speed_hz);
            for (i, block) in noise.chunks_mut(32).enumerate() {
                let gain = (depth * swell(i as f32 * 32.0 / rate)).exp();
                for sample in block {
                    *sample *= gain;
                }
            }
        }
        at_level(noise, 0.0)
    };
    let mut noise = layer(random);
    if !steady {
        noise = mix(&noise, &layer(random), random.gain(-10.0, 0.0));
        if random.chance(0.5) {
            let mut rumble = layer(random);
            Biquad::low_pass(random.log_range(60.0, 400.0), 0.8, rate).apply(&mut rumble);
            noise = mix(&noise, &at_level(rumble, 0.0), random.gain(-3.0, 12.0));
        }
        if random.chance(0.3) {
            // Add low thumps at random intervals.
            let mut start = 0;
            let filter = Biquad::band_pass(random.log_range(60.0, 600.0), 0.8, rate);
            while start < len {
                let end = len.min(start + (0.25 * rate) as usize);
                let level = random.gain(0.0, 12.0);
                add_burst(random, &mut noise[start..end], filter, rate, |t| {
                    level * envelope(t, 0.25, 0.015, 0.05) * (-t / 0.06).exp()
                });
                start += (random.log_range(0.2, 1.5) * rate) as usize;
            }
        }
        if random.chance(0.35) {
            let crowd = (0..5).fold(vec![0.0; len], |crowd, _| mix(&crowd, &voice(random, len, rate), 0.45));
            noise = mix(&noise, &reverberate(random, &crowd, 0.9, 10.0, rate), random.gain(-12.0, 4.0));
        }
    } else if random.chance(0.3) {
        let mains_hz = if random.chance(0.5) { 50.0 } else { 60.0 };
        noise = mix(&noise, &hum(random, len, mains_hz, rate), random.gain(-5.0, 18.0));
    }
    if random.chance(0.35) {
        let mut impulses = vec![0.0; len];
        let impulses_per_s = random.log_range(3.0, 200.0);
        for _ in 0..(impulses_per_s * len as f32 / rate) as usize {
            let start = random.below(len);
            let decay_s = random.log_range(0.0005, 0.006);
            let level = random.gain(-20.0, 0.0);
            let filter = Biquad::band_pass(random.log_range(900.0, 10_000.0), random.log_range(0.5, 4.0), rate);
            let end = len.min(start + (6.0 * decay_s * rate) as usize);
            add_burst(random, &mut impulses[start..end], filter, rate, |t| level * (-t / decay_s).exp());
        }
        noise = mix(&noise, &at_level(impulses, 0.0), random.gain(-22.0, if steady { -2.0 } else { -10.0 }));
    }
    at_level(noise, 0.0)
}
