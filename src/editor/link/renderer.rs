//! Draws the picture that the editor asks for, a column at a time.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use egui::{Color32, ColorImage};

use super::exchange::Exchange;
use crate::audio::sound::Sound;
use crate::editor::live::{Look, Overview, Picture, PictureRequest, SPECTRUM_ROWS};
use crate::editor::model::tape::Signal;
use crate::picture::axis::FrequencyAxis;
use crate::picture::colour;
use crate::picture::columns::{Column, ColumnMaker, Resolution, level_db};
use crate::plugin::feed::Place;
use crate::plugin::threads::lock;

pub const PERIOD: Duration = Duration::from_millis(25);
/// A new look that is slow to draw is shown unfinished after this long.
const PATIENCE: Duration = Duration::from_millis(250);
const OVERVIEW_POINTS: i64 = 600;
const MAX_CLICKS: usize = 4000;
const THUMBNAIL: [usize; 2] = [52, 52];

struct Drawn {
    column: Column,
    is_fresh: bool,
}

pub struct Renderer {
    pub rate: u32,
    maker: ColumnMaker,
    spectrum_maker: ColumnMaker,
    columns: BTreeMap<i64, Drawn>,
    /// What the columns are for, and since when.
    look: Option<(Look, Instant)>,
    shown: Option<PictureRequest>,
}

impl Renderer {
    pub fn new(rate: u32) -> Self {
        Self {
            rate,
            maker: ColumnMaker::new(rate),
            spectrum_maker: ColumnMaker::new(rate),
            columns: BTreeMap::new(),
            look: None,
            shown: None,
        }
    }

    /// The spectra of the sound that ends at `end`.
    pub fn draw_spectra(&mut self, request: &PictureRequest, end: Place, exchange: &Exchange) {
        self.spectrum_maker.configure(
            Resolution::Fixed(request.window.resolution_hz(self.rate as f32)),
            request.look.axis,
            SPECTRUM_ROWS,
        );
        let tape = lock(&exchange.tape);
        let at = end.sample - request.window.future as i64;
        let spectra = [Signal::Input, Signal::Result].map(|signal| {
            let source =
                |start: i64, out: &mut [f32]| tape.reel(end.on_timeline).read(signal.blend(request.mix), start, out);
            self.spectrum_maker.column(&source, at..at, request.window).levels
        });
        lock(&exchange.now).spectra = spectra;
    }

    fn draw_overview(&self, on_timeline: bool, exchange: &Exchange) {
        let tape = lock(&exchange.tape);
        let reel = tape.reel(on_timeline);
        let span = reel.played.span().unwrap_or_default();
        let edge = |i: i64| span.start + (span.end - span.start) / OVERVIEW_POINTS * i;
        let peaks =
            (0..OVERVIEW_POINTS).filter(|_| !span.is_empty()).map(|i| reel.peak(edge(i)..edge(i + 1))).collect();
        let rate = f64::from(self.rate);
        lock(&exchange.now).overview = Overview { stretch_s: span.start as f64 / rate..span.end as f64 / rate, peaks };
    }

    /// Marks the columns whose sound has changed.
    fn notice_changes(&mut self, look: Look, exchange: &Exchange) {
        let changed = std::mem::take(&mut lock(&exchange.tape).reel_mut(look.on_timeline).changed);
        let column = |sample: i64| (sample as f64 / f64::from(self.rate) / look.column_s).floor() as i64;
        for stretch in changed.within(i64::MIN..i64::MAX) {
            let near = column(stretch.start - self.maker.reach())..=column(stretch.end + self.maker.reach());
            self.columns.range_mut(near).for_each(|(_, drawn)| drawn.is_fresh = false);
            self.maker.forget(stretch);
        }
    }

