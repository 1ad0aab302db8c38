//! Where the next frame lies, and which window it may have.

use super::timeline::Timeline;
use crate::transform::overlap::{hop_between, next_window};
use crate::transform::window::Extent;

#[derive(Clone, Copy)]
pub struct Place {
    pub centre: i64,
    pub extent: Extent,
}

impl Place {
    /// The earliest frame on the lattice that reaches the start of the stream, so that all of the stream is covered.
    pub fn first(extent: Extent, timeline: &Timeline) -> Self {
        let earliest = -(extent.future as i64);
        let position = timeline.position(earliest).unwrap_or(earliest);
        Self { centre: earliest + (-position).rem_euclid(extent.hop() as i64), extent }
    }

    /// Where the next frame lies if it has the same window.
    pub fn next_centre(self) -> i64 {
        self.centre + self.extent.hop() as i64
    }

    pub fn next(self, wanted: Extent, timeline: &Timeline) -> Self {
        let extent = next_window(self.extent, wanted);
        let mut centre = self.centre + hop_between(self.extent, extent) as i64;
        if extent == self.extent {
            // Frames keep to a lattice on the timeline, so every pass over an edit sounds the same.
            let hop = extent.hop() as i64;
            let position = timeline.position(centre).unwrap_or(centre);
            centre += hop / 8 - (position + hop / 8).rem_euclid(hop);
        }
        Self { centre, extent }
    }
}
