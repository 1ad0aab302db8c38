//! One LADSPA instance, which runs the engine between the host's ports.

use super::ports::Port;
use crate::engine::Engine;
use crate::error::Result;
use crate::plugin::engine_switcher::MAX_CHANNELS;
use crate::preset::factory::FactoryPreset;
use crate::preset::params::Settings;

/// The audio is copied through a buffer of this length, because any input may share its memory with any output.
const CHUNK_FRAMES: usize = 256;

pub struct Instance {
    engine: Engine,
    settings: Settings,
    channels: usize,
    /// Each port with its location, which is null until the host connects it.
    ports: Vec<(Port, *mut f32)>,
}

impl Instance {
    pub fn new(rate: u32, channels: usize) -> Result<Self> {
        let preset = FactoryPreset::find("live_voice").expect("the preset is built in").preset();
        Ok(Self {
            engine: Engine::new(rate, channels, &preset)?,
            settings: preset.settings(),
            channels,
            ports: Port::all(channels).map(|port| (port, std::ptr::null_mut())).collect(),
        })
    }

    pub fn connect(&mut self, index: usize, location: *mut f32) {
        if let Some(port) = self.ports.get_mut(index) {
            port.1 = location;
        }
    }

    pub fn reset(&mut self) {
        self.engine.reset();
    }

    /// Processes one block. An input that is not connected is silent, and a control keeps its last value.
    ///
    /// # Safety
    /// Each connected audio port must hold `frames` samples, and each other one a single value.
    pub unsafe fn run(&mut self, frames: usize) {
        let connected = || self.ports.iter().copied().filter(|(_, location)| !location.is_null());
        for (port, location) in connected() {
            // SAFETY: the caller guarantees that these ports hold one value.
            unsafe {
                match port {
                    Port::Control(control) => self.settings.set_number(control.id, *location),
                    Port::Latency => *location = self.engine.latency_samples() as f32,
                    Port::Input(_) | Port::Output(_) => {}
                }
            }
        }
        self.engine.set_settings(&self.settings);
        for start in (0..frames).step_by(CHUNK_FRAMES) {
            let len = CHUNK_FRAMES.min(frames - start);
            let mut buffers = [[0.0; CHUNK_FRAMES]; MAX_CHANNELS];
            let mut chunk = buffers.each_mut().map(|buffer| &mut buffer[..len]);
            for (port, location) in connected() {
                if let Port::Input(channel) = port {
                    // SAFETY: `start + len` does not exceed `frames`, and the chunk is a local buffer of `len` samples.
                    unsafe { location.add(start).copy_to_nonoverlapping(chunk[channel].as_mut_ptr(), len) };
                }
            }
            self.engine.process(&mut chunk[..self.channels], None);
            for (port, location) in connected() {
                if let Port::Output(channel) = port {
                    // SAFETY: as for the inputs.
                    unsafe { location.add(start).copy_from_nonoverlapping(chunk[channel].as_ptr(), len) };
                }
            }
        }
    }
}
