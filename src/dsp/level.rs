//! Measures the level of a signal.

/// The root mean square. It is 0 if there are no samples.
pub fn rms(samples: &[f32]) -> f32 {
    (samples.iter().map(|&x| f64::from(x).powi(2)).sum::<f64>() / samples.len().max(1) as f64).sqrt() as f32
}
