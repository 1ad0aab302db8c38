//! Finds the masks and clips at a time.

use std::ops::Range;
use std::sync::Arc;

use super::clip::RenderedClip;
use super::layers::{self, LAYERS};
use super::mask::Mask;
use super::placed::Placed;
use crate::audio::MAX_CHANNELS;
use crate::audio::channel_set::ChannelSet;
use crate::intervals::Intervals;
use crate::repair::healer::MAX_GAP_S;
use crate::transform::level_fill;
use crate::transform::window::FINEST_HZ;

/// Gaps that are nearer to each other than this are rebuilt as one.
const JOINED_GAPS_S: f64 = 0.004;

/// The masks that one pass applies, indexed by time.
#[derive(Default)]
pub struct Layer {
    timeless: Vec<Placed>,
    timed: Intervals<Placed>,
}

/// A stretch that Heal rebuilds. Those of one channel never overlap.
pub struct HealedStretch {
    pub stretch_s: Range<f64>,
    pub channels: ChannelSet,
}

/// The masks and clips of a document.
#[derive(Default)]
pub struct Canvas {
    pub layers: [Layer; LAYERS],
    pub gaps: Intervals<HealedStretch>,
    pub clips: Intervals<RenderedClip>,
}

/// Joins the gaps of each channel. Channels that have the same gap share one entry.
fn healed_stretches(masks: &[Placed]) -> Vec<HealedStretch> {
    let mut all = Vec::new();
    for channel in 0..MAX_CHANNELS {
        let gaps = masks.iter().filter(|placed| placed.is_gap && placed.mask.channels.contains(channel));
        let mut stretches_s = gaps.map(|placed| placed.bounds.start_s..placed.bounds.end_s).collect();
        layers::merge(&mut stretches_s, JOINED_GAPS_S);
        for stretch_s in stretches_s {
            if stretch_s.end - stretch_s.start <= MAX_GAP_S {
                all.push(HealedStretch { stretch_s, channels: ChannelSet::only(channel) });
            }
        }
    }
    all.sort_by(|a, b| {
        a.stretch_s.start.total_cmp(&b.stretch_s.start).then(a.stretch_s.end.total_cmp(&b.stretch_s.end))
    });
    let mut shared: Vec<HealedStretch> = Vec::new();
    for gap in all {
        match shared.last_mut() {
            Some(last) if last.stretch_s == gap.stretch_s => last.channels = last.channels.union(gap.channels),
            _ => shared.push(gap),
        }
    }
    shared
}

impl Canvas {
    pub fn new(masks: &[Arc<Mask>], clips: Vec<RenderedClip>, rate: f32) -> Self {
        let unmuted = masks.iter().enumerate().filter(|(_, mask)| !mask.muted);
        let mut masks: Vec<_> = unmuted.map(|(i, mask)| Placed::new(mask.clone(), i)).collect();
        layers::assign(&mut masks);
        let gaps = healed_stretches(&masks);
        let seconds = |samples: i64| samples as f64 / f64::from(rate);
        let clips = clips
            .into_iter()
            .map(|clip| (seconds(clip.start), seconds(clip.start + clip.samples[0].len() as i64), clip));
        Self {
            layers: std::array::from_fn(|layer| Layer::new(masks.extract_if(.., |placed| placed.layer == layer))),
            gaps: Intervals::new(gaps.into_iter().map(|gap| (gap.stretch_s.start, gap.stretch_s.end, gap))),
            clips: Intervals::new(clips),
        }
    }

    pub fn has_clips(&self) -> bool {
        !self.clips.is_empty()
    }
}

impl Layer {
    fn new(masks: impl Iterator<Item = Placed>) -> Self {
        let (timeless, timed): (Vec<_>, Vec<_>) = masks.partition(|placed| placed.timeless);
        let timed = timed.into_iter().map(|placed| {
            let lead_s = if placed.mask.heal { level_fill::LEAD_S } else { 0.0 };
            let reach_s = placed.reach_s(FINEST_HZ);
            (reach_s.start - lead_s, reach_s.end + lead_s, placed)
        });
        Self { timeless, timed: Intervals::new(timed) }
    }

    pub fn is_empty(&self) -> bool {
        self.timeless.is_empty() && self.timed.is_empty()
    }

    /// Visits the masks near a time on the timeline, or with `None`, those that need none.
    pub fn near<'a>(&'a self, seconds: Option<f64>, mut visit: impl FnMut(&'a Placed)) {
        self.timeless.iter().for_each(&mut visit);
        if let Some(seconds) = seconds {
            self.timed.overlapping(seconds, seconds, &mut visit);
        }
    }

    pub fn has_masks(&self, seconds: Option<f64>) -> bool {
        let mut any = false;
        self.near(seconds, |_| any = true);
        any
    }

    /// The resolution that masks ask for at a time, if any does. `otherwise_hz` is the one in use
    /// around them.
    pub fn resolution_hz(&self, seconds: Option<f64>, otherwise_hz: f32) -> Option<f32> {
        let mut best: Option<(Rank, f32)> = None;
        self.near(seconds, |placed| {
            let Some(hz) = placed.resolution_hz else { return };
            let away_s = seconds
                .filter(|_| !placed.timeless)
                .map_or(0.0, |s| (placed.bounds.start_s - s).max(s - placed.bounds.end_s));
            let rank = Rank { is_timed: !placed.timeless, is_inside: away_s <= 0.0, order: placed.order };
            if away_s <= placed.margin_s(hz.min(otherwise_hz)) && best.is_none_or(|(best, _)| rank > best) {
                best = Some((rank, hz));
            }
        });
        best.map(|(_, hz)| hz)
    }
}

/// Which mask decides the resolution: the fields count in this order.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
struct Rank {
    is_timed: bool,
    is_inside: bool,
    order: usize,
}
