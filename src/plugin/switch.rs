//! Changes the latency without a restart, for hosts that never give one, by fading from one engine to another.

use super::threads::AudioHandle;
use crate::choice::Choice;
use crate::engine::Engine;
use crate::preset::params::Latency;

const FADE_MS: f32 = 20.0;
const CHUNK: usize = 256;
/// The most channels that the plugin has: it is mono or stereo.
pub const MAX_CHANNELS: usize = 2;

/// Where the engine for another latency comes from.
#[derive(Clone, Copy, Default, PartialEq)]
pub enum EngineSupply {
    /// From the next activation, which a CLAP host gives when asked.
    #[default]
    Restart,
    /// From the worker thread when it is needed, so that an instance holds the memory of only one engine.
    OnDemand,
    /// All are built at activation. A render must switch at the same sample whatever the timing of the threads.
    Prebuilt,
}

#[derive(Clone, Copy)]
struct Fade {
    outgoing: Latency,
    /// How many samples the new engine has had.
    elapsed: usize,
}

#[derive(Default)]
pub struct Switch {
    supply: EngineSupply,
    /// The engines that are not in use or are fading out, by the index of their latency.
    spares: [Option<Box<Engine>>; Latency::ALL.len()],
    fade: Option<Fade>,
}

impl Switch {
    pub fn new(supply: EngineSupply) -> Self {
        Self { supply, ..Self::default() }
    }

    /// There must be no spare with the same latency.
    pub fn add_spare(&mut self, engine: Box<Engine>) {
        let index = engine.latency().index();
        self.spares[index] = Some(engine);
    }

    pub fn spares(&mut self) -> impl Iterator<Item = &mut Engine> {
        self.spares.iter_mut().filter_map(Option::as_deref_mut)
    }

    pub fn end_fade(&mut self) {
        self.fade = None;
    }

    /// Puts the engine for `latency` in place of `engine`, as soon as there is one and no fade is under way.
    pub fn select(&mut self, engine: &mut Box<Engine>, latency: Latency, handle: &mut AudioHandle) {
        if self.fade.is_some() {
            return;
        }
        let is_on_demand = self.supply == EngineSupply::OnDemand;
        if is_on_demand
            && self.spares().next().is_none()
            && let Some(arrived) = handle.take_engine()
        {
            self.add_spare(arrived);
        }
        if engine.latency() != latency {
            if let Some(incoming) = self.spares[latency.index()].take() {
                self.start_fade(engine, incoming);
                handle.set_switchable_latency(is_on_demand.then_some(latency));
                return;
            }
            if is_on_demand {
                handle.request_engine(latency);
            }
        }
        if is_on_demand {
            for spare in &mut self.spares {
                handle.discard_engine(spare);
            }
        }
    }

    fn start_fade(&mut self, engine: &mut Box<Engine>, mut incoming: Box<Engine>) {
        incoming.reset();
        incoming.take_over(engine);
        let outgoing = std::mem::replace(engine, incoming);
        if !outgoing.is_fresh() {
            self.fade = Some(Fade { outgoing: outgoing.latency(), elapsed: 0 });
        }
        self.add_spare(outgoing);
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
        let Some(Fade { outgoing: outgoing_latency, mut elapsed }) = self.fade else {
            return process(channels, position);
        };
        let Some(outgoing) = &mut self.spares[outgoing_latency.index()] else { return process(channels, position) };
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
        self.fade = (elapsed < latency + fade as usize).then_some(Fade { outgoing: outgoing_latency, elapsed });
    }
}
