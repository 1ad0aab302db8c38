//! Plays a sound from the editor in a loop through the plugin's output, while the host's transport is stopped.

use std::sync::Arc;

/// The length of the crossfade when the loop starts or stops: 5 ms at 48 kHz.
const FADE_SAMPLES: f32 = 240.0;

/// The samples of each channel of a looped sound.
pub type Loop = Arc<Vec<Vec<f32>>>;

#[derive(Default)]
pub struct Audition {
    pub sound: Option<Loop>,
    /// The index of the next sample of the loop.
    pub position: usize,
    /// The state of the crossfade: 0 plays only the engine's output, and 1 plays only the loop.
    loop_gain: f32,
}

impl Audition {
    pub fn is_audible(&self) -> bool {
        self.loop_gain > 0.0
    }

    /// Stops the loop without a fade, so that no part of the loop can end up in a recording.
    pub fn stop_immediately(&mut self) {
        self.loop_gain = 0.0;
    }

    /// Mixes the loop into one block. The loop fades in if `is_wanted` is true, and fades out otherwise.
    pub fn play(&mut self, channels: &mut [&mut [f32]], is_wanted: bool) {
        let sound = match &self.sound {
            Some(sound) if is_wanted || self.is_audible() => sound,
            _ => {
                self.position = 0;
                return;
            }
        };
        let step = if is_wanted { 1.0 / FADE_SAMPLES } else { -1.0 / FADE_SAMPLES };
        for i in 0..channels.first().map_or(0, |channel| channel.len()) {
            self.loop_gain = (self.loop_gain + step).clamp(0.0, 1.0);
            if self.position >= sound[0].len() {
                self.position = 0;
            }
            for (channel, looped) in channels.iter_mut().zip(sound.iter().cycle()) {
                channel[i] += self.loop_gain * (looped.get(self.position).unwrap_or(&0.0) - channel[i]);
            }
            self.position += 1;
        }
    }
}
