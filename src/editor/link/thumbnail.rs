//! Draws the small spectrogram of an object.

use egui::{Color32, ColorImage};

use crate::audio::copy_padded;
use crate::audio::sound::Sound;
use crate::picture::axis::FrequencyAxis;
use crate::picture::colour;
use crate::picture::columns::{ColumnMaker, Resolution, level_db};

const SIDE: usize = 52;
const RESOLUTION_HZ: f32 = 50.0;
const LOWEST_HZ: f64 = 60.0;
const RANGE_DB: f32 = 70.0;

pub fn draw(sound: &Sound) -> ColorImage {
    let mono = sound.render(sound.rate(), 1).remove(0);
    let source = |start: i64, out: &mut [f32]| copy_padded(&mono, start, out);
    let axis = FrequencyAxis { low_hz: LOWEST_HZ, ..FrequencyAxis::full_range(sound.rate(), true) };
    let mut maker = ColumnMaker::new(sound.rate());
    maker.configure(Resolution::Fixed(RESOLUTION_HZ), axis, SIDE);
    let window = maker.window_at(&source, 0);
    let edge = |x: usize| (x * mono.len() / SIDE) as i64;
    let columns: Vec<Vec<u8>> = (0..SIDE).map(|x| maker.column(&source, edge(x)..edge(x + 1), window).levels).collect();
    let top_db = level_db(columns.iter().flatten().copied().max().unwrap_or(0));
    let palette = colour::palette(top_db - RANGE_DB, top_db).map(|[r, g, b]| Color32::from_rgb(r, g, b));
    let pixel = |i: usize| palette[columns[i % SIDE][SIDE - 1 - i / SIDE] as usize];
    ColorImage::new([SIDE, SIDE], (0..SIDE * SIDE).map(pixel).collect())
}
