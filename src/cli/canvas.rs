//! An in-memory image on which rectangles and text can be drawn, and which can be encoded as PNG.

use ab_glyph::{Font, FontRef, ScaleFont};

use crate::error::{Context, Result};
use crate::picture::colour::Rgb;

const TEXT_HEIGHT: f32 = 16.0;

#[derive(Clone, Copy)]
pub enum Align {
    Left,
    Centre,
    Right,
}

pub struct Canvas {
    width: usize,
    pixels: Vec<Rgb>,
    font: FontRef<'static>,
}

impl Canvas {
    pub fn new((width, height): (usize, usize), colour: Rgb) -> Self {
        let font = FontRef::try_from_slice(epaint_default_fonts::UBUNTU_LIGHT).expect("the font is built in");
        Self { width, pixels: vec![colour; width * height], font }
    }

    pub fn fill(&mut self, (left, top): (usize, usize), (width, height): (usize, usize), colour: Rgb) {
        for y in top..top + height {
            self.pixels[y * self.width + left..][..width].fill(colour);
        }
    }

    /// Draws one line of text, centred vertically on `y`. Text outside the canvas is clipped.
    pub fn text(&mut self, text: &str, (x, y): (usize, usize), align: Align, colour: Rgb) {
        let font = self.font.as_scaled(TEXT_HEIGHT);
        let width: f32 = text.chars().map(|c| font.h_advance(font.glyph_id(c))).sum();
        let half_widths_to_left = match align {
            Align::Left => 0.0,
            Align::Centre => 1.0,
            Align::Right => 2.0,
        };
        let mut pen = x as f32 - width * half_widths_to_left / 2.0;
        for c in text.chars() {
            let glyph = font.glyph_id(c).with_scale_and_position(TEXT_HEIGHT, (pen, y as f32 + 0.3 * TEXT_HEIGHT));
            pen += font.h_advance(glyph.id);
            let Some(outline) = font.outline_glyph(glyph) else { continue };
            let corner = outline.px_bounds().min;
            outline.draw(|dx, dy, coverage| {
                let x = corner.x as usize + dx as usize;
                let y = corner.y as usize + dy as usize;
                if x < self.width
                    && let Some(pixel) = self.pixels.get_mut(y * self.width + x)
                {
                    *pixel = std::array::from_fn(|i| {
                        (f32::from(pixel[i]) + coverage.sqrt() * (f32::from(colour[i]) - f32::from(pixel[i]))) as u8
                    });
                }
            });
        }
    }

    pub fn encode_png(&self) -> Result<Vec<u8>> {
        let mut bytes = Vec::new();
        let mut encoder = png::Encoder::new(&mut bytes, self.width as u32, (self.pixels.len() / self.width) as u32);
        encoder.set_color(png::ColorType::Rgb);
        encoder
            .write_header()
            .and_then(|mut writer| writer.write_image_data(self.pixels.as_flattened()))
            .about("PNG")?;
        Ok(bytes)
    }
}
