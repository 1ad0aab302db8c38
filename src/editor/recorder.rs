//! The worker that runs while the window is open: it stores the sound from the audio thread, and
//! draws the picture that the editor asks for.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use egui::{Color32, ColorImage};

use super::history::{History, Signal};
use crate::picture::axis::FrequencyAxis;
use crate::picture::colour;
use crate::picture::columns::{Column, ColumnMaker, Resolution};
use crate::plugin::feed::Place;
use crate::plugin::threads::{EditorHandle, Layout, lock};
use crate::transform::simd;
use crate::transform::window::Extent;

const PERIOD: Duration = Duration::from_millis(25);
/// A picture that is slow to draw is shown unfinished after this long.
const PATIENCE: Duration = Duration::from_millis(250);
pub const SPECTRUM_ROWS: usize = 240;

/// What decides a column's content.
#[derive(Clone, Copy, PartialEq)]
pub struct Look {
    pub on_timeline: bool,
    pub signal: Signal,
    pub resolution: Resolution,
    pub axis: FrequencyAxis,
    pub rows: usize,
    pub column_s: f64,
}

#[derive(Clone, PartialEq)]
pub struct Request {
    pub look: Look,
    /// Column `n` begins at `n * column_s`.
    pub columns: Range<i64>,
    pub range_db: (f32, f32),
    /// The engine's window, for the live spectrum.
    pub window: Extent,
}

pub struct Picture {
    pub request: Request,
    pub image: ColorImage,
    /// The resolution of each column.
    pub resolutions_hz: Vec<f32>,
    /// The levels of one column after another.
    pub levels: Vec<u8>,
}

/// The newest sound.
#[derive(Clone, Default)]
pub struct Now {
    /// Where it ends; `None` until there is any.
    pub place: Option<Place>,
    /// For how long there has been sound with no timeline playing.
    pub live_s: f32,
    /// Since the editor last looked: the input's peak, and the energy of input and result.
    pub peak: f32,
    pub energies: [f32; 2],
    /// Levels of the input and the result, along the picture's axis.
    pub spectra: [Vec<u8>; 2],
}

