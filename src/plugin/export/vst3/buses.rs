//! Translates between VST3's audio buses and those of [`BufferAdapter`], and cuts a block into parts.

use std::ptr::null_mut;

use nice_plug::wrapper::vst3::vst3::Steinberg::Vst::{AudioBusBuffers, AudioBusBuffers__type0, ProcessData};
use nice_plug::wrapper::vst3::vst3::Steinberg::tresult;

use crate::plugin::export::buffers::{BufferAdapter, Bus, Buses, HostBus, INPUT_BUSES, array};

/// The channels of the block's input buses and of its output bus. A block without samples has none, because a host
/// that only flushes parameters need not fill in its buses.
///
/// # Safety
/// `block` must be as VST3 specifies, with 32-bit samples.
unsafe fn channels_of(block: &ProcessData) -> ([HostBus<'_>; INPUT_BUSES], HostBus<'_>) {
    let channels = |buses: *const AudioBusBuffers, count: i32, index: usize| -> HostBus {
        if block.numSamples <= 0 {
            return &[];
        }
        // SAFETY: each array is null or has the length that the block gives for it.
        unsafe {
            let Some(bus) = array(buses, count).get(index) else { return &[] };
            array(bus.__field0.channelBuffers32, bus.numChannels)
        }
    };
    let inputs = std::array::from_fn(|index| channels(block.inputs, block.numInputs, index));
    (inputs, channels(block.outputs, block.numOutputs, 0))
}

/// Calls `process` with a copy of `block` that has these buses.
fn with_buses(block: &ProcessData, mut buses: Buses, process: impl FnOnce(&mut ProcessData) -> tresult) -> tresult {
    let convert = |bus: &mut Bus| AudioBusBuffers {
        numChannels: bus.count() as i32,
        silenceFlags: 0,
        __field0: AudioBusBuffers__type0 { channelBuffers32: bus.pointers() },
    };
    let mut inputs = buses.inputs.each_mut().map(convert);
    let mut output = convert(&mut buses.output);
    process(&mut ProcessData {
        numInputs: INPUT_BUSES as i32,
        numOutputs: (output.numChannels > 0).into(),
        inputs: inputs.as_mut_ptr(),
        outputs: &mut output,
        ..*block
    })
}

/// Calls `process` with a copy of `block` whose buses fit the plugin's layout, and marks the output as not silent.
///
/// # Safety
/// `block` must be as VST3 specifies, with 32-bit samples.
pub unsafe fn with_fitted(
    adapter: &BufferAdapter,
    block: &ProcessData,
    process: impl FnOnce(&mut ProcessData) -> tresult,
) -> tresult {
    let frames = block.numSamples.max(0) as usize;
    // SAFETY: the output bus is the plugin's to write, and each of the host's channels holds `numSamples` samples.
    unsafe {
        let (inputs, output) = channels_of(block);
        if !output.is_empty() {
            (*block.outputs).silenceFlags = 0;
        }
        adapter.with_buses(inputs, output, frames, |buses| with_buses(block, buses, process))
    }
}

/// Calls `process` with the samples `start..end` of the block, and without any parameter changes.
///
/// # Safety
/// `block` must come from [`with_fitted`], and `start..end` must lie within it.
pub unsafe fn process_part(
    block: &ProcessData,
    start: i32,
    end: i32,
    process: impl FnOnce(&mut ProcessData) -> tresult,
) -> tresult {
    // SAFETY: the block's buses are valid, and its context is the host's, which is valid or null.
    let ((inputs, output), mut context) = unsafe { (channels_of(block), block.processContext.as_ref().copied()) };
    if let Some(context) = &mut context {
        // The position in samples is the only form of the position that the plugin reads.
        context.projectTimeSamples = context.projectTimeSamples.saturating_add(start.into());
    }
    let part = ProcessData {
        numSamples: end - start,
        inputParameterChanges: null_mut(),
        processContext: context.as_mut().map_or(null_mut(), std::ptr::from_mut),
        ..*block
    };
    let from_start = |channels| Bus::leading(channels).skip(start as usize);
    with_buses(&part, Buses { inputs: inputs.map(from_start), output: from_start(output) }, process)
}
