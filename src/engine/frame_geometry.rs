//! Computes the centre and the window of each frame from those of the frame before it.
//!
//! While the window stays the same, frames lie on a grid: their centres are at the timeline positions that are
//! multiples of the hop. An edit is then covered by the same frames wherever playback has started.

use super::timeline::Timeline;
use crate::transform::overlap::{hop_between, next_window};
use crate::transform::window::Extent;

/// Where a frame lies in the stream, and how far its window extends.
#[derive(Clone, Copy)]
pub struct FrameGeometry {
    /// The stream index of the window's peak.
    pub centre: i64,
    pub extent: Extent,
}

impl FrameGeometry {
    /// The earliest frame on the grid that reaches the start of the stream. Starting with this frame ensures that
    /// the first samples are fully covered.
    pub fn first(extent: Extent, timeline: &Timeline) -> Self {
        let earliest = -(extent.future as i64);
        let position = timeline.position(earliest).unwrap_or(earliest);
        Self { centre: earliest + (-position).rem_euclid(extent.hop() as i64), extent }
    }

    /// The stream index of the first output sample that the frame changes.
    pub fn synthesis_start(self) -> i64 {
        self.centre - self.extent.future as i64
    }

    /// The stream index after the last output sample that the frame changes.
    pub fn synthesis_end(self) -> i64 {
        self.centre + self.extent.future as i64
    }

    /// The centre of the next frame, if that frame has the same window.
    pub fn next_centre(self) -> i64 {
        self.centre + self.extent.hop() as i64
    }

    /// The frame that follows this one. Its window may be shorter than `wanted`, because windows can grow only
    /// gradually.
    pub fn next(self, wanted: Extent, timeline: &Timeline) -> Self {
        let extent = next_window(self.extent, wanted);
        let mut centre = self.centre + hop_between(self.extent, extent) as i64;
        if extent == self.extent {
            // Move the centre to the grid. It may move later by at most an eighth of a hop, and otherwise moves
            // earlier.
            let hop = extent.hop() as i64;
            let position = timeline.position(centre).unwrap_or(centre);
            centre += hop / 8 - (position + hop / 8).rem_euclid(hop);
        }
        Self { centre, extent }
    }
}
