//! An index of the document's masks and clips by time. It is part of the scene, so the audio thread only reads it.

use std::ops::Range;
use std::sync::Arc;

use super::clip::RenderedClip;
use super::layers::{self, LAYERS};
use super::mask::Mask;
use super::prepared::PreparedMask;
use super::work_limit;
use crate::audio::MAX_CHANNELS;
use crate::audio::channel_set::ChannelSet;
use crate::follow::fingerprint::FingerprintId;
use crate::follow::moment::Moment;
use crate::intervals::Intervals;
use crate::repair::healer::MAX_GAP_S;
use crate::transform::level_fill;
use crate::transform::window::FINEST_HZ;

/// A gap is a short time range that Heal rebuilds by interpolation. Gaps that are this close together, or closer, are
/// merged into one, as long as that is short enough to be rebuilt.
const GAP_MERGE_DISTANCE_S: f64 = 0.004;

/// The masks that are applied in one pass over the audio. See [`layers`] for why there are several passes.
#[derive(Default)]
pub struct Layer {
    /// The masks that are the same at all times, and so need no timeline.
    timeless: Vec<PreparedMask>,
    /// The other masks, indexed by the time range in which they can affect a frame.
    timed: Intervals<PreparedMask>,
}

/// The masks of one layer that can affect a frame.
#[derive(Clone, Copy)]
pub struct NearbyMasks<'a> {
    layer: &'a Layer,
    /// The centre of the frame.
    moment: Moment<'a>,
}

/// A time range that Heal rebuilds by interpolation.
pub struct RebuiltGap {
    pub range_s: Range<f64>,
    pub channels: ChannelSet,
    /// See [`PreparedMask::owner`].
    pub owner: Option<FingerprintId>,
}

/// The masks and clips of a document, prepared for the audio thread.
#[derive(Default)]
pub struct Canvas {
    pub layers: [Layer; LAYERS],
    pub gaps: Intervals<RebuiltGap>,
    pub clips: Intervals<RenderedClip>,
    /// The number of masks that are left out because too many apply at the same time.
    pub excess_masks: usize,
}

/// Sorts time ranges, and merges those that are close together. Where the result would be too long to rebuild, a new
/// gap begins instead.
fn merge_gaps(mut ranges_s: Vec<Range<f64>>) -> Vec<Range<f64>> {
    ranges_s.sort_by(|a, b| a.start.total_cmp(&b.start));
    let mut merged: Vec<Range<f64>> = Vec::new();
    for mut range_s in ranges_s {
        if let Some(last) = merged.last_mut() {
            if range_s.start <= last.end + GAP_MERGE_DISTANCE_S && range_s.end - last.start <= MAX_GAP_S {
                last.end = last.end.max(range_s.end);
                continue;
            }
            range_s.start = range_s.start.max(last.end);
        }
        merged.push(range_s);
    }
    merged
}

/// Merges the gaps of each channel. Channels that have the same gap share one entry.
fn rebuilt_gaps(masks: &[PreparedMask]) -> Vec<RebuiltGap> {
    let mut all = Vec::new();
    for channel in 0..MAX_CHANNELS {
        let gaps = masks.iter().filter(|prepared| prepared.is_gap && prepared.mask.channels.contains(channel));
        let range_of = |prepared: &PreparedMask| prepared.bounds.start_s..prepared.bounds.end_s;
        let (following, fixed): (Vec<_>, Vec<_>) = gaps.partition(|prepared| prepared.owner.is_some());
        let channels = ChannelSet::only(channel);
        for range_s in merge_gaps(fixed.into_iter().map(range_of).collect()) {
            all.push(RebuiltGap { range_s, channels, owner: None });
        }
        // Each following mask gets the rest of its merged gap, so that the gap is rebuilt from the first mask whose
        // sound is found.
        let merged = merge_gaps(following.iter().copied().map(range_of).collect());
        for prepared in following {
            let own_s = range_of(prepared);
            let later = &merged[merged.partition_point(|gap_s| gap_s.end <= own_s.start)..];
            for gap_s in later.iter().take_while(|gap_s| gap_s.start < own_s.end) {
                let range_s = gap_s.start.max(own_s.start)..gap_s.end;
                all.push(RebuiltGap { range_s, channels, owner: prepared.owner });
            }
        }
    }
    all.sort_by_key(|gap| gap.owner);
    all.sort_by(|a, b| a.range_s.start.total_cmp(&b.range_s.start).then(a.range_s.end.total_cmp(&b.range_s.end)));
    let mut shared: Vec<RebuiltGap> = Vec::new();
    for gap in all {
        match shared.last_mut() {
            Some(last) if (&last.range_s, last.owner) == (&gap.range_s, gap.owner) => {
                last.channels = last.channels.union(gap.channels)
            }
            _ => shared.push(gap),
        }
    }
    shared
}

