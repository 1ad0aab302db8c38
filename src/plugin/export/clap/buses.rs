//! Translates between CLAP's audio ports and the buses of [`BufferAdapter`].

use std::ptr::null_mut;

use clap_sys::audio_buffer::clap_audio_buffer;
use clap_sys::process::clap_process;

use crate::plugin::export::buffers::{BufferAdapter, Bus, INPUT_BUSES, array};

fn port(bus: &mut Bus) -> clap_audio_buffer {
    let channel_count = bus.count() as u32;
    clap_audio_buffer { data32: bus.pointers(), data64: null_mut(), channel_count, latency: 0, constant_mask: 0 }
}

/// Calls `process` with a copy of `block` whose ports fit the plugin's layout.
///
/// # Safety
/// `block` must be as CLAP specifies, except that any port or channel may be missing or null.
pub unsafe fn with_fitted<T>(
    adapter: &BufferAdapter,
    block: &clap_process,
    process: impl FnOnce(&clap_process) -> T,
) -> T {
    // SAFETY: each array has the length that the block gives for it, and the output ports are the plugin's to write.
    let (inputs, output) = unsafe {
        if block.audio_outputs_count > 0
            && let Some(output) = block.audio_outputs.as_mut()
        {
            output.constant_mask = 0;
        }
        let channels = |ports: *const clap_audio_buffer, count: u32, index: usize| match array(ports, count).get(index)
        {
            Some(port) => array(port.data32, port.channel_count),
            None => &[],
        };
        let inputs = std::array::from_fn(|index| channels(block.audio_inputs, block.audio_inputs_count, index));
        (inputs, channels(block.audio_outputs, block.audio_outputs_count, 0))
    };
    // SAFETY: each of the host's channels holds `frames_count` samples.
    unsafe {
        adapter.with_buses(inputs, output, block.frames_count as usize, |mut buses| {
            let inputs = buses.inputs.each_mut().map(port);
            let mut output = port(&mut buses.output);
            process(&clap_process {
                audio_inputs: inputs.as_ptr(),
                audio_inputs_count: INPUT_BUSES as u32,
                audio_outputs: &mut output,
                audio_outputs_count: 1,
                ..*block
            })
        })
    }
}
