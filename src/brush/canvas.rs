//! Finds the masks and clips at a time.

use std::sync::Arc;

use super::clip::RenderedClip;
use super::mask::Mask;
use super::placed::Placed;
use super::shape::Bounds;
use crate::intervals::Intervals;
use crate::transform::level_fill;
use crate::transform::window::FINEST_HZ;

/// The masks and clips of a document, indexed by time.
#[derive(Default)]
pub struct Canvas {
    timeless: Vec<Placed>,
    timed: Intervals<Placed>,
    pub clips: Intervals<RenderedClip>,
}

impl Canvas {
    pub fn new(masks: &[Arc<Mask>], clips: Vec<RenderedClip>, rate: f32) -> Self {
        let placed =
            masks.iter().enumerate().filter(|(_, mask)| !mask.muted).map(|(i, mask)| Placed::new(mask.clone(), i));
        let (timeless, timed): (Vec<_>, Vec<_>) = placed.partition(|placed| placed.timeless);
        let timed = timed.into_iter().map(|placed| {
            let margin_s = placed.margin_s(FINEST_HZ) + if placed.mask.heal { level_fill::LEAD_S } else { 0.0 };
            let Bounds { start_s, end_s, .. } = if placed.mask.invert { Bounds::ALL } else { placed.bounds };
            (start_s - margin_s, end_s + margin_s, placed)
        });
        let seconds = |samples: i64| samples as f64 / f64::from(rate);
        let clips = clips
            .into_iter()
            .map(|clip| (seconds(clip.start), seconds(clip.start + clip.channels[0].len() as i64), clip));
        Self { timeless, timed: Intervals::new(timed), clips: Intervals::new(clips) }
    }

    /// Visits the masks near a time on the timeline, or with `None`, those that need none.
    pub fn near<'a>(&'a self, seconds: Option<f64>, mut visit: impl FnMut(&'a Placed)) {
        self.timeless.iter().for_each(&mut visit);
        if let Some(seconds) = seconds {
            self.timed.overlapping(seconds, seconds, &mut visit);
        }
    }

    pub fn has_clips(&self) -> bool {
        !self.clips.is_empty()
    }

    pub fn has_masks(&self, position: Option<i64>, rate: f32) -> bool {
        let mut any = false;
        self.near(position.map(|position| position as f64 / f64::from(rate)), |_| any = true);
        any
    }

    /// The resolution that masks ask for at a time, if any does. `otherwise_hz` is the one in use
    /// around them.
    pub fn resolution_hz(&self, seconds: Option<f64>, otherwise_hz: f32) -> Option<f32> {
        let mut best: Option<((bool, bool, usize), f32)> = None;
        self.near(seconds, |placed| {
            let Some(hz) = placed.mask.resolution_hz else { return };
            let away_s = seconds
                .filter(|_| !placed.timeless)
                .map_or(0.0, |s| (placed.bounds.start_s - s).max(s - placed.bounds.end_s));
            let rank = (!placed.timeless, away_s <= 0.0, placed.order);
            if away_s <= placed.margin_s(hz.min(otherwise_hz)) && best.is_none_or(|(best, _)| rank > best) {
                best = Some((rank, hz));
            }
        });
        best.map(|(_, hz)| hz)
    }
}
