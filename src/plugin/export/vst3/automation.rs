//! Applies the host's parameter changes, and splits a block at each change so that automation is sample-accurate.
//!
//! The framework can do the same, but it also queues a task for every change. Queuing takes a lock on the audio thread,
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
use crate::preset::params::Id;

/// The largest number of parameter queues that are read in one block. A host sends at most one queue for each
/// parameter, and the factor leaves room for parameters from other releases.
const MAX_QUEUES: usize = 4 * Id::ALL.len();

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
        self.params[id as usize].0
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
    pub unsafe fn split(&self, block: &ProcessData, mut process: impl FnMut(&mut ProcessData) -> tresult) -> tresult {
        let len = block.numSamples.max(0);
        let changes = unsafe { ComRef::from_raw(block.inputParameterChanges) };
        let mut next_points = [0; MAX_QUEUES];
        let mut start = 0;
        loop {
            let end = match changes {
                Some(changes) => unsafe { self.apply_points_up_to(changes, &mut next_points, start, len) },
                None => len,
            };
            let result = unsafe { process_part(block, start, end, &mut process) };
            if end == len {
                return result;
            }
            start = end;
        }
    }

    /// Applies the automation points up to and including the sample `now`. Returns the sample of the next point, or
    /// `len` if there is none. `next_points` holds, for each queue, the index of the first point that has not been
    /// applied.
    unsafe fn apply_points_up_to(
        &self,
        changes: ComRef<IParameterChanges>,
        next_points: &mut [i32],
        now: i32,
        len: i32,
    ) -> i32 {
        let mut next_change = len;
        for (index, next_point) in (0..unsafe { changes.getParameterCount() }).zip(next_points) {
            let Some(queue) = (unsafe { ComRef::from_raw(changes.getParameterData(index)) }) else { continue };
            while *next_point < unsafe { queue.getPointCount() } {
                let mut offset = 0;
                let mut value = 0.0;
                if unsafe { queue.getPoint(*next_point, &mut offset, &mut value) } == kResultOk {
                    let offset = offset.min(len - 1);
                    if offset > now {
                        next_change = next_change.min(offset);
                        break;
                    }
                    self.set(unsafe { queue.getParameterId() }, value);
                }
                *next_point += 1;
            }
        }
        next_change
    }
}
