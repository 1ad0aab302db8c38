//! A vector of 16 floats. It is one register on a processor with AVX-512 and bfloat16, and an array elsewhere.

use std::ops::{Add, Div, Mul, Sub};

pub use instructions::{PACKED, Packed, TILE_VECTORS, Vector, pack};

pub const LANES: usize = 16;
pub const HALF: usize = LANES / 2;

/// Two bfloat16 numbers. The first is in the low half.
pub type Pair = u32;

/// Rounds two floats to bfloat16.
#[inline(always)]
pub fn pair(first: f32, second: f32) -> Pair {
    let rounded = |value: f32| value.to_bits().wrapping_add(0x8000);
    rounded(first) >> 16 | rounded(second) & 0xffff_0000
}

#[inline(always)]
pub fn unpair(pair: Pair) -> (f32, f32) {
    (f32::from_bits(pair << 16), f32::from_bits(pair & 0xffff_0000))
}

#[cfg(target_feature = "avx512bf16")]
mod instructions {
    use std::arch::x86_64::*;
    use std::mem::transmute;

    use super::LANES;

    /// The factors of a matrix product are packed: here as two bfloat16 numbers.
    pub type Packed = super::Pair;
    pub const PACKED: usize = 2;
    /// This many vectors of sums fit in the registers, beside the factors.
    pub const TILE_VECTORS: usize = 24;

    #[inline(always)]
    pub fn pack([first, second]: [f32; PACKED]) -> Packed {
        super::pair(first, second)
    }

    #[derive(Clone, Copy)]
    pub struct Vector(__m512);

    macro_rules! binary {
        ($($name:ident = $instruction:ident),+) => {$(
            #[inline(always)]
            pub fn $name(self, other: Self) -> Self {
                // SAFETY: the crate is compiled for a processor that has AVX-512.
                Self(unsafe { $instruction(self.0, other.0) })
            }
        )+};
    }

    // SAFETY, for all methods: the crate is compiled for a processor that has these instructions, and the transmutes are
    // between types of 64 bytes for which all values are valid.
    impl Vector {
        binary!(plus = _mm512_add_ps, minus = _mm512_sub_ps, times = _mm512_mul_ps, over = _mm512_div_ps);
        binary!(min = _mm512_min_ps, max = _mm512_max_ps);

        #[inline(always)]
        pub fn new(values: [f32; LANES]) -> Self {
            Self(unsafe { transmute::<[f32; LANES], __m512>(values) })
        }

        #[inline(always)]
        pub fn values(self) -> [f32; LANES] {
            unsafe { transmute::<__m512, [f32; LANES]>(self.0) }
        }

        #[inline(always)]
        pub fn add_product(self, a: Self, b: Self) -> Self {
            Self(unsafe { _mm512_fmadd_ps(a.0, b.0, self.0) })
        }

        #[inline(always)]
        pub fn add_packed_products(self, a: Packed, b: [Packed; LANES]) -> Self {
            let [a, b] = [[a; LANES], b].map(|pairs| unsafe { transmute::<[Packed; LANES], __m512bh>(pairs) });
            Self(unsafe { _mm512_dpbf16_ps(self.0, a, b) })
        }

        #[inline(always)]
        pub fn half_sums(self) -> [f32; 2] {
            const SWAP_NEIGHBOURS: i32 = 0b10_11_00_01;
            const SWAP_PAIRS: i32 = 0b01_00_11_10;
            unsafe {
                let twos = _mm512_add_ps(self.0, _mm512_permute_ps::<SWAP_NEIGHBOURS>(self.0));
                let fours = _mm512_add_ps(twos, _mm512_permute_ps::<SWAP_PAIRS>(twos));
                let eights = _mm512_add_ps(fours, _mm512_shuffle_f32x4::<SWAP_NEIGHBOURS>(fours, fours));
                [_mm512_cvtss_f32(eights), _mm_cvtss_f32(_mm512_extractf32x4_ps::<2>(eights))]
            }
        }

        #[inline(always)]
        pub fn where_positive(self, test: Self) -> Self {
            Self(unsafe { _mm512_maskz_mov_ps(_mm512_cmp_ps_mask::<_CMP_GT_OQ>(test.0, _mm512_setzero_ps()), self.0) })
        }
    }
}

#[cfg(not(target_feature = "avx512bf16"))]
mod instructions {
    use std::array::from_fn;

    use super::LANES;

