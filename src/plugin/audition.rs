//! Loops a sound from the editor through the plugin's output, while the host is stopped.

use std::sync::Arc;

/// Starting and stopping take this many samples: 5 ms at 48 kHz.
const FADE: f32 = 240.0;

pub type Loop = Arc<Vec<Vec<f32>>>;

#[derive(Default)]
pub struct Audition {
    pub sound: Option<Loop>,
    /// The next sample of it.
    pub at: usize,
    share: f32,
}

impl Audition {
    pub fn is_sounding(&self) -> bool {
        self.share > 0.0
    }

    /// Stops at once, so that nothing of it can reach a recording.
    pub fn cut(&mut self) {
        self.share = 0.0;
    }

    /// Fades the loop in over a block, or out.
    pub fn play(&mut self, channels: &mut [&mut [f32]], is_wanted: bool) {
        let Some(sound) = self.sound.as_ref().filter(|_| is_wanted || self.is_sounding()) else { return self.at = 0 };
        let step = if is_wanted { 1.0 / FADE } else { -1.0 / FADE };
        for i in 0..channels.first().map_or(0, |channel| channel.len()) {
            self.share = (self.share + step).clamp(0.0, 1.0);
            self.at = if self.at < sound[0].len() { self.at } else { 0 };
            for (channel, looped) in channels.iter_mut().zip(sound.iter().cycle()) {
                channel[i] += self.share * (looped.get(self.at).unwrap_or(&0.0) - channel[i]);
            }
            self.at += 1;
        }
    }
}
