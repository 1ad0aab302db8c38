//! The two workers that run while the window is open. One stores the sound from the audio thread and
//! draws; the other renews the result.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use super::exchange::Exchange;
use super::preview::Preview;
use super::renderer::{PERIOD, Renderer};
use crate::editor::model::tape::Tape;
use crate::plugin::feed::{Chunk, Feed, Place, QUEUED_CHUNKS};
use crate::plugin::threads::{EditorHandle, Layout, lock};
use crate::transform::simd;

/// Quieter than this (-70 dBFS), input does not count as live sound.
const AUDIBLE: f32 = 3e-4;
/// For this long after a change, what leaves the plugin may still be from before it.
const IN_FLIGHT: Duration = Duration::from_millis(500);
const IDLE: Duration = Duration::from_millis(8);

pub struct Recorder {
    pub exchange: Arc<Exchange>,
    thread: Option<JoinHandle<()>>,
}

impl Recorder {
    /// Runs until `is_open` has turned true and then false. Then it frees the sound and calls
    /// `on_close`. The framework does not say when a window closes.
    pub fn start(
        plugin: EditorHandle,
        is_open: impl Fn() -> bool + Send + 'static,
        on_close: impl FnOnce() + Send + 'static,
    ) -> Self {
        let exchange = Arc::new(Exchange::default());
        let shared = exchange.clone();
        plugin.feed().chunks.clear();
        plugin.feed().watchers.fetch_add(1, Relaxed);
        let thread = std::thread::spawn(move || {
            std::thread::scope(|scope| {
                scope.spawn(|| renew_result(&shared));
                record_and_draw(&plugin, &shared, is_open);
                shared.stop.store(true, Relaxed);
            });
            plugin.feed().wants_loop.store(false, Relaxed);
            plugin.feed().watchers.fetch_sub(1, Relaxed);
            *lock(&shared.tape) = Tape::default();
            *lock(&shared.picture) = None;
            on_close();
        });
        Self { exchange, thread: Some(thread) }
    }
}

impl Drop for Recorder {
    fn drop(&mut self) {
        self.exchange.stop.store(true, Relaxed);
        drop(self.thread.take().map(JoinHandle::join));
    }
}

fn renew_result(exchange: &Exchange) {
    let mut preview = Preview::default();
    while !exchange.stop.load(Relaxed) {
        if !preview.work(exchange) {
            std::thread::sleep(IDLE);
        }
    }
}

fn record_and_draw(plugin: &EditorHandle, exchange: &Exchange, is_open: impl Fn() -> bool) {
    let mut was_open = false;
    let mut renderer: Option<Renderer> = None;
    while !exchange.stop.load(Relaxed) && (is_open() || !was_open) {
        let began = Instant::now();
        was_open |= is_open();
        if let Some(Layout { rate, channels }) = plugin.layout() {
            renderer.take_if(|renderer| renderer.rate != rate);
            let renderer = renderer.get_or_insert_with(|| {
                *lock(&exchange.tape) = Tape { rate, channels, ..Tape::default() };
                Renderer::new(rate)
            });
            lock(&exchange.tape).channels = channels;
            let end = record(plugin.feed(), exchange);
            let request = lock(&exchange.request).clone();
            if let Some(request) = request {
                end.into_iter().for_each(|end| renderer.draw_spectra(&request, end, exchange));
                exchange.complete_rounds.fetch_add(renderer.draw(request, exchange, began).into(), Relaxed);
            }
        }
        std::thread::sleep(PERIOD.saturating_sub(began.elapsed()).max(Duration::from_millis(1)));
    }
}

/// Stores what has arrived, and gives the place where it ends.
fn record(feed: &Feed, exchange: &Exchange) -> Option<Place> {
    let mut end = None;
    for chunk in std::iter::from_fn(|| feed.chunks.pop()).take(QUEUED_CHUNKS).filter(|chunk| chunk.len > 0) {
        let Chunk { place, len, .. } = chunk;
        let lanes @ [left, right, change] = chunk.lanes.each_ref().map(|lane| &lane[..len]);
        let mut tape = lock(&exchange.tape);
        let rate = tape.rate;
        let reel = tape.reel_mut(place.on_timeline);
        reel.record(place.sample, lanes, rate);
        reel.clicks.extend(chunk.click);
        if lock(&exchange.order).as_ref().is_none_or(|order| order.since.elapsed() > IN_FLIGHT) {
            reel.current.add(place.sample..place.sample + len as i64);
        }
        drop(tape);
        end = Some(Place { sample: place.sample + len as i64, ..place });
        let mut now = lock(&exchange.now);
        let peak = left.iter().chain(right).fold(0.0, |peak, x| simd::max(x.abs(), peak));
        for ((left, right), change) in left.iter().zip(right).zip(change) {
            now.energies[0] += (0.5 * (left + right)).powi(2);
            now.energies[1] += (0.5 * (left + right) + change).powi(2);
        }
        now.live_s =
            if place.on_timeline { 0.0 } else { now.live_s + f32::from(peak > AUDIBLE) * len as f32 / rate as f32 };
        now.place = end;
        now.peak = now.peak.max(peak);
    }
    end
}
