//! Changes the latency without a restart, for hosts that never give one. An engine for each latency is
//! built at activation, so the audio thread only has to fade from one to another.

use crate::engine::Engine;
use crate::preset::params::Latency;

const FADE_MS: f32 = 20.0;
const CHUNK: usize = 256;
/// The plugin is mono or stereo.
const MAX_CHANNELS: usize = 2;

#[derive(Default)]
pub struct Switch {
    /// The engines that are not in use. During a fade, the first is still playing.
    pub spares: Vec<Engine>,
    /// How many samples the new engine has had, until the fade is over.
    elapsed: Option<usize>,
}

impl Switch {
    pub fn new(spares: Vec<Engine>) -> Self {
        Self { spares, elapsed: None }
    }

    pub fn end_fade(&mut self) {
        self.elapsed = None;
    }

    /// Puts the engine for `latency` in place of `engine`, if there is one and no fade is under way.
    pub fn select(&mut self, engine: &mut Engine, latency: Latency) {
        let wanted = self.spares.iter().position(|spare| spare.latency() == latency);
        let Some(index) = wanted.filter(|_| self.elapsed.is_none()) else { return };
        self.spares.swap(0, index);
        let other = &mut self.spares[0];
        other.reset();
        other.take_over(engine);
        std::mem::swap(engine, other);
        self.elapsed = (!other.is_fresh()).then_some(0);
    }

    /// Has `process` run the new engine on a block. The old one goes on playing until the new one's
    /// `latency` has filled, so there is no gap.
    pub fn process(
        &mut self,
        channels: &mut [&mut [f32]],
        position: Option<i64>,
        latency: usize,
        mut process: impl FnMut(&mut [&mut [f32]], Option<i64>),
    ) {
        let Some(mut elapsed) = self.elapsed else { return process(channels, position) };
        let outgoing = &mut self.spares[0];
        let fade = FADE_MS / outgoing.latency_ms() * outgoing.latency_samples() as f32;
        let count = channels.len().min(MAX_CHANNELS);
        let total = channels.first().map_or(0, |channel| channel.len());
        for start in (0..total).step_by(CHUNK) {
            let len = CHUNK.min(total - start);
            let position = position.map(|position| position.saturating_add(start as i64));
            let mut copies = [[0.0; CHUNK]; MAX_CHANNELS];
            let mut old = copies.each_mut().map(|copy| &mut copy[..len]);
            let mut new: [&mut [f32]; MAX_CHANNELS] = Default::default();
            for ((new, old), channel) in new.iter_mut().zip(&mut old).zip(channels.iter_mut()) {
                *new = &mut channel[start..start + len];
                old.copy_from_slice(new);
            }
            outgoing.process(&mut old[..count], position);
            process(&mut new[..count], position);
            for (new, old) in new.iter_mut().zip(&old) {
                for (i, (new, old)) in new.iter_mut().zip(old.iter()).enumerate() {
                    let share = (((elapsed + i) as f32 - latency as f32) / fade).clamp(0.0, 1.0);
                    *new = share * *new + (1.0 - share) * old;
                }
            }
            elapsed += len;
        }
        self.elapsed = (elapsed < latency + fade as usize).then_some(elapsed);
    }
}