impl Canvas {
    pub fn new(masks: &[Arc<Mask>], clips: Vec<RenderedClip>, rate: f32) -> Self {
        let unmuted = masks.iter().enumerate().filter(|(_, mask)| !mask.muted);
        let mut masks: Vec<_> = unmuted.map(|(i, mask)| PreparedMask::new(mask.clone(), i)).collect();
        let excess_masks = work_limit::remove_excess(&mut masks);
        layers::assign(&mut masks);
        let gaps = rebuilt_gaps(&masks);
        let seconds = |samples: i64| samples as f64 / f64::from(rate);
        let clips = clips
            .into_iter()
            .map(|clip| (seconds(clip.start), seconds(clip.start + clip.samples[0].len() as i64), clip));
        Self {
            layers: std::array::from_fn(|layer| Layer::new(masks.extract_if(.., |prepared| prepared.layer == layer))),
            gaps: Intervals::new(gaps.into_iter().map(|gap| (gap.range_s.start, gap.range_s.end, gap))),
            clips: Intervals::new(clips),
            excess_masks,
        }
    }

    pub fn has_clips(&self) -> bool {
        !self.clips.is_empty()
    }
}

impl Layer {
    fn new(masks: impl Iterator<Item = PreparedMask>) -> Self {
        let (timeless, timed): (Vec<_>, Vec<_>) = masks.partition(|prepared| prepared.is_timeless);
        let timed = timed.into_iter().map(|prepared| {
            let lead_s = if prepared.mask.heal { level_fill::LEAD_S } else { 0.0 };
            let range_s = prepared.affected_range_s(FINEST_HZ);
            (range_s.start - lead_s, range_s.end + lead_s, prepared)
        });
        Self { timeless, timed: Intervals::new(timed) }
    }

    pub fn is_empty(&self) -> bool {
        self.timeless.is_empty() && self.timed.is_empty()
    }

    pub fn near<'a>(&'a self, moment: Moment<'a>) -> NearbyMasks<'a> {
        NearbyMasks { layer: self, moment }
    }
}

impl<'a> NearbyMasks<'a> {
    /// Calls `visit` for each mask, with the time of the frame on that mask's own time axis. That time is 0 for a
    /// timeless mask.
    pub fn for_each(self, mut visit: impl FnMut(&'a PreparedMask, f64)) {
        for prepared in &self.layer.timeless {
            visit(prepared, 0.0);
        }
        if self.layer.timed.is_empty() {
            return;
        }
        for time in self.moment.times() {
            self.layer.timed.overlapping(time.seconds, time.seconds, &mut |prepared| {
                if prepared.owner == time.owner {
                    visit(prepared, time.seconds);
                }
            });
        }
    }

    pub fn is_empty(self) -> bool {
        let mut is_empty = true;
        self.for_each(|_, _| is_empty = false);
        is_empty
    }

    /// The resolution that the masks require, or `None` if no mask requires one. `surrounding_hz` is the resolution
    /// that is used where there are no masks.
    pub fn resolution_hz(self, surrounding_hz: f32) -> Option<f32> {
        let mut best: Option<(Priority, f32)> = None;
        self.for_each(|prepared, seconds| {
            let Some(hz) = prepared.resolution_hz else { return };
            // The distance is negative inside the mask's time range.
            let bounds = prepared.bounds;
            let distance_s =
                if prepared.is_timeless { 0.0 } else { (bounds.start_s - seconds).max(seconds - bounds.end_s) };
            let priority =
                Priority { is_timed: !prepared.is_timeless, is_inside: distance_s <= 0.0, order: prepared.order };
            if distance_s <= prepared.margin_s(hz.min(surrounding_hz)) && best.is_none_or(|(best, _)| priority > best) {
                best = Some((priority, hz));
            }
        });
        best.map(|(_, hz)| hz)
    }
}

/// The mask with the highest priority decides the resolution. The fields are compared in the order in which they are
/// declared.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
struct Priority {
    is_timed: bool,
    is_inside: bool,
    order: usize,
}
