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

#[cfg(test)]
mod tests {
    use super::*;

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
