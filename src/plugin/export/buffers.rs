//! Fits the host's audio buffers to the plugin's channel layout, for both formats.
//!
//! The framework panics if a bus has another number of channels than the layout, and it processes the old contents of
//! the output if the input is missing. It is therefore given either exactly the channels of the layout or none:
//!
//! - A missing input channel is silence, and an extra one is ignored.
//! - A missing output channel is processed in a spare buffer, and an extra one is silenced.
//! - A block without any output channel only delivers its parameter changes.
//!
//! The sidechain reaches the plugin through a [`SidechainSlot`]. The framework is given the output in its place, which
//! it copies and the plugin ignores.

use std::ptr::null_mut;
use std::sync::Arc;

use crossbeam::atomic::AtomicCell;
use nice_plug::prelude::Plugin;

use crate::plugin::Hushbrush;
use crate::plugin::engine_switcher::MAX_CHANNELS;
use crate::plugin::sidechain::SidechainSlot;

/// The main input bus, followed by the sidechain.
pub const INPUT_BUSES: usize = 1 + Hushbrush::AUDIO_IO_LAYOUTS[0].aux_input_ports.len();
pub const SIDECHAIN_BUS: usize = 1;

// One spare buffer is enough, because a block is only processed if at least one of its output channels is present.
const _: () = assert!(MAX_CHANNELS == 2);

/// The channels of a bus as the host gave them. Any of them may be null.
pub type HostBus<'a> = &'a [*mut f32];

/// Views a C array as a slice. A null pointer gives an empty slice.
///
/// # Safety
/// Unless it is null, `first` must point to `count` values that stay valid and unchanged for `'a`.
pub unsafe fn array<'a, T>(first: *const T, count: impl TryInto<usize>) -> &'a [T] {
    let count = count.try_into().unwrap_or(0);
    if first.is_null() || count == 0 {
        return &[];
    }
    // SAFETY: the caller guarantees this.
    unsafe { std::slice::from_raw_parts(first, count) }
}

/// The channels of a bus as the framework gets them. None of them is null.
#[derive(Clone, Copy)]
pub struct Bus {
    channels: [*mut f32; MAX_CHANNELS],
    count: usize,
}

impl Bus {
    const ABSENT: Self = Self { channels: [null_mut(); MAX_CHANNELS], count: 0 };

    /// The host's channels up to the first null one.
    pub fn leading(host: HostBus) -> Self {
        let mut bus = Self::ABSENT;
        for &channel in host.iter().take(MAX_CHANNELS).take_while(|channel| !channel.is_null()) {
            bus.channels[bus.count] = channel;
            bus.count += 1;
        }
        bus
    }

    /// The same channels without their first `samples`.
    pub fn skip(mut self, samples: usize) -> Self {
        for channel in &mut self.channels[..self.count] {
            *channel = channel.wrapping_add(samples);
        }
        self
    }

    pub fn count(&self) -> usize {
        self.count
    }

    /// The array of channel pointers. It is null if there are none, which tells the framework that the bus is absent.
    pub fn pointers(&mut self) -> *mut *mut f32 {
        if self.count == 0 { null_mut() } else { self.channels.as_mut_ptr() }
    }
}

/// The buses of one block.
pub struct Buses {
    pub inputs: [Bus; INPUT_BUSES],
    pub output: Bus,
}

struct Activation {
    channels: usize,
    /// Takes the place of a missing output channel.
    spare: Vec<f32>,
}

pub struct BufferAdapter {
    /// The audio thread takes the activation out of the cell for each block, which needs no lock.
    activation: AtomicCell<Option<Box<Activation>>>,
    sidechain: Arc<SidechainSlot>,
}

impl BufferAdapter {
    pub fn new(sidechain: Arc<SidechainSlot>) -> Self {
        Self { activation: AtomicCell::default(), sidechain }
    }

    /// Call this after each successful activation of the framework.
    pub fn activate(&self, channels: usize, max_frames: usize) {
        self.activation.store(Some(Box::new(Activation { channels, spare: vec![0.0; max_frames] })));
        self.sidechain.activate(max_frames);
    }