#[derive(Default)]
pub struct Exchange {
    pub history: Mutex<History>,
    pub request: Mutex<Option<Request>>,
    pub picture: Mutex<Option<Picture>>,
    pub now: Mutex<Now>,
    stop: AtomicBool,
}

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
        while plugin.feed().chunks.pop().is_some() {}
        plugin.feed().watchers.fetch_add(1, Relaxed);
        let thread = std::thread::spawn(move || {
            let mut was_open = false;
            let mut renderer = None;
            while !shared.stop.load(Relaxed) && (is_open() || !was_open) {
                let began = Instant::now();
                was_open |= is_open();
                if let Some(Layout { rate, channels }) = plugin.layout() {
                    if renderer.as_ref().is_none_or(|renderer: &Renderer| renderer.rate != rate) {
                        *lock(&shared.history) = History { rate, ..History::default() };
                        renderer = Some(Renderer::new(rate));
                    }
                    lock(&shared.history).channels = channels;
                    renderer.iter_mut().for_each(|renderer| renderer.work(&plugin, &shared, began));
                }
                std::thread::sleep(PERIOD.saturating_sub(began.elapsed()).max(Duration::from_millis(1)));
            }
            plugin.feed().watchers.fetch_sub(1, Relaxed);
            *lock(&shared.history) = History::default();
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

struct Renderer {
    rate: u32,
    maker: ColumnMaker,
    spectrum_maker: ColumnMaker,
    /// Each with whether it is up to date.
    columns: BTreeMap<i64, (Column, bool)>,
    /// What the columns are for, and since when.
    look: Option<(Look, Instant)>,
    shown: Option<Request>,
}

impl Renderer {
    fn new(rate: u32) -> Self {
        Self {
            rate,
            maker: ColumnMaker::new(rate),
            spectrum_maker: ColumnMaker::new(rate),
            columns: BTreeMap::new(),
            look: None,
            shown: None,
        }
    }

    fn work(&mut self, plugin: &EditorHandle, exchange: &Exchange, began: Instant) {
        let request = lock(&exchange.request).clone();
        let end = self.record(plugin, exchange);
        let Some(request) = request else { return };
        if let Some(end) = end {
            self.spectrum_maker.configure(
                Resolution::Fixed(request.window.resolution_hz(self.rate as f32)),
                request.look.axis,
                SPECTRUM_ROWS,
            );
            let history = lock(&exchange.history);
            let at = end.sample - request.window.future as i64;
            let spectra = [Signal::Input, Signal::Result].map(|signal| {
                let source = |start: i64, out: &mut [f32]| {
                    history.reels[usize::from(end.on_timeline)].read(signal.blend(), start, out)
                };
                self.spectrum_maker.column(&source, at..at, request.window).levels
            });
            lock(&exchange.now).spectra = spectra;
        }
        self.draw(request, exchange, began);
    }

    /// Stores what has arrived, and gives the place where it ends.
    fn record(&mut self, plugin: &EditorHandle, exchange: &Exchange) -> Option<Place> {
        /// Quieter than this (-70 dBFS), input does not count as live sound.
        const AUDIBLE: f32 = 3e-4;
        let feed = plugin.feed();
        let mut end = None;
        for chunk in std::iter::from_fn(|| feed.chunks.pop()).take(feed.chunks.capacity()).filter(|chunk| chunk.len > 0)
        {
            lock(&exchange.history).reels[usize::from(chunk.place.on_timeline)].write(&chunk, self.rate);
            let written = chunk.place.sample..chunk.place.sample + chunk.len as i64;
            end = Some(Place { sample: written.end, ..chunk.place });
            if let Some((look, _)) = self.look.filter(|(look, _)| look.on_timeline == chunk.place.on_timeline) {
                let column = |sample: i64| (sample as f64 / f64::from(self.rate) / look.column_s).floor() as i64;
                let near = column(written.start - self.maker.reach())..=column(written.end + self.maker.reach());
                self.columns.range_mut(near).for_each(|(_, (_, fresh))| *fresh = false);
                self.maker.forget(written);
            }
            let [left, right, change] = chunk.lanes.each_ref().map(|lane| &lane[..chunk.len]);
            let mut now = lock(&exchange.now);
            let peak = left.iter().chain(right).fold(0.0, |peak, x| simd::max(x.abs(), peak));
            for ((left, right), change) in left.iter().zip(right).zip(change) {
                now.energies[0] += (0.5 * (left + right)).powi(2);
                now.energies[1] += (0.5 * (left + right) + change).powi(2);
            }
            now.live_s = if chunk.place.on_timeline {
                0.0
            } else {
                now.live_s + f32::from(peak > AUDIBLE) * chunk.len as f32 / self.rate as f32
            };
            now.place = end;
            now.peak = now.peak.max(peak);
        }
        end
    }

    fn draw(&mut self, request: Request, exchange: &Exchange, began: Instant) {
        let look = request.look;
        if self.look.is_none_or(|(drawn, _)| drawn != look) {
            self.maker.configure(look.resolution, look.axis, look.rows);
            if self.look.is_some_and(|(drawn, _)| drawn.on_timeline != look.on_timeline) {
                self.maker.forget(i64::MIN..i64::MAX);
            }
            self.look = Some((look, began));
            self.columns = BTreeMap::new();
        }
        self.columns.retain(|index, _| request.columns.contains(index));
        let mut changed = false;
        let mut complete = true;
        for index in request.columns.clone().rev() {
            if self.columns.get(&index).is_some_and(|&(_, fresh)| fresh) {
                continue;
            }
            if changed && began.elapsed() > PERIOD {
                complete = false;
                break;
            }
            let history = lock(&exchange.history);
            let reel = &history.reels[usize::from(look.on_timeline)];
            let edge = |index: i64| (index as f64 * look.column_s * f64::from(self.rate)) as i64;
            let stretch = edge(index)..edge(index + 1);
            let reach = self.maker.reach();
            let column = if reel.sounding(stretch.start - reach..stretch.end + reach).is_some() {
                let window = self.maker.window_at(
                    &|start, out| reel.read(Signal::Input.blend(), start, out),
                    (stretch.start + stretch.end) / 2,
                );
                self.maker.column(&|start, out| reel.read(look.signal.blend(), start, out), stretch, window)
            } else {
                Column { levels: Vec::new(), window: request.window }
            };
            self.columns.insert(index, (column, true));
            changed = true;
        }
        let waited = self.look.is_some_and(|(_, since)| since.elapsed() > PATIENCE);
        if (changed || self.shown.as_ref() != Some(&request)) && (complete || waited) {
            *lock(&exchange.picture) = Some(self.compose(request.clone()));
            self.shown = Some(request);
        }
    }

    fn compose(&self, request: Request) -> Picture {
        let palette =
            colour::palette(request.range_db.0, request.range_db.1).map(|[r, g, b]| Color32::from_rgb(r, g, b));
        let width = request.columns.clone().count();
        let rows = request.look.rows;
        let mut image = ColorImage::filled([width, rows], palette[0]);
        let mut resolutions_hz = vec![0.0; width];
        let mut levels = vec![0; width * rows];
        for (index, (column, _)) in self.columns.iter().filter(|(_, (column, _))| !column.levels.is_empty()) {
            let x = (index - request.columns.start) as usize;
            levels[x * rows..][..rows].copy_from_slice(&column.levels);
            resolutions_hz[x] = column.window.resolution_hz(self.rate as f32);
            image.pixels[x..]
                .iter_mut()
                .step_by(width)
                .zip(column.levels.iter().rev())
                .for_each(|(pixel, &level)| *pixel = palette[level as usize]);
        }
        Picture { request, image, resolutions_hz, levels }
    }
}
