//! Draws two plots with labelled axes side by side, and saves them as a small PNG file.

use std::collections::BTreeSet;
use std::ops::Range;
use std::path::Path;

use ab_glyph::{Font, FontRef, ScaleFont};
use anyhow::{Result, ensure};

pub type Rgb = [u8; 3];

pub const GREY: Rgb = [190, 196, 208];
pub const GREEN: Rgb = [110, 225, 205];
pub const YELLOW: Rgb = [250, 205, 110];
const BACKGROUND: Rgb = [17, 19, 24];
const PLOT_BACKGROUND: Rgb = [27, 30, 38];
const HIGHLIGHT: Rgb = [54, 59, 72];

// The layout, in pixels. Each plot has these margins around it.
pub const PLOT_WIDTH: usize = 360;
pub const PLOT_HEIGHT: usize = 230;
const LEFT_MARGIN: usize = 62;
const RIGHT_MARGIN: usize = 28;
const TOP_MARGIN: usize = 32;
const BOTTOM_MARGIN: usize = 32;
const HALF_WIDTH: usize = LEFT_MARGIN + PLOT_WIDTH + RIGHT_MARGIN;
const WIDTH: usize = 2 * HALF_WIDTH;
const HEIGHT: usize = TOP_MARGIN + PLOT_HEIGHT + BOTTOM_MARGIN;
const MARK_LENGTH: usize = 4;
const TEXT_HEIGHT: f32 = 15.0;

/// Text and lines have this many levels of opacity, so that all colours fit into a palette of 256.
const OPACITY_STEPS: f32 = 6.0;

pub struct Axis {
    range: Range<f32>,
    is_logarithmic: bool,
    /// The values that are marked, each with its label.
    marks: Vec<(f32, String)>,
}

impl Axis {
    pub fn linear(range: Range<f32>, marks: &[f32], unit: &str) -> Self {
        let marks = marks.iter().map(|&value| (value, format!("{value} {unit}").trim_end().to_owned())).collect();
        Self { range, is_logarithmic: false, marks }
    }

    pub fn frequency(range_hz: Range<f32>) -> Self {
        let marks = [(100.0, "100 Hz"), (1000.0, "1 kHz"), (10_000.0, "10 kHz")];
        Self { range: range_hz, is_logarithmic: true, marks: marks.map(|(hz, label)| (hz, label.to_owned())).into() }
    }

    /// The position of `value` on the axis, from 0 to 1. A value outside the range is clamped.
    fn fraction(&self, value: f32) -> f32 {
        let Range { start, end } = self.range;
        let fraction = if self.is_logarithmic {
            (value / start).ln() / (end / start).ln()
        } else {
            (value - start) / (end - start)
        };
        fraction.clamp(0.0, 1.0)
    }
}

#[derive(Clone, Copy)]
pub enum Side {
    Left,
    Right,
}

#[derive(Clone, Copy)]
enum Align {
    Left,
    Centre,
    Right,
}

pub struct Figure {
    pixels: Vec<Rgb>,
    font: FontRef<'static>,
}

impl Figure {
    pub fn new() -> Self {
        let font = FontRef::try_from_slice(epaint_default_fonts::UBUNTU_LIGHT).expect("the font is built in");
        Self { pixels: vec![BACKGROUND; WIDTH * HEIGHT], font }
    }

