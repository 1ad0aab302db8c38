//! Cuts the plot out of a picture that `hushbrush spectrogram` has drawn, and reduces its size and its colours.
//!
//! The constants that describe that picture must agree with `src/cli/spectrogram.rs`.

use std::fs::File;
use std::io::BufReader;
use std::path::Path;

use anyhow::{Context, Result, ensure};

use super::figure::{PLOT_HEIGHT, PLOT_WIDTH, Rgb};

/// The frequency at the bottom of the plot. The top is at half the sample rate.
pub const LOWEST_HZ: f32 = 20.0;

// The layout of the tool's picture, in pixels.
const SOURCE_SIZE: (u32, u32) = (1400, 720);
const SOURCE_LEFT: usize = 64;
const SOURCE_TOP: usize = 44;
const SOURCE_WIDTH: usize = 1256;
const SOURCE_HEIGHT: usize = 632;
/// A column that runs through the colour scale, which is as high as the plot.
const COLOUR_SCALE_X: usize = 1340;

/// The number of colours that are kept. Fewer colours give a smaller file.
const SHADES: usize = 32;

/// The index of the colour in `shades` that is nearest to `colour`.
fn nearest_shade(shades: &[Rgb], colour: Rgb) -> usize {
    let distance = |shade: Rgb| shade.iter().zip(colour).map(|(a, b)| u32::from(a.abs_diff(b)).pow(2)).sum::<u32>();
    (0..shades.len()).min_by_key(|&index| distance(shades[index])).unwrap_or(0)
}

/// Returns `PLOT_HEIGHT` rows of `PLOT_WIDTH` pixels, from the top down.
pub fn read_plot(path: &Path) -> Result<Vec<Rgb>> {
    let mut reader = png::Decoder::new(BufReader::new(File::open(path)?)).read_info()?;
    let mut bytes = vec![0; reader.output_buffer_size().context("the spectrogram is too large")?];
    let frame = reader.next_frame(&mut bytes)?;
    ensure!(
        (frame.width, frame.height) == SOURCE_SIZE && frame.color_type == png::ColorType::Rgb,
        "the spectrogram does not have the expected layout"
    );
    let pixel = |x: usize, y: usize| -> Rgb { std::array::from_fn(|i| bytes[y * frame.line_size + 3 * x + i]) };
    let shades: Vec<Rgb> = (0..SHADES)
        .map(|shade| pixel(COLOUR_SCALE_X, SOURCE_TOP + shade * (SOURCE_HEIGHT - 1) / (SHADES - 1)))
        .collect();

    let source_x = |x: usize| SOURCE_LEFT + x * SOURCE_WIDTH / PLOT_WIDTH;
    let source_y = |y: usize| SOURCE_TOP + y * SOURCE_HEIGHT / PLOT_HEIGHT;
    let mut plot = Vec::with_capacity(PLOT_WIDTH * PLOT_HEIGHT);
    for y in 0..PLOT_HEIGHT {
        for x in 0..PLOT_WIDTH {
            // Positions on the colour scale are averaged, because an average of colours would not be on the scale.
            let mut sum = 0;
            let mut count = 0;
            for row in source_y(y)..source_y(y + 1) {
                for column in source_x(x)..source_x(x + 1) {
                    sum += nearest_shade(&shades, pixel(column, row));
                    count += 1;
                }
            }
            plot.push(shades[(sum + count / 2) / count]);
        }
    }
    Ok(plot)
}
