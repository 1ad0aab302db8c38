//! Sends sound to the system's default output. Without one, it only keeps time, so that playback still moves.

#[cfg(not(target_os = "linux"))]
mod device;
#[cfg(target_os = "linux")]
mod pulse;

use std::any::Any;
use std::collections::VecDeque;
use std::sync::Arc;
use std::time::{Duration, Instant};

#[cfg(not(target_os = "linux"))]
pub use device::connect;
#[cfg(target_os = "linux")]
pub use pulse::connect;
use rtrb::{Consumer, Producer, RingBuffer};

use crate::audio::resample::StreamResampler;
use crate::error::Result;

/// The queue to the device holds this much sound.
const QUEUE_S: f64 = 0.06;
const POLL_INTERVAL: Duration = Duration::from_millis(3);
/// A device that has taken nothing for this long has been unplugged or has failed.
const MAX_STALL: Duration = Duration::from_secs(3);

/// A left and a right sample.
pub type Frame = [f32; 2];

/// An open device, which plays the frames in its queue.
pub struct Connection {
    pub rate: u32,
    pub queue: Producer<Frame>,
    /// Dropping this closes the device.
    pub _stream: Box<dyn Any>,
}

/// Opens the default device, at the given sample rate if it can.
pub type Connect = Arc<dyn Fn(u32) -> Result<Connection> + Send + Sync>;

pub fn queue(rate: u32) -> (Producer<Frame>, Consumer<Frame>) {
    RingBuffer::new((QUEUE_S * f64::from(rate)) as usize)
}

/// A connection, and what converts the sound to its rate.
struct Device {
    connection: Connection,
    /// One for each side, or none if the rates are equal.
    resamplers: Vec<StreamResampler>,
}

impl Device {
    /// Waits until the sound has been queued. Returns false if the device has stopped taking it.
    fn write(&mut self, sides: [&Vec<f32>; 2]) -> bool {
        let mut resampled = [Vec::new(), Vec::new()];
        for ((resampler, samples), out) in self.resamplers.iter_mut().zip(sides).zip(&mut resampled) {
            resampler.push(samples.iter().copied(), out);
        }
        let [left, right] = if self.resamplers.is_empty() { sides } else { resampled.each_ref() };
        let mut frames: VecDeque<Frame> = left.iter().zip(right).map(|(&left, &right)| [left, right]).collect();
        let began = Instant::now();
        while let Some(&frame) = frames.front() {
            if self.connection.queue.push(frame).is_ok() {
                frames.pop_front();
            } else if self.connection.queue.is_abandoned() || began.elapsed() > MAX_STALL {
                return false;
            } else {
                std::thread::sleep(POLL_INTERVAL);
            }
        }
        true
    }
}

pub struct SoundOutput {
    rate: u32,
    connect: Connect,
    /// The device, or the reason why there is none.
    device: std::result::Result<Device, String>,
    /// Without a device, the time at which the sound that has been written would end.
    due: Instant,
}

impl SoundOutput {
    pub fn new(rate: u32, connect: Connect) -> Self {
        let mut output = Self { rate, connect, device: Err(String::new()), due: Instant::now() };
        output.reconnect();
        output
    }

    pub fn failure(&self) -> Option<&str> {
        self.device.as_ref().err().map(String::as_str)
    }

    /// Looks for a device, unless one is working.
    pub fn reconnect(&mut self) {
        if self.device.is_ok() {
            return;
        }
        self.device = (self.connect)(self.rate).map_err(|error| error.to_string()).map(|connection| {
            let count = if connection.rate == self.rate { 0 } else { 2 };
            let resamplers = (0..count).map(|_| StreamResampler::new(self.rate, connection.rate)).collect();
            Device { connection, resamplers }
        });
    }

    /// Plays one or two channels. This returns when there is room for more.
    pub fn write(&mut self, channels: &[Vec<f32>]) {
        if let Ok(device) = &mut self.device {
            if !device.write([&channels[0], &channels[channels.len() - 1]]) {
                self.device = Err("the sound output has stopped".into());
            }
            return;
        }
        let now = Instant::now();
        if now > self.due + Duration::from_secs_f64(QUEUE_S) {
            self.due = now;
        }
        self.due += Duration::from_secs_f64(channels[0].len() as f64 / f64::from(self.rate));
        std::thread::sleep(self.due.saturating_duration_since(now));
    }
}
