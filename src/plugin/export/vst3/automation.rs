//! Applies the host's parameter changes, and splits a block at each change so that automation is sample-accurate.
//!
//! The framework can do the same, but it also queues a task for every change. Queuing takes a lock on the audio thread,
//! and on Linux the task panics if it runs while the editor is opening or closing. The editor does not need those
//! tasks, because it reads the parameters each time that it draws.

use nice_plug::prelude::{ParamPtr, Params};
use nice_plug::wrapper::vst3::vst3::ComRef;
use nice_plug::wrapper::vst3::vst3::Steinberg::Vst::{
    AudioBusBuffers, IEditControllerTrait, IParamValueQueueTrait, IParameterChanges, IParameterChangesTrait, ParamID,
    ParameterInfo, ProcessData,
};
use nice_plug::wrapper::vst3::vst3::Steinberg::{kResultOk, tresult};

use super::framework::Framework;
use crate::plugin::engine_switcher::MAX_CHANNELS;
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
            // SAFETY: the structure holds only numbers, so all zeros is a valid value.
            let mut info: ParameterInfo = unsafe { std::mem::zeroed() };
            unsafe { framework.wrapper.getParameterInfo(index as i32, &mut info) };
            params.push((info.id, param));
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

/// Returns a copy of the main bus that begins at the sample `start`. The copy's channel pointers are stored in
/// `channels`, which must outlive it.
unsafe fn bus_from(
    buses: *const AudioBusBuffers,
    bus_count: i32,
    start: i32,
    channels: &mut [*mut f32; MAX_CHANNELS],
) -> Option<AudioBusBuffers> {
    if bus_count <= 0 {
        return None;
    }
    let mut bus = *unsafe { buses.as_ref() }?;
    let originals = unsafe { bus.__field0.channelBuffers32 };
    if originals.is_null() {
        return None;
    }
    bus.numChannels = bus.numChannels.clamp(0, MAX_CHANNELS as i32);
    for (index, channel) in channels[..bus.numChannels as usize].iter_mut().enumerate() {
        let original = unsafe { *originals.add(index) };
        if original.is_null() {
            return None;
        }
        *channel = unsafe { original.add(start as usize) };
    }
    bus.__field0.channelBuffers32 = channels.as_mut_ptr();
    Some(bus)
}

fn pointer_or_null<T>(value: &mut Option<T>) -> *mut T {
    value.as_mut().map_or(std::ptr::null_mut(), std::ptr::from_mut)
}

/// Calls `process` with the samples `start..end` of the block, and without any parameter changes.
unsafe fn process_part(
    block: &ProcessData,
    start: i32,
    end: i32,
    process: impl FnOnce(&mut ProcessData) -> tresult,
) -> tresult {
    let mut input_channels = [std::ptr::null_mut(); MAX_CHANNELS];
    let mut output_channels = [std::ptr::null_mut(); MAX_CHANNELS];
    let mut input = unsafe { bus_from(block.inputs, block.numInputs, start, &mut input_channels) };
    let mut output = unsafe { bus_from(block.outputs, block.numOutputs, start, &mut output_channels) };
    let mut context = unsafe { block.processContext.as_ref() }.copied();
    if let Some(context) = &mut context {
        // The position in samples is the only form of the position that the plugin reads.
        context.projectTimeSamples = context.projectTimeSamples.saturating_add(start.into());
    }
    process(&mut ProcessData {
        numSamples: end - start,
        numInputs: input.is_some().into(),
        numOutputs: output.is_some().into(),
        inputs: pointer_or_null(&mut input),
        outputs: pointer_or_null(&mut output),
        inputParameterChanges: std::ptr::null_mut(),
        processContext: pointer_or_null(&mut context),
        ..*block
    })
}