    /// Calls `process` with buses that fit the layout, or with absent buses if the block cannot be processed.
    ///
    /// # Safety
    /// Each channel that is not null must hold `frames` samples, and the output channels must be writable.
    pub unsafe fn with_buses<T>(
        &self,
        inputs: [HostBus; INPUT_BUSES],
        output: HostBus,
        frames: usize,
        process: impl FnOnce(Buses) -> T,
    ) -> T {
        let silence = |channel: *mut f32| {
            if !channel.is_null() {
                // SAFETY: this is called only for the host's output channels and for the spare buffer, and
                // `output_bus` has checked the length of the latter.
                unsafe { channel.write_bytes(0, frames) };
            }
        };
        let sidechain = Bus::leading(inputs[SIDECHAIN_BUS]);
        // SAFETY: each channel holds `frames` samples, and nothing writes to it while it is copied.
        self.sidechain
            .write(sidechain.channels[..sidechain.count].iter().map(|&first| unsafe { array(first, frames) }));
        let mut activation = self.activation.take();
        // The framework allocates to copy a sidechain that is longer than the host has announced.
        let is_announced = activation.as_ref().is_some_and(|activation| frames <= activation.spare.len());
        let mut buses = Buses { inputs: [Bus::ABSENT; INPUT_BUSES], output: Bus::ABSENT };
        if let Some(fitted) = activation.as_mut().and_then(|activation| activation.output_bus(output, frames)) {
            buses.output = fitted;
            if is_announced {
                buses.inputs[SIDECHAIN_BUS] = fitted;
            }
            // The framework processes in place, so a silenced output channel can serve as its own input.
            buses.inputs[0] = fitted;
            for index in 0..fitted.count {
                match channel_of(inputs[0], index) {
                    Some(input) => buses.inputs[0].channels[index] = input,
                    None => silence(fitted.channels[index]),
                }
            }
        }
        let used = buses.output;
        let result = process(buses);
        // This comes last, because an unused output channel may share its memory with an input channel.
        for channel in output {
            if !used.channels.contains(channel) {
                silence(*channel);
            }
        }
        self.activation.store(activation);
        result
    }
}

fn channel_of(bus: HostBus, index: usize) -> Option<*mut f32> {
    bus.get(index).copied().filter(|channel| !channel.is_null())
}

impl Activation {
    /// The output channels of the layout, or `None` if the spare buffer cannot make up for the missing ones.
    fn output_bus(&mut self, host: HostBus, frames: usize) -> Option<Bus> {
        let can_use_spare = self.channels > 1 && frames <= self.spare.len();
        let mut spare = can_use_spare.then_some(self.spare.as_mut_ptr());
        let mut bus = Bus { count: self.channels, ..Bus::ABSENT };
        for index in 0..self.channels {
            bus.channels[index] = channel_of(host, index).or_else(|| spare.take())?;
        }
        Some(bus)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::without_allocating;

    const STALE: f32 = 9.0;

    /// Runs a block through a processor that negates its input. Input channel `n` holds `n + 1`, and `false` stands for
    /// a null channel. Returns the last sample of each output channel.
    fn negated(channels: usize, inputs: &[bool], outputs: &[bool], frames: usize) -> Vec<f32> {
        let adapter = BufferAdapter::new(Arc::default());
        adapter.activate(channels, 64);
        let mut input_samples: Vec<_> = (0..inputs.len()).map(|index| vec![index as f32 + 1.0; frames]).collect();
        let mut output_samples = vec![vec![STALE; frames]; outputs.len()];
        let pointers = |samples: &mut [Vec<f32>], present: &[bool]| -> Vec<_> {
            let pointer = |(channel, &is_present): (&mut Vec<f32>, _)| match is_present {
                true => channel.as_mut_ptr(),
                false => null_mut(),
            };
            samples.iter_mut().zip(present).map(pointer).collect()
        };
        let input = pointers(&mut input_samples, inputs);
        let output = pointers(&mut output_samples, outputs);
        let negate = |buses: Buses| {
            assert!([0, channels].contains(&buses.output.count) && buses.inputs[0].count == buses.output.count);
            for index in 0..buses.output.count {
                for at in 0..frames {
                    // SAFETY: the adapter must give channels of `frames` samples.
                    unsafe { *buses.output.channels[index].add(at) = -*buses.inputs[0].channels[index].add(at) };
                }
            }
        };
        // SAFETY: the channels were made with `frames` samples above.
        without_allocating(|| unsafe { adapter.with_buses([&input; INPUT_BUSES], &output, frames, negate) });
        output_samples.iter().map(|channel| channel[frames - 1]).collect()
    }

    #[test]
    fn every_output_channel_gets_its_own_input_or_silence() {
        let patterns: Vec<Vec<bool>> = (0..=3)
            .flat_map(|count| (0..1 << count).map(move |bits| (0..count).map(|bit| bits >> bit & 1 == 1).collect()))
            .collect();
        for channels in 1..=MAX_CHANNELS {
            for inputs in &patterns {
                for outputs in &patterns {
                    for (index, sample) in negated(channels, inputs, outputs, 64).into_iter().enumerate() {
                        let has_input = index < channels && inputs.get(index) == Some(&true);
                        let expected = if has_input { -(index as f32 + 1.0) } else { 0.0 };
                        assert!(!outputs[index] || sample == expected, "{channels} {inputs:?} {outputs:?}: {sample}");
                    }
                }
            }
        }
    }

    #[test]
    fn a_block_over_the_announced_length_is_processed_unless_it_needs_the_spare_buffer() {
        assert_eq!(negated(2, &[true; 2], &[true; 2], 65), [-1.0, -2.0]);
        assert_eq!(negated(2, &[true; 2], &[true], 65), [0.0]);
    }
}
