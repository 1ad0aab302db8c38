//! Changes the latency while audio is running, by crossfading from the engine in use to an engine with the new latency.
//!
//! This is needed because some VST3 hosts, and the standalone application, do not restart the plugin when its latency
//! changes.

use super::threads::AudioHandle;
use crate::choice::Choice;
use crate::engine::Engine;
use crate::preset::params::Latency;

/// The length of the crossfade between two engines.
const FADE_MS: f32 = 20.0;
/// During a crossfade, a block is processed in chunks of this size, so that the copy of the input fits on the stack.
const CHUNK_SAMPLES: usize = 256;
/// The plugin is either mono or stereo.
pub const MAX_CHANNELS: usize = 2;

/// How the plugin obtains an engine when the Latency parameter changes.
#[derive(Clone, Copy, Default, PartialEq)]
pub enum EngineSupply {
    /// The plugin requests a restart, and the engine is built in the activation that follows. CLAP uses this.
    #[default]
    Restart,
    /// The worker thread builds the engine when it is needed, so that an instance normally uses the memory of only one
    /// engine. VST3 and the standalone application use this in real time.
    OnDemand,
    /// The engines for all latencies are built at activation. VST3 uses this for an offline render, which must switch
    /// at the same sample regardless of the timing of the threads.
    Prebuilt,
}

/// A change of engine that is in progress.
#[derive(Clone, Copy)]
struct Fade {
    /// The latency of the old engine, which identifies that engine among the spares.
    outgoing: Latency,
    /// The number of samples that the new engine has processed.
    elapsed: usize,
}

#[derive(Default)]
pub struct EngineSwitcher {
    supply: EngineSupply,
    /// The engines other than the current one, including one that is fading out. They are indexed by their latency.
    spares: [Option<Box<Engine>>; Latency::ALL.len()],
    fade: Option<Fade>,
}

impl EngineSwitcher {
    pub fn new(supply: EngineSupply) -> Self {
        Self { supply, ..Self::default() }
    }

    /// Stores a spare engine. There must be no spare with the same latency yet, because that one would be freed here.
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

    /// Replaces `engine` with an engine for `latency`, as soon as one is available and no crossfade is in progress.
    /// With [`EngineSupply::OnDemand`], this also requests that engine and passes unused ones to the worker to be
    /// freed.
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
        incoming.inherit_state_from(engine);
        let outgoing = std::mem::replace(engine, incoming);
        // An engine that has not processed any audio has no output to fade from.
        if !outgoing.is_at_stream_start() {
            self.fade = Some(Fade { outgoing: outgoing.latency(), elapsed: 0 });
        }
        self.add_spare(outgoing);
    }

    /// Processes one block by calling `process`, which must run the current engine. After a change of engine, the new
    /// engine is silent for its first `latency_samples`. The old engine keeps playing during that time, and the
    /// crossfade follows, so the output has no gap.
    pub fn process(
        &mut self,
        channels: &mut [&mut [f32]],
        sidechain: &[&[f32]],
        position: Option<i64>,
        latency_samples: usize,
        mut process: impl FnMut(&mut [&mut [f32]], &[&[f32]], Option<i64>),
    ) {
        let Some(Fade { outgoing: outgoing_latency, mut elapsed }) = self.fade else {
            return process(channels, sidechain, position);
        };
        let Some(outgoing) = &mut self.spares[outgoing_latency.index()] else {
            return process(channels, sidechain, position);
        };
        let fade_samples = FADE_MS / outgoing.latency_ms() * outgoing.latency_samples() as f32;
        let channel_count = channels.len().min(MAX_CHANNELS);
        let block_len = channels.first().map_or(0, |channel| channel.len());
        for start in (0..block_len).step_by(CHUNK_SAMPLES) {
            let len = CHUNK_SAMPLES.min(block_len - start);
            let position = position.map(|position| position.saturating_add(start as i64));
            let mut copies = [[0.0; CHUNK_SAMPLES]; MAX_CHANNELS];
            let mut old = copies.each_mut().map(|copy| &mut copy[..len]);
            let mut new: [&mut [f32]; MAX_CHANNELS] = Default::default();
            for ((new, old), channel) in new.iter_mut().zip(&mut old).zip(channels.iter_mut()) {
                *new = &mut channel[start..start + len];
                old.copy_from_slice(new);
            }
            let mut rest: [&[f32]; MAX_CHANNELS] = Default::default();
            for (rest, channel) in rest.iter_mut().zip(sidechain) {
                *rest = channel.get(start..).unwrap_or_default();
            }
            let sidechain = &rest[..sidechain.len().min(MAX_CHANNELS)];
            outgoing.process_with_sidechain(&mut old[..channel_count], sidechain, position);
            process(&mut new[..channel_count], sidechain, position);
            for (new, old) in new.iter_mut().zip(&old) {
                for (i, (new, old)) in new.iter_mut().zip(old.iter()).enumerate() {
                    let new_gain = (((elapsed + i) as f32 - latency_samples as f32) / fade_samples).clamp(0.0, 1.0);
                    *new = new_gain * *new + (1.0 - new_gain) * old;
                }
            }
            elapsed += len;
        }
        let is_finished = elapsed >= latency_samples + fade_samples as usize;
        self.fade = if is_finished { None } else { Some(Fade { outgoing: outgoing_latency, elapsed }) };
    }
}
