//! The window's size.

use egui::{Vec2, vec2};

use crate::plugin::threads::WindowSize;

pub const DEFAULT_SIZE: WindowSize = WindowSize { width: 1280.0, height: 760.0, scale: 1.0 };
/// The smallest size, in points, at which the bars fit.
pub const MIN_POINTS: Vec2 = vec2(1060.0, 580.0);
const MAX_POINTS: Vec2 = vec2(8000.0, 5000.0);
pub const SCALES: [f32; 5] = [0.75, 1.0, 1.25, 1.5, 2.0];
/// The room that is left for the host's window frame and title bar, and for the desktop's panels.
const SCREEN_MARGIN: Vec2 = vec2(24.0, 120.0);

/// The size nearest to `wanted` that is large enough to use and fits the screen. The scale is reduced if necessary.
pub fn fit(wanted: WindowSize, screen: Option<Vec2>) -> WindowSize {
    let room = screen.map_or(MAX_POINTS, |screen| screen - SCREEN_MARGIN);
    let scale = wanted.scale.min((room / MIN_POINTS).min_elem()).clamp(0.5, SCALES[SCALES.len() - 1]);
    let points = vec2(wanted.width, wanted.height).min(room / scale).max(MIN_POINTS).floor();
    WindowSize { width: points.x, height: points.y, scale }
}

/// A host or a window manager that insists on a size of its own is corrected this many times, and then has its way.
const MAX_CORRECTIONS: u32 = 3;
/// Sizes are rounded to whole pixels on their way to the window.
const ROUNDING_PIXELS: f32 = 1.5;

/// Decides when the window asks for the size that it should have. All sizes are in pixels.
#[derive(Default)]
pub struct SizeKeeper {
    wanted: Vec2,
    /// The window's size in the last frame.
    actual: Vec2,
    corrections: u32,
}

impl SizeKeeper {
    /// Call this once in each frame. A request is not repeated while the window's size stays the same.
    pub fn needs_request(&mut self, wanted: Vec2, actual: Vec2) -> bool {
        let was_resized = actual != self.actual;
        self.actual = actual;
        if wanted != self.wanted {
            self.wanted = wanted;
            self.corrections = 0;
            return true;
        }
        let is_wrong = (actual - wanted).abs().max_elem() > ROUNDING_PIXELS;
        if is_wrong && was_resized && self.corrections < MAX_CORRECTIONS {
            self.corrections += 1;
            return true;
        }
        false
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_wrong_size_is_corrected_but_never_endlessly() {
        let [wanted, wrong] = [vec2(1920.0, 1140.0), vec2(1280.0, 760.0)];
        let mut keeper = SizeKeeper::default();
        let requests = [wrong, wrong, wanted, wrong, wanted].map(|actual| keeper.needs_request(wanted, actual));
        assert_eq!(requests, [true, false, false, true, false]);
        let insisting_host = [wrong, wanted].repeat(50);
        assert_eq!(insisting_host.into_iter().filter(|&actual| keeper.needs_request(wanted, actual)).count(), 2);
        assert!(keeper.needs_request(2.0 * wanted, wanted));
    }

    #[test]
    fn the_window_never_outgrows_the_screen() {
        for screen in [vec2(1024.0, 600.0), vec2(1600.0, 900.0), vec2(3840.0, 2160.0)] {
            for (width, scale) in [(10.0, 1.0), (1680.0, 1.0), (1280.0, 2.0), (1e9, 1e9)] {
                let size = fit(WindowSize { width, height: 0.6 * width, scale }, Some(screen));
                assert!(size.width * size.scale < screen.x && size.height * size.scale < screen.y, "{size:?}");
                assert!(size.width >= MIN_POINTS.x && size.height >= MIN_POINTS.y, "{size:?}");
            }
        }
        assert_eq!(fit(DEFAULT_SIZE, Some(vec2(1920.0, 1080.0))), DEFAULT_SIZE);
    }
}