    /// Without instructions for bfloat16, it is faster to leave the factors of a matrix product as they are.
    pub type Packed = f32;
    pub const PACKED: usize = 1;
    /// This many vectors of sums fit in the 16 registers of AVX2, beside the factors.
    pub const TILE_VECTORS: usize = 6;

    #[inline(always)]
    pub fn pack([value]: [f32; PACKED]) -> Packed {
        value
    }

    #[derive(Clone, Copy)]
    pub struct Vector([f32; LANES]);

    macro_rules! binary {
        ($($name:ident = $operation:expr),+) => {$(
            #[inline(always)]
            pub fn $name(self, other: Self) -> Self {
                Self(from_fn(|i| $operation(self.0[i], other.0[i])))
            }
        )+};
    }

    impl Vector {
        binary!(plus = |a, b| a + b, minus = |a, b| a - b, times = |a, b| a * b, over = |a, b| a / b);
        binary!(min = |a, b| if a < b { a } else { b }, max = |a, b| if a > b { a } else { b });
        binary!(where_positive = |value, test| if test > 0.0 { value } else { 0.0 });

        #[inline(always)]
        pub fn new(values: [f32; LANES]) -> Self {
            Self(values)
        }

        #[inline(always)]
        pub fn values(self) -> [f32; LANES] {
            self.0
        }

        #[inline(always)]
        pub fn add_product(self, a: Self, b: Self) -> Self {
            Self(from_fn(|i| a.0[i].mul_add(b.0[i], self.0[i])))
        }

        #[inline(always)]
        pub fn half_sums(self) -> [f32; 2] {
            self.halves().map(|half| half.iter().sum())
        }

        #[inline(always)]
        pub fn add_packed_products(self, a: Packed, b: [Packed; LANES]) -> Self {
            self.add_product(Self::splat(a), Self(b))
        }
    }
}

impl Vector {
    #[inline(always)]
    pub fn splat(value: f32) -> Self {
        Self::new([value; LANES])
    }

    #[inline(always)]
    pub fn zero() -> Self {
        Self::splat(0.0)
    }

    #[inline(always)]
    pub fn load(values: &[f32], start: usize) -> Self {
        Self::new(values[start..start + LANES].try_into().unwrap())
    }

    #[inline(always)]
    pub fn store(self, values: &mut [f32], start: usize) {
        values[start..start + LANES].copy_from_slice(&self.values());
    }

    #[inline(always)]
    pub fn add_to(self, values: &mut [f32], start: usize) {
        (self + Self::load(values, start)).store(values, start);
    }

    #[inline(always)]
    pub fn from_halves(low: [f32; HALF], high: [f32; HALF]) -> Self {
        let mut values = [0.0; LANES];
        values[..HALF].copy_from_slice(&low);
        values[HALF..].copy_from_slice(&high);
        Self::new(values)
    }

    #[inline(always)]
    pub fn halves(self) -> [[f32; HALF]; 2] {
        self.values().as_chunks().0.try_into().unwrap()
    }

    pub fn sum(self) -> f32 {
        self.half_sums().iter().sum()
    }

    /// The engine's rational approximation of tanh.
    #[inline(always)]
    pub fn tanh(self) -> Self {
        let x = self.max(Self::splat(-3.6)).min(Self::splat(3.6));
        let square = x * x;
        let numerator = Self::splat(945.0).add_product(square, square + Self::splat(105.0));
        let denominator =
            Self::splat(945.0).add_product(square, Self::splat(420.0).add_product(square, Self::splat(15.0)));
        x * numerator / denominator
    }

    #[inline(always)]
    pub fn sigmoid(self) -> Self {
        let half = Self::splat(0.5);
        half.add_product(half, (half * self).tanh())
    }

    /// One minus each value.
    #[inline(always)]
    pub fn complement(self) -> Self {
        Self::splat(1.0) - self
    }
}

macro_rules! operators {
    ($($trait:ident::$method:ident = $name:ident),+) => {$(
        impl $trait for Vector {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                self.$name(other)
            }
        }
    )+};
}
operators!(Add::add = plus, Sub::sub = minus, Mul::mul = times, Div::div = over);

/// A buffer of packed factors in which no vector spans two cache lines.
#[derive(Default)]
pub struct AlignedBuffer(Vec<Packed>);

impl AlignedBuffer {
    pub fn resized(&mut self, len: usize) -> &mut [Packed] {
        self.0.resize(self.0.len().max(len + LANES), Packed::default());
        let start = self.0.as_ptr().align_offset(size_of::<Vector>());
        &mut self.0[start..start + len]
    }
}
