//! From floats to integer samples.

/// Rounds to a signed integer of `bits` bits, clipping.
pub fn quantise(sample: f32, bits: u32) -> i64 {
    let full = (1u64 << (bits - 1)) as f64;
    let scaled = (f64::from(sample) * full).clamp(-full, full - 1.0);
    (scaled + 0.5f64.copysign(scaled)) as i64
}