    /// Draws for about one period from `began`. Says whether the picture is then complete.
    pub fn draw(&mut self, request: PictureRequest, exchange: &Exchange, began: Instant) -> bool {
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
        self.notice_changes(look, exchange);
        let mut has_changed = false;
        let mut is_complete = true;
        for index in request.columns.clone().rev() {
            if self.columns.get(&index).is_some_and(|drawn| drawn.is_fresh) {
                continue;
            }
            if has_changed && began.elapsed() > PERIOD {
                is_complete = false;
                break;
            }
            let column = self.column(index, &request, exchange);
            self.columns.insert(index, Drawn { column, is_fresh: true });
            has_changed = true;
        }
        let has_waited = self.look.is_some_and(|(_, since)| since.elapsed() > PATIENCE);
        if (has_changed || self.shown.as_ref() != Some(&request)) && (is_complete || has_waited) {
            *lock(&exchange.picture) = Some(Arc::new(self.compose(request.clone(), exchange)));
            self.shown = Some(request);
        }
        self.draw_overview(look.on_timeline, exchange);
        is_complete
    }

    fn column(&mut self, index: i64, request: &PictureRequest, exchange: &Exchange) -> Column {
        let tape = lock(&exchange.tape);
        let reel = tape.reel(request.look.on_timeline);
        let edge = |index: i64| (index as f64 * request.look.column_s * f64::from(self.rate)) as i64;
        let stretch = edge(index)..edge(index + 1);
        if reel.sounding(stretch.start - self.maker.reach()..stretch.end + self.maker.reach()).is_none() {
            return Column { levels: Vec::new(), window: request.window };
        }
        let input = |start: i64, out: &mut [f32]| reel.read(Signal::Input.blend(0.0), start, out);
        let window = self.maker.window_at(&input, (stretch.start + stretch.end) / 2);
        self.maker.column(&|start, out| reel.read(request.look.blend, start, out), stretch, window)
    }

    fn compose(&self, request: PictureRequest, exchange: &Exchange) -> Picture {
        let palette =
            colour::palette(request.range_db.start, request.range_db.end).map(|[r, g, b]| Color32::from_rgb(r, g, b));
        let width = request.columns.clone().count();
        let rows = request.look.rows;
        let mut image = ColorImage::filled([width, rows], palette[0]);
        let mut resolutions_hz = vec![0.0; width];
        let mut levels = vec![0; width * rows];
        for (index, Drawn { column, .. }) in self.columns.iter().filter(|(_, drawn)| !drawn.column.levels.is_empty()) {
            let x = (index - request.columns.start) as usize;
            levels[x * rows..][..rows].copy_from_slice(&column.levels);
            resolutions_hz[x] = column.window.resolution_hz(self.rate as f32);
            let pixels = image.pixels[x..].iter_mut().step_by(width);
            pixels.zip(column.levels.iter().rev()).for_each(|(pixel, &level)| *pixel = palette[level as usize]);
        }
        let tape = lock(&exchange.tape);
        let clicks = tape.reel(request.look.on_timeline).clicks.range(tape.samples(&request.stretch_s()));
        let clicks_s = clicks.take(MAX_CLICKS).map(|&sample| sample as f64 / f64::from(self.rate)).collect();
        Picture { request, image: Arc::new(image), resolutions_hz, levels, clicks_s }
    }
}

pub fn draw_thumbnail(sound: &Sound) -> ColorImage {
    let [width, height] = THUMBNAIL;
    let mono = sound.render(sound.rate(), 1).remove(0);
    let mut maker = ColumnMaker::new(sound.rate());
    let source = |start: i64, out: &mut [f32]| crate::audio::copy_padded(&mono, start, out);
    maker.configure(
        Resolution::Fixed(50.0),
        FrequencyAxis { low_hz: 60.0, ..FrequencyAxis::whole(sound.rate(), true) },
        height,
    );
    let window = maker.window_at(&source, 0);
    let edge = |x: usize| (x * mono.len() / width) as i64;
    let columns: Vec<Vec<u8>> =
        (0..width).map(|x| maker.column(&source, edge(x)..edge(x + 1), window).levels).collect();
    let top_db = level_db(columns.iter().flatten().copied().max().unwrap_or(0));
    let palette = colour::palette(top_db - 70.0, top_db).map(|[r, g, b]| Color32::from_rgb(r, g, b));
    ColorImage::new(
        THUMBNAIL,
        (0..width * height).map(|i| palette[columns[i % width][height - 1 - i / width] as usize]).collect(),
    )
}
