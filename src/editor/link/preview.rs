//! Makes the Result picture show the result now: after a change, the remembered input that is in view
//! goes through a second engine.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use super::exchange::{Exchange, Order};
use crate::editor::live::PictureRequest;
use crate::editor::model::offline::PRE_ROLL_S;
use crate::editor::model::tape::{CHANGE, Tape};
use crate::engine::Engine;
use crate::engine::budget::MAX_CHUNK;
use crate::engine::scene::SceneBuilder;
use crate::plugin::threads::lock;
use crate::preset::params::Settings;
use crate::transform::simd;

/// The picture gets the result in pieces of this length.
const PIECE_S: f64 = 0.5;
/// A newer order is not looked at until this much is done, so that a drag shows as it goes.
const UNINTERRUPTED_S: f64 = 12.0;

#[derive(Default)]
pub struct Preview {
    builder: Option<SceneBuilder>,
    engine: Option<(Engine, Arc<Order>)>,
}

/// The first stretch in view whose result is out of date.
pub fn first_stale(tape: &Tape, request: &PictureRequest) -> Option<Range<i64>> {
    let reel = tape.reel(request.look.on_timeline);
    let mut played =
        reel.played.within(tape.samples(&request.stretch_s())).filter(|_| request.look.blend[CHANGE] != 0.0);
    played.find_map(|played| reel.current.first_gap(played))
}

impl Preview {
    fn engine_for(&mut self, order: &Arc<Order>, rate: u32, channels: usize) -> &mut Engine {
        if self.builder.take_if(|builder| (builder.rate, builder.channels) != (rate, channels)).is_some() {
            self.engine = None;
        }
        let builder = self.builder.get_or_insert_with(|| SceneBuilder::new(rate, channels));
        let settings = Settings { learn: false, ..order.preset.settings };
        let mut scene = || Arc::new(builder.build(&order.preset.document).without_anchors());
        self.engine.take_if(|(engine, _)| engine.latency() != settings.latency);
        let (engine, known) =
            self.engine.get_or_insert_with(|| (Engine::with_scene(rate, channels, &settings, scene()), order.clone()));
        if !Arc::ptr_eq(&std::mem::replace(known, order.clone()), order) {
            engine.swap_scene(&mut scene());
            engine.set_settings(&settings);
        }
        engine.reset();
        engine
    }

    /// Renews one stretch, and says whether there was one.
    pub fn work(&mut self, exchange: &Exchange) -> bool {
        let request = lock(&exchange.request).clone();
        let tape = lock(&exchange.tape);
        let order = lock(&exchange.order).clone();
        let Some((order, request)) = order.zip(request) else { return false };
        let Some(stale) = first_stale(&tape, &request) else { return false };
        let Tape { rate, channels, .. } = *tape;
        let on_timeline = request.look.on_timeline;
        let samples = |seconds: f64| (seconds * f64::from(rate)) as i64;
        let run = tape.reel(on_timeline).played.within(stale.start - samples(PRE_ROLL_S)..stale.end).last();
        let first = run.map_or(stale.start, |run| run.start);
        drop(tape);

        let engine = self.engine_for(&order, rate, channels);
        let latency = engine.latency_samples() as i64;
        let mut clicks = Vec::new();
        for start in (first..stale.end + latency).step_by(samples(PIECE_S) as usize) {
            let end = (start + samples(PIECE_S)).min(stale.end + latency);
            let mut take = lock(&exchange.tape).copy(on_timeline, start..end);
            let mut change = vec![0.0; (end - start) as usize];
            let mut block: Vec<&mut [f32]> = take.channels.iter_mut().map(Vec::as_mut_slice).collect();
            engine.process_observed(&mut block, on_timeline.then_some(start), MAX_CHUNK, |chunk| {
                simd::add_scaled(
                    &mut change[(first + chunk.stream + latency - start) as usize..],
                    chunk.change,
                    1.0 / channels as f32,
                );
                clicks.extend(chunk.first_click().map(|at| first + chunk.stream + at as i64));
            });
            let done = (start - latency).max(stale.start)..end - latency;
            let mut tape = lock(&exchange.tape);
            let is_current = lock(&exchange.order).as_ref().is_some_and(|newest| Arc::ptr_eq(newest, &order));
            if exchange.stop.load(Relaxed)
                || tape.rate != rate
                || (!is_current && done.start - stale.start > samples(UNINTERRUPTED_S))
            {
                break;
            }
            if !done.is_empty() {
                let reel = tape.reel_mut(on_timeline);
                reel.write(CHANGE, done.start, &change[(done.start + latency - start) as usize..]);
                reel.clicks.extend(clicks.extract_if(.., |click| done.contains(click)));
                if is_current {
                    reel.current.add(done);
                }
            }
        }
        true
    }
}
