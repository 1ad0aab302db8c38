//! Real FFTs of every size that a window may need. All sizes are planned in advance.

use std::sync::Arc;

use realfft::{ComplexToReal, RealFftPlanner, RealToComplex};

use super::Complex;

const MIN_SIZE: usize = 32;

/// The smallest size of the form 2^k, 3·2^k or 5·2^k that is at least `len`.
pub fn fast_size(len: usize) -> usize {
    let power = len.max(MIN_SIZE).next_power_of_two();
    [5, 6].map(|eighths| power / 8 * eighths).into_iter().find(|&size| size >= len.max(MIN_SIZE)).unwrap_or(power)
}

/// The number of bins that a real transform of `size` samples has.
pub fn bin_count(size: usize) -> usize {
    size / 2 + 1
}

struct Plan {
    forward: Arc<dyn RealToComplex<f32>>,
    inverse: Arc<dyn ComplexToReal<f32>>,
}

/// Unnormalised transforms: a forward and an inverse transform together multiply the signal by the size. Both overwrite
/// their input.
pub struct Fft {
    plans: Vec<Plan>,
    scratch: Vec<Complex>,
}

impl Fft {
    /// Plans every [`fast_size`] up to `max_size`.
    pub fn up_to(max_size: usize) -> Self {
        let sizes = std::iter::successors(Some(MIN_SIZE), |size| Some(fast_size(size + 1)));
        Self::of_sizes(sizes.take_while(|&size| size <= fast_size(max_size)))
    }

    /// Plans only the given sizes, which must be even.
    pub fn of_sizes(sizes: impl IntoIterator<Item = usize>) -> Self {
        let mut planner = RealFftPlanner::new();
        let plans: Vec<Plan> = sizes
            .into_iter()
            .map(|size| Plan { forward: planner.plan_fft_forward(size), inverse: planner.plan_fft_inverse(size) })
            .collect();
        let scratch = plans.iter().map(|plan| plan.forward.get_scratch_len().max(plan.inverse.get_scratch_len())).max();
        Self { plans, scratch: vec![Complex::ZERO; scratch.unwrap_or(0)] }
    }

    /// Transforms `samples` into the first bins of `bins`.
    pub fn forward(&mut self, samples: &mut [f32], bins: &mut [Complex]) {
        let bins = &mut bins[..bin_count(samples.len())];
        let plan = self.plans.iter().find(|plan| plan.forward.len() == samples.len());
        debug_assert!(plan.is_some(), "no plan for {} samples", samples.len());
        if let Some(plan) = plan {
            let result = plan.forward.process_with_scratch(samples, bins, &mut self.scratch);
            debug_assert!(result.is_ok(), "{result:?}");
        }
    }

    /// Transforms the first bins of `bins` back into `samples`.
    pub fn inverse(&mut self, bins: &mut [Complex], samples: &mut [f32]) {
        let bins = &mut bins[..bin_count(samples.len())];
        bins[0].im = 0.0;
        bins[samples.len() / 2].im = 0.0;
        let plan = self.plans.iter().find(|plan| plan.inverse.len() == samples.len());
        debug_assert!(plan.is_some(), "no plan for {} samples", samples.len());
        if let Some(plan) = plan {
            let result = plan.inverse.process_with_scratch(bins, samples, &mut self.scratch);
            debug_assert!(result.is_ok(), "{result:?}");
        }
    }
}
