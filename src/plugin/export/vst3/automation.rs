//! Applies the host's parameter changes, and splits a block at each change so that automation is sample-accurate.
//!
//! In VST3, an automation point is the end of a straight ramp. The ramp begins at the previous point, or at the
//! parameter's value just before the block. A switch or a choice does not ramp, and changes at the point.
//!
//! The framework can split a block too, but it also queues a task for every change. Queuing takes a lock on the audio thread,
//! and on Linux the task panics if it runs while the editor is opening or closing. The editor does not need those
//! tasks, because it reads the parameters each time that it draws.

use nice_plug::prelude::{ParamPtr, Params};
use nice_plug::wrapper::vst3::vst3::ComRef;
use nice_plug::wrapper::vst3::vst3::Steinberg::Vst::{
    IParamValueQueueTrait, IParameterChanges, IParameterChangesTrait, ParamID, ProcessData,
};
use nice_plug::wrapper::vst3::vst3::Steinberg::{kResultOk, tresult};

use super::buses::process_part;
use super::framework::Framework;
use crate::plugin::state::host_index;
use crate::preset::params::Id;

/// The largest number of parameter queues that are read in one block. A host sends at most one queue for each
/// parameter, and the factor leaves room for parameters from other releases.
const MAX_QUEUES: usize = 4 * Id::ALL.len();

/// During a ramp, the parameter is updated this often.
const RAMP_STEP_SAMPLES: i32 = 64;

/// How far one queue of automation points has been applied.
#[derive(Clone, Copy, Default)]
struct Progress {
    /// The index of the first point that has not been applied.
    next_point: i32,
    /// The sample and the normalised value at which the ramp to that point begins, once they are known.
    ramp_start: Option<(i32, f64)>,
}

/// The plugin's parameters together with their VST3 ids. This must not outlive the [`Framework`] that it was created
/// from, because it holds pointers to the parameters.
pub struct Automation {
    params: Vec<(ParamID, ParamPtr)>,
}

impl Automation {
    pub fn new(framework: &Framework) -> Self {
        let mut params = Vec::new();
        for (index, (_, param, _)) in framework.plugin.state.param_map().into_iter().enumerate() {
            params.push((framework.param_id(index), param));
        }
        Self { params }
    }

    pub fn vst3_id(&self, id: Id) -> ParamID {
        self.params[host_index(id)].0
    }

    /// Sets a parameter. Returns false if there is no such parameter, or if the value is not finite.
    pub fn set(&self, id: ParamID, normalised: f64) -> bool {
        match self.params.iter().find(|(known, _)| *known == id) {
            Some((_, param)) if normalised.is_finite() => {
                // SAFETY: the framework keeps the parameters alive.
                unsafe { param._internal_set_normalized_value(normalised.clamp(0.0, 1.0) as f32) };
                true
            }
            _ => false,
        }
    }

    /// Splits the block at the automation points, and calls `process` for each part. Before each call, the parameters
    /// are set to their values at the part's first sample.
    ///
    /// # Safety
    /// `block` must be one that the host has passed to `process`.
    pub unsafe fn split(&self, block: &ProcessData, mut process: impl FnMut(&mut ProcessData) -> tresult) -> tresult {
        let len = block.numSamples.max(0);
        // SAFETY: the host passes a valid interface or null.
        let changes = unsafe { ComRef::from_raw(block.inputParameterChanges) };
        let mut progress = [Progress::default(); MAX_QUEUES];
        let mut start = 0;
        loop {
            let end = match changes {
                Some(changes) => self.apply_points_up_to(changes, &mut progress, start, len),
                None => len,
            };
            // SAFETY: `start..end` lies within the block.
            let result = unsafe { process_part(block, start, end, &mut process) };
            if end == len {
                return result;
            }
            start = end;
        }
    }

    /// The normalised value of a parameter that can ramp, or `None` for any other.
    fn continuous_value(&self, id: ParamID) -> Option<f64> {
        match self.params.iter().find(|(known, _)| *known == id)? {
            // SAFETY: the framework keeps the parameters alive.
            (_, param @ ParamPtr::FloatParam(_)) => Some(unsafe { param.unmodulated_normalized_value() }.into()),
            _ => None,
        }
    }

    /// Sets the parameters to their automated values at the sample `now`. Returns the sample of the next change, or
    /// `len` if there is none. `progress` has one entry for each queue.
    fn apply_points_up_to(
        &self,
        changes: ComRef<IParameterChanges>,
        progress: &mut [Progress],
        now: i32,
        len: i32,
    ) -> i32 {
        let mut next_change = len;
        // SAFETY: the host keeps the list and its queues alive during the block.
        let queue_count = unsafe { changes.getParameterCount() };
        for (index, progress) in (0..queue_count).zip(progress) {
            // SAFETY: the index is in range, and the result is a valid interface or null.
            let Some(queue) = (unsafe { ComRef::from_raw(changes.getParameterData(index)) }) else { continue };
            // SAFETY: the queue is alive, and these calls only read it.
            let (id, point_count) = unsafe { (queue.getParameterId(), queue.getPointCount()) };
            if now == 0 {
                progress.ramp_start = self.continuous_value(id).map(|value| (-1, value));
            }
            while progress.next_point < point_count {
                let mut offset = 0;
                let mut value = 0.0;
                // SAFETY: the index is in range, and both results have valid places.
                let is_valid = unsafe { queue.getPoint(progress.next_point, &mut offset, &mut value) } == kResultOk;
                let offset = offset.min(len - 1).max(0);
                if is_valid && value.is_finite() {
                    let value = value.clamp(0.0, 1.0);
                    if offset > now {
                        next_change = next_change.min(offset);
                        if let Some((start, from)) = progress.ramp_start.filter(|&(_, from)| from != value) {
                            self.set(id, from + (value - from) * f64::from(now - start) / f64::from(offset - start));
                            next_change = next_change.min(now + RAMP_STEP_SAMPLES);
                        }
                        break;
                    }
                    self.set(id, value);
                    progress.ramp_start = progress.ramp_start.map(|_| (offset, value));
                }
                progress.next_point += 1;
            }
        }
        next_change
    }
}
