//! Real FFTs of every size that a window may need, planned once.

use std::sync::Arc;

use realfft::{ComplexToReal, RealFftPlanner, RealToComplex};

use super::Complex;

const MIN_SIZE: usize = 32;

/// The least size of the form 2^k, 3·2^k or 5·2^k that holds `len` samples.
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

/// Unnormalised transforms: there and back multiplies by the size. Both destroy their input.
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

    /// Plans just these even sizes.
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
        let done = plan.map(|plan| plan.forward.process_with_scratch(samples, bins, &mut self.scratch));
        debug_assert!(matches!(done, Some(Ok(()))), "no plan for {} samples", samples.len());
    }

    /// Fills `samples` from the first bins of `bins`.
    pub fn inverse(&mut self, bins: &mut [Complex], samples: &mut [f32]) {
        let bins = &mut bins[..bin_count(samples.len())];
        bins[0].im = 0.0;
        bins[samples.len() / 2].im = 0.0;
        let plan = self.plans.iter().find(|plan| plan.inverse.len() == samples.len());
        let done = plan.map(|plan| plan.inverse.process_with_scratch(bins, samples, &mut self.scratch));
        debug_assert!(matches!(done, Some(Ok(()))), "no plan for {} samples", samples.len());
    }
}
