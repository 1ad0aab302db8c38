//! Plays through Core Audio or WASAPI.

use cpal::traits::{DeviceTrait, HostTrait, StreamTrait};

use super::{Connection, queue};
use crate::error::{Context, Error, Result};

/// The device keeps its own sample rate, because other programs may be using it.
pub fn connect(_rate: u32) -> Result<Connection> {
    let device = cpal::default_host().default_output_device().ok_or_else(|| Error::new("there is no sound card"))?;
    let config = device.default_output_config().about("the sound card")?.config();
    let rate = config.sample_rate;
    let channels = usize::from(config.channels).max(1);
    let (producer, mut consumer) = queue(rate);
    let fill = move |samples: &mut [f32], _: &cpal::OutputCallbackInfo| {
        samples.fill(0.0);
        for out in samples.chunks_mut(channels) {
            let Ok([left, right]) = consumer.pop() else { return };
            match out {
                [first, second, ..] => [*first, *second] = [left, right],
                _ => out[0] = 0.5 * (left + right),
            }
        }
    };
    // A device that fails stops taking sound, which the player notices.
    let stream = device.build_output_stream(config, fill, |_| {}, None).about("the sound card")?;
    stream.play().about("the sound card")?;
    Ok(Connection { rate, queue: producer, _stream: Box::new(stream) })
}
