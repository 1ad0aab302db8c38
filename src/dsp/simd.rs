//! Vectorised kernels that choose their instruction set at run time, and branch-free approximations of transcendental
//! functions.

pub use macro_rules_attribute::apply;

use super::Complex;

/// `#[apply(kernel)]` compiles a function twice, for AVX2 with FMA and for the baseline instruction set (NEON on ARM),
/// and picks one version at run time. The body can pass the constant `FMA` to [`fma`]. On x86-64, `FMA` is true only if
/// the processor has both FMA and AVX2.
macro_rules! kernel {
    ($(#[$meta:meta])* $vis:vis fn $name:ident($($arg:ident: $ty:ty),* $(,)?) $(-> $ret:ty)? $body:block) => {
        $(#[$meta])*
        $vis fn $name($($arg: $ty),*) $(-> $ret)? {
            #[inline(always)]
            fn body<const FMA: bool>($($arg: $ty),*) $(-> $ret)? $body

            #[multiversion::multiversion(targets("x86_64+avx2+fma"))]
            fn fastest($($arg: $ty),*) $(-> $ret)? {
                const FMA: bool = cfg!(target_arch = "aarch64")
                    || multiversion::target::target_cfg_f!(all(target_feature = "avx2", target_feature = "fma"));
                body::<FMA>($($arg),*)
            }

            #[cfg(test)]
            if $crate::dsp::simd::PORTABLE.get() {
                return body::<false>($($arg),*);
            }
            fastest($($arg),*)
        }
    };
}
pub(crate) use kernel;

#[cfg(test)]
thread_local! {
    /// When set, the kernels on this thread use the portable version, so that tests can compare the two versions.
    pub static PORTABLE: std::cell::Cell<bool> = const { std::cell::Cell::new(false) };
}

/// `a * b + c`. It is fused only if the processor supports that, because `mul_add` is otherwise a slow library call.
#[inline(always)]
pub fn fma<const FMA: bool>(a: f32, b: f32, c: f32) -> f32 {
    if FMA { a.mul_add(b, c) } else { a * b + c }
}

/// The maximum in one instruction, whereas `f32::max` needs three to handle NaN. Returns `b` if `a` is NaN.
#[inline(always)]
pub fn max(a: f32, b: f32) -> f32 {
    if a > b { a } else { b }
}

#[inline(always)]
pub fn min(a: f32, b: f32) -> f32 {
    if a < b { a } else { b }
}

/// The base-2 logarithm of a positive number, accurate to 0.002.
#[inline(always)]
pub fn log2(x: f32) -> f32 {
    let bits = x.to_bits();
    let fraction = f32::from_bits(bits & 0x007f_ffff | 0x3f80_0000) - 1.0;
    let correction = fraction * (1.0 - fraction) * (0.422_87 - 0.156_39 * fraction);
    bits as i32 as f32 * (1.0 / 8_388_608.0) - 127.0 + correction
}

/// When this constant (1.5 × 2²³) is added to a float, the low bits of the sum hold the nearest integer.
pub const ROUND: f32 = 12_582_912.0;

/// 2 to the power `x`, accurate to 0.001 %. `x` is clamped to ±100. The result is exactly 1 at 0.
#[inline(always)]
pub fn exp2(x: f32) -> f32 {
    let x = min(max(x, -100.0), 100.0);
    let shifted = x + ROUND;
    let f = x - (shifted - ROUND);
    let power = 1.0 + f * (0.693_124_2 + f * (0.240_241 + f * (0.055_906_4 + f * 0.009_582_85)));
    f32::from_bits(power.to_bits().wrapping_add(shifted.to_bits() << 23))
}

/// The logistic function.
#[inline(always)]
pub fn sigmoid(x: f32) -> f32 {
    1.0 / (1.0 + exp2(-std::f32::consts::LOG2_E * x))
}

/// The standard normal cumulative distribution function, accurate to 0.0002. It is exactly 0 below -6 and 1 above 6.
#[inline(always)]
pub fn normal_cdf(x: f32) -> f32 {
    let value = 1.0 / (1.0 + exp2(-x * (2.304_85 + 0.101_8 * x * x)));
    if x < -6.0 { 0.0 } else { value }
}

/// Sums `term(a[i], b[i])` over the length of the shorter slice. The sum is split into independent lanes, so that the
/// compiler can vectorise it.
#[inline(always)]
pub fn sum_pairs(a: &[f32], b: &[f32], term: impl Fn(f32, f32) -> f32) -> f32 {
    const LANES: usize = 32;
    let len = a.len().min(b.len());
    let (a, a_rest) = a[..len].as_chunks::<LANES>();
    let (b, b_rest) = b[..len].as_chunks::<LANES>();
    let mut lanes = [0.0; LANES];
    for (a, b) in a.iter().zip(b) {
        for i in 0..LANES {
            lanes[i] += term(a[i], b[i]);
        }
    }
    let eight: [f32; 8] = std::array::from_fn(|i| lanes[i] + lanes[i + 8] + lanes[i + 16] + lanes[i + 24]);
    eight.iter().sum::<f32>() + a_rest.iter().zip(b_rest).map(|(&a, &b)| term(a, b)).sum::<f32>()
}

#[apply(kernel)]
pub fn dot(a: &[f32], b: &[f32]) -> f32 {
    sum_pairs(a, b, |a, b| a * b)
}

#[apply(kernel)]
pub fn sum(values: &[f32]) -> f32 {
    sum_pairs(values, values, |value, _| value)
}

/// Decimates by summing each group of `factor` samples.
#[apply(kernel)]
pub fn sum_groups(samples: &[f32], factor: usize, out: &mut [f32]) {
    if factor == 4 {
        for (out, four) in out.iter_mut().zip(samples.as_chunks::<4>().0) {
            *out = (four[0] + four[1]) + (four[2] + four[3]);
        }
        return;
    }
    for (out, group) in out.iter_mut().zip(samples.chunks_exact(factor)) {
        let (fours, rest) = group.as_chunks::<4>();
        let mut sums = [0.0; 4];
        for four in fours {
            for i in 0..4 {
                sums[i] += four[i];
            }
        }
        *out = (sums[0] + sums[2]) + (sums[1] + sums[3]) + rest.iter().sum::<f32>();
    }
}

/// The largest magnitude among `values`.
#[inline]
pub fn peak(values: &[f32]) -> f32 {
    // The bit patterns of non-negative floats have the same order as their values, and comparing integers vectorises.
    f32::from_bits(values.iter().fold(0, |top, value| top.max(value.abs().to_bits())))
}

#[apply(kernel)]
pub fn multiply(out: &mut [f32], a: &[f32], b: &[f32]) {
    for ((out, a), b) in out.iter_mut().zip(a).zip(b) {
        *out = a * b;
    }
}

#[apply(kernel)]
pub fn add_product(out: &mut [f32], a: &[f32], b: &[f32]) {
    for ((out, &a), &b) in out.iter_mut().zip(a).zip(b) {
        *out = fma::<FMA>(a, b, *out);
    }
}

#[apply(kernel)]
pub fn add_scaled(out: &mut [f32], values: &[f32], scale: f32) {
    for (out, &value) in out.iter_mut().zip(values) {
        *out = fma::<FMA>(value, scale, *out);
    }
}

/// Writes each bin's squared magnitude, times `scale`, plus `offset`.
#[apply(kernel)]
pub fn power(out: &mut [f32], bins: &[Complex], scale: f32, offset: f32) {
    for (out, bin) in out.iter_mut().zip(bins) {
        *out = bin.norm_sqr() * scale + offset;
    }
}

/// Adds each bin's squared magnitude, times `scale`.
#[apply(kernel)]
pub fn add_power(out: &mut [f32], bins: &[Complex], scale: f32) {
    for (out, bin) in out.iter_mut().zip(bins) {
        *out += bin.norm_sqr() * scale;
    }
}

#[apply(kernel)]
pub fn apply_gains(bins: &mut [Complex], gains: &[f32]) {
    for (bin, &gain) in bins.iter_mut().zip(gains) {
        *bin *= gain;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn approximations_keep_their_stated_bounds() {
        for i in -4000..4000 {
            let x = i as f32 * 0.0137;
            assert!((log2(x.exp2()) - x).abs() < 0.002, "log2 near {x}");
            assert!((exp2(x) / x.exp2() - 1.0).abs() < 1e-5, "exp2 at {x}");
        }
        for (x, exact) in [(0.0, 0.5), (0.5, 0.691_462), (1.0, 0.841_345), (-2.0, 0.022_75), (3.0, 0.998_65)] {
            assert!((normal_cdf(x) - exact).abs() < 2e-4, "normal_cdf at {x}");
        }
        assert_eq!((normal_cdf(-6.1), normal_cdf(6.1), exp2(0.0)), (0.0, 1.0, 1.0));
    }
}