    /// Draws an empty plot with its title and axes, and returns it to be filled.
    pub fn plot<'a>(&'a mut self, side: Side, title: &str, x_axis: &'a Axis, y_axis: &'a Axis) -> Plot<'a> {
        let left = match side {
            Side::Left => LEFT_MARGIN,
            Side::Right => HALF_WIDTH + LEFT_MARGIN,
        };
        let bottom = TOP_MARGIN + PLOT_HEIGHT;
        self.fill(left..left + PLOT_WIDTH, TOP_MARGIN..bottom, PLOT_BACKGROUND);
        self.text(title, [left, TOP_MARGIN / 2], Align::Left, GREY);
        let plot = Plot { figure: self, left, x_axis, y_axis };
        for (value, label) in &x_axis.marks {
            let x = plot.x(*value).round() as usize;
            plot.figure.fill(x..x + 1, bottom..bottom + MARK_LENGTH, GREY);
            plot.figure.text(label, [x, bottom + BOTTOM_MARGIN / 2], Align::Centre, GREY);
        }
        for (value, label) in &y_axis.marks {
            let y = plot.y(*value).round() as usize;
            plot.figure.fill(left - MARK_LENGTH..left, y..y + 1, GREY);
            plot.figure.text(label, [left - 2 * MARK_LENGTH, y], Align::Right, GREY);
        }
        plot
    }

    fn fill(&mut self, columns: Range<usize>, rows: Range<usize>, colour: Rgb) {
        for y in rows {
            self.pixels[y * WIDTH..][columns.clone()].fill(colour);
        }
    }

    fn blend(&mut self, [x, y]: [usize; 2], colour: Rgb, opacity: f32) {
        let opacity = (opacity.min(1.0) * OPACITY_STEPS).round() / OPACITY_STEPS;
        for (old, new) in self.pixels[y * WIDTH + x].iter_mut().zip(colour) {
            *old = (f32::from(*old) + opacity * (f32::from(new) - f32::from(*old))) as u8;
        }
    }

    /// Writes one line of text, whose middle is at the height `y`.
    fn text(&mut self, text: &str, [x, y]: [usize; 2], align: Align, colour: Rgb) {
        let font = self.font.clone().into_scaled(TEXT_HEIGHT);
        let width: f32 = text.chars().map(|character| font.h_advance(font.glyph_id(character))).sum();
        let mut left = match align {
            Align::Left => x as f32,
            Align::Centre => x as f32 - width / 2.0,
            Align::Right => x as f32 - width,
        };
        let baseline = (y as f32 + 0.3 * TEXT_HEIGHT).round();
        for character in text.chars() {
            let glyph = font.glyph_id(character).with_scale_and_position(TEXT_HEIGHT, (left, baseline));
            left += font.h_advance(glyph.id);
            let Some(outline) = font.outline_glyph(glyph) else { continue };
            let corner = outline.px_bounds().min;
            outline.draw(|dx, dy, coverage| {
                // The square root makes the thin strokes of this font stronger.
                self.blend([corner.x as usize + dx as usize, corner.y as usize + dy as usize], colour, coverage.sqrt());
            });
        }
    }

    /// Saves the figure with a palette, which needs one byte for each pixel instead of three.
    pub fn save(&self, path: &Path) -> Result<()> {
        let colours: BTreeSet<Rgb> = self.pixels.iter().copied().collect();
        let palette = Vec::from_iter(colours);
        ensure!(palette.len() <= 256, "{} has too many colours for a palette", path.display());
        let indices: Vec<u8> =
            self.pixels.iter().map(|pixel| palette.partition_point(|colour| colour < pixel) as u8).collect();
        let mut encoder = png::Encoder::new(std::fs::File::create(path)?, WIDTH as u32, HEIGHT as u32);
        encoder.set_color(png::ColorType::Indexed);
        encoder.set_palette(palette.as_flattened());
        encoder.set_compression(png::Compression::High);
        encoder.set_filter(png::Filter::NoFilter);
        let mut writer = encoder.write_header()?;
        writer.write_image_data(&indices)?;
        Ok(writer.finish()?)
    }
}

/// One of the two plots of a figure. Its methods take positions in the units of its axes.
pub struct Plot<'a> {
    figure: &'a mut Figure,
    left: usize,
    x_axis: &'a Axis,
    y_axis: &'a Axis,
}

impl Plot<'_> {
    fn x(&self, value: f32) -> f32 {
        self.left as f32 + self.x_axis.fraction(value) * (PLOT_WIDTH - 1) as f32
    }

    fn y(&self, value: f32) -> f32 {
        TOP_MARGIN as f32 + (1.0 - self.y_axis.fraction(value)) * (PLOT_HEIGHT - 1) as f32
    }

    /// Fills the plot with rows of `PLOT_WIDTH` pixels, from the top down.
    pub fn image(&mut self, pixels: &[Rgb]) {
        for (y, row) in pixels.chunks(PLOT_WIDTH).enumerate() {
            self.figure.pixels[(TOP_MARGIN + y) * WIDTH + self.left..][..PLOT_WIDTH].copy_from_slice(row);
        }
    }

    /// Gives a range of the horizontal axis a lighter background.
    pub fn highlight(&mut self, range: Range<f32>) {
        let columns = self.x(range.start) as usize..self.x(range.end) as usize;
        self.figure.fill(columns, TOP_MARGIN..TOP_MARGIN + PLOT_HEIGHT, HIGHLIGHT);
    }

    /// Writes text that begins at a point.
    pub fn label(&mut self, text: &str, [x, y]: [f32; 2], colour: Rgb) {
        let position = [self.x(x) as usize, self.y(y) as usize];
        self.figure.text(text, position, Align::Left, colour);
    }

    /// Joins the points with a smooth-edged line.
    pub fn line(&mut self, points: &[[f32; 2]], colour: Rgb) {
        /// The opacity falls to 0 at this distance from the line, in pixels.
        const RADIUS: f32 = 1.3;
        const STEPS_PER_PIXEL: f32 = 4.0;

        // Each pixel is blended only once, however many segments touch it.
        let mut opacities = vec![0f32; WIDTH * HEIGHT];
        for segment in points.windows(2) {
            let (from_x, from_y) = (self.x(segment[0][0]), self.y(segment[0][1]));
            let (dx, dy) = (self.x(segment[1][0]) - from_x, self.y(segment[1][1]) - from_y);
            let steps = (STEPS_PER_PIXEL * dx.hypot(dy)) as usize + 1;
            for step in 0..=steps {
                let fraction = step as f32 / steps as f32;
                let (x, y) = (from_x + fraction * dx, from_y + fraction * dy);
                for row in (y - RADIUS) as usize..=(y + RADIUS) as usize {
                    for column in (x - RADIUS) as usize..=(x + RADIUS) as usize {
                        let opacity = &mut opacities[row * WIDTH + column];
                        *opacity = opacity.max(RADIUS - (column as f32 - x).hypot(row as f32 - y));
                    }
                }
            }
        }
        for (index, opacity) in opacities.into_iter().enumerate() {
            self.figure.blend([index % WIDTH, index / WIDTH], colour, opacity);
        }
    }
}
