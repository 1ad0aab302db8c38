//! Synthesises a speech-like signal with a source-filter model.

use super::*;

/// Returns one vowel at 0 dB RMS: glottal pulses and breath noise, filtered by moving formants.
///
/// `formant_scale` multiplies the formant frequencies. `roughness` sets the jitter, the shimmer and the breath noise.
fn vowel(random: &mut Random, len: usize, pitch_hz: f32, formant_scale: f32, roughness: f32, rate: f32) -> Vec<f32> {
    /// The lowest and highest frequency of each formant.
    const FORMANTS_HZ: [(f32, f32); 6] =
        [(260.0, 780.0), (800.0, 2300.0), (2200.0, 3000.0), (3200.0, 3900.0), (4200.0, 5000.0), (5500.0, 7500.0)];
    let formant_tracks = FORMANTS_HZ.map(|(low, high)| {
        (low * formant_scale, high / low, smooth_random_curve(random, 2.5), random.log_range(0.7, 1.8))
    });
    let intonation = smooth_random_curve(random, 1.6);
    let stress = smooth_random_curve(random, 4.0);
    let brightness = smooth_random_curve(random, 4.0);
    let intonation_depth = random.log_range(0.03, 0.22);
    let breath = roughness * random.gain(-8.0, 4.0);
    let attack_s = random.log_range(0.008, 0.06);
    let release_s = random.log_range(0.03, 0.15);
    let closure_hz = random.log_range(500.0, 4000.0);
    let mut formants = [Biquad::default(); 6];
    let mut out = Vec::with_capacity(len);
    let mut phase = 0.0;
    let mut jitter = 1.0;
    let mut shimmer = 1.0;
    let mut flow = 0.0;
    let mut step = 0.0;
    let mut level = 0.0;
    let mut smoothing = 0.0;
    for i in 0..len {
        if i % 16 == 0 {
            let t = i as f32 / rate;
            for (formant, (low, span, track, width)) in formants.iter_mut().zip(&formant_tracks) {
                let hz = low * span.powf((0.5 + 0.35 * track(t)).clamp(0.0, 1.0));
                let q = hz / ((55.0 + 0.04 * hz) * width);
                // The first formant is a low-pass filter, which also gives the spectrum its downward slope. The other
                // formants are peaks on that slope.
                let shape =
                    if *low < 500.0 { Biquad::low_pass(hz, q, rate) } else { Biquad::bell(hz, q / 4.0, 24.0, rate) };
                formant.retune(shape);
            }
            step = pitch_hz * (intonation_depth * intonation(t)).exp() / rate;
            level = envelope(t, len as f32 / rate, attack_s, release_s) * (0.45 * stress(t)).exp();
            smoothing = 1.0 - (-TAU * closure_hz * (0.8 * brightness(t)).exp() * level.clamp(0.1, 1.0) / rate).exp();
        }
        phase += step * jitter;
        let mut pulse = 0.0;
        if phase >= 1.0 {
            phase -= 1.0;
            pulse = (phase / (step * jitter)).min(1.0);
            jitter = 1.0 + 0.12 * roughness * random.normal();
            shimmer = 1.0 + 0.6 * roughness * random.normal();
            pulse = 1.0 - pulse;
        }
        // The source is the derivative of the glottal flow: a rise, and then a sharp fall as the vocal folds close.
        let open = ((phase - 0.35) / 0.65).max(0.0);
        flow += smoothing * (shimmer * open * (2.0 - 3.0 * open) - pulse - flow);
        let source = level * (flow + 0.12 * breath * (0.4 + open) * random.normal());
        let mut sample = source;
        for formant in &mut formants {
            sample = formant.process(sample);
        }
        out.push(sample);
    }
    at_level(out, 0.0)
}

/// Returns speech-like sound at 0 dB RMS: words made of vowels, fricatives and plosives, with pauses between them.
pub fn voice(random: &mut Random, len: usize, rate: f32) -> Vec<f32> {
    let pitch_hz = random.log_range(80.0, 260.0);
    let formant_scale = (pitch_hz / 110.0).powf(0.2);
    let roughness = random.log_range(0.03, 0.25);
    let consonant_level = random.gain(-22.0, -6.0);
    let pause_probability = random.range(0.05, 0.3);
    let mut out = vec![0.0; len];
    let mut start = 0;
    while start < len {
        if random.chance(0.6) {
            let plosive = random.chance(0.5);
            let length_s = if plosive { random.range(0.02, 0.07) } else { random.range(0.06, 0.17) };
            let hz = if plosive { random.log_range(800.0, 5000.0) } else { random.log_range(2800.0, 9000.0) };
            let filter = Biquad::band_pass(hz, random.log_range(0.6, 3.0), rate);
            let level = consonant_level * random.gain(-14.0, 3.0);
            let attack_s = if plosive { 0.002 } else { 0.04 };
            let end = len.min(start + (length_s * rate) as usize);
            add_burst(random, &mut out[start..end], filter, rate, |t| level * envelope(t, length_s, attack_s, 0.04));
            start += (end - start) * 4 / 5;
        }
        let end = len.min(start + (random.log_range(0.09, 0.55) * rate) as usize);
        let level = random.gain(-11.0, 2.0);
        let pitch_hz = pitch_hz * random.log_range(0.85, 1.2);
        let sound = vowel(random, end - start, pitch_hz, formant_scale, roughness, rate);
        for (out, sample) in out[start..end].iter_mut().zip(sound) {
            *out += level * sample;
        }
        let gap_s =
            if random.chance(pause_probability) { random.log_range(0.12, 0.8) } else { random.range(0.0, 0.04) };
        start = end + (gap_s * rate) as usize;
    }
    Biquad::bell(pitch_hz * 1.3, 0.6, random.range(0.0, 12.0), rate).apply(&mut out);
    apply_random_eq(random, &mut out, 6.0, rate);
    at_level(out, 0.0)
}
