//! Short texts on a dark background, which stay legible over any part of the picture.

use egui::text::{LayoutJob, TextWrapping};
use egui::{Align2, Color32, FontId, Painter, Pos2, Rect, Vec2, vec2};

use super::theme;

const PADDING: Vec2 = vec2(5.0, 2.0);
const GAP: f32 = 2.0;
/// A tag that would cover another is moved down by up to this many rows. If that does not help, it is left out.
const MAX_ROWS: usize = 3;

/// Places tags so that they stay inside the painter's clip rectangle and never overlap.
#[derive(Default)]
pub struct Tags {
    taken: Vec<Rect>,
}

impl Tags {
    /// Keeps tags away from a part of the picture.
    pub fn reserve(&mut self, rect: Rect) {
        self.taken.push(rect);
    }

    pub fn add(&mut self, painter: &Painter, at: Pos2, anchor: Align2, text: &str, colour: Color32) {
        let bounds = painter.clip_rect().shrink(GAP);
        let mut job = LayoutJob::simple_singleline(text.into(), FontId::proportional(12.0), colour);
        job.wrap = TextWrapping::truncate_at_width(bounds.width() - 2.0 * PADDING.x);
        let galley = painter.layout_job(job);
        let size = galley.size() + 2.0 * PADDING;
        let corner = anchor.anchor_size(at, size).min.min(bounds.max - size).max(bounds.min);
        for row in 0..MAX_ROWS {
            let rect = Rect::from_min_size(corner + vec2(0.0, row as f32 * (size.y + GAP)), size);
            if bounds.expand(0.5).contains_rect(rect) && self.taken.iter().all(|taken| !taken.intersects(rect)) {
                painter.rect_filled(rect, theme::ROUNDING, theme::PLOT_BACKGROUND.gamma_multiply(0.85));
                painter.galley(rect.min + PADDING, galley, colour);
                self.taken.push(rect);
                return;
            }
        }
    }
}
