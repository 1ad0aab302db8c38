//! A mask is a region of the spectrogram, together with the gain or the healing that is applied inside it.

use std::ops::Range;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::shape::{Bounds, Shape};
use crate::anchors::anchor::Anchor;
use crate::audio::channel_set::ChannelSet;
use crate::edit_id::EditId;
use crate::error::{Error, Result, check_count, check_range};
use crate::follow::fingerprint::{Fingerprint, Following};
use crate::serde_defaults::is_default;
use crate::transform::window::{COARSEST_HZ, FINEST_HZ};
use crate::units::{ERASE_DB, check_gain};

/// The Gaussian blur of a mask's edges is truncated at this many standard deviations.
pub const BLUR_EXTENT_SIGMAS: f64 = 3.5;
/// The maximum number of shapes in [`Mask::combine`].
pub const MAX_PARTS: usize = 256;
/// The maximum number of rows, and of columns, in [`Mask::gain_map_db`].
const MAX_MAP_SIDE: usize = 64;

/// How a shape is combined with the shapes before it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Operation {
    Add,
    Subtract,
    Intersect,
}

impl Operation {
    /// Combines two coverages, each from 0 to 1.
    #[inline(always)]
    pub fn apply(self, so_far: f32, part: f32) -> f32 {
        match self {
            // The coverages are summed, because their maximum would dip where two shapes touch.
            Self::Add => (so_far + part).min(1.0),
            Self::Subtract => so_far.min(1.0 - part),
            Self::Intersect => so_far.min(part),
        }
    }
}

/// An additional shape of a mask.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Part {
    pub op: Operation,
    pub shape: Shape,
}

fn erase_db() -> f32 {
    ERASE_DB
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Mask {
    #[serde(skip)]
    pub id: EditId,
    pub shape: Shape,
    /// Additional shapes, which are combined with `shape` in this order.
    #[serde(default, skip_serializing_if = "is_default")]
    pub combine: Vec<Part>,
    /// If true, the mask applies to everything outside the region.
    #[serde(default, skip_serializing_if = "is_default")]
    pub invert: bool,
    #[serde(default = "erase_db")]
    pub gain_db: f32,
    /// A grid of gains that are added to `gain_db`. The grid is interpolated over the mask's bounding box. The rows run
    /// from early to late, and the values in a row run from low to high frequency.
    #[serde(default, skip_serializing_if = "is_default")]
    pub gain_map_db: Vec<Vec<f32>>,
    /// Fills the region from its surroundings instead of applying the gain.
    #[serde(default, skip_serializing_if = "is_default")]
    pub heal: bool,
    /// The frequency resolution of the window with which the mask is applied. With `None`, the mask uses the current
    /// window, unless it is a short Heal mask, for which `PreparedMask::new` may choose one.
    #[serde(default, skip_serializing_if = "is_default")]
    pub resolution_hz: Option<f32>,
    /// The standard deviation of the edge blur in time. It is combined with the minimum blur that the resolution needs.
    #[serde(default, skip_serializing_if = "is_default")]
    pub soft_s: f32,
    /// The same for the edge blur in frequency.
    #[serde(default, skip_serializing_if = "is_default")]
    pub soft_hz: f32,
    /// If true, the frequencies that the shape covers in the middle of its time range are masked at all times. Such a
    /// mask needs no timeline.
    #[serde(default, skip_serializing_if = "is_default")]
    pub always: bool,
    #[serde(default, skip_serializing_if = "is_default")]
    pub muted: bool,
    #[serde(default, skip_serializing_if = "is_default")]
    pub channels: ChannelSet,
    /// Links this mask to the clip that has the same number. Lift out creates such a pair, and the editor treats it as
    /// one edit.
    #[serde(default, skip_serializing_if = "is_default")]
    pub group: Option<u32>,
    /// A fingerprint of the input just before the mask. It locates the mask in the audio when the host reports a wrong
    /// position.
    #[serde(default, skip_serializing_if = "is_default")]
    pub anchor: Option<Arc<Anchor>>,
    /// Whether the edit belongs to its sound, and not to a time.
    #[serde(default, skip_serializing_if = "is_default")]
    pub follow: bool,
    /// Identifies the sound that the edit follows.
    #[serde(default, skip_serializing_if = "is_default")]
    pub fingerprint: Option<Arc<Fingerprint>>,
}

impl Mask {
    /// Creates a mask that erases the sound inside `shape`.
    pub fn new(shape: Shape) -> Self {
        Self {
            id: EditId::default(),
            shape,
            combine: Vec::new(),
            invert: false,
            gain_db: ERASE_DB,
            gain_map_db: Vec::new(),
            heal: false,
            resolution_hz: None,
            soft_s: 0.0,
            soft_hz: 0.0,
            always: false,
            muted: false,
            channels: ChannelSet::ALL,
            group: None,
            anchor: None,
            follow: false,
            fingerprint: None,
        }
    }

    /// All shapes of the mask in order, each with the operation that combines it with the earlier ones.
    pub fn parts(&self) -> impl Iterator<Item = (Operation, &Shape)> {
        std::iter::once((Operation::Add, &self.shape)).chain(self.combine.iter().map(|part| (part.op, &part.shape)))
    }

    pub fn point_count(&self) -> usize {
        self.parts().map(|(_, shape)| shape.point_count()).sum()
    }

    /// The bounding box of the region, ignoring `invert`.
    pub fn bounds(&self) -> Bounds {
        self.parts().fold(Bounds::EMPTY, |all, (op, shape)| match (op, shape.bounds()) {
            (Operation::Add, part) => all.union(part),
            (Operation::Subtract, _) => all,
            (Operation::Intersect, part) => Bounds {
                start_s: all.start_s.max(part.start_s),
                end_s: all.end_s.min(part.end_s),
                low_hz: all.low_hz.max(part.low_hz),
                high_hz: all.high_hz.min(part.high_hz),
            },
        })
    }

    /// Whether the mask is the same at all times, and so needs no timeline.
    pub fn is_timeless(&self) -> bool {
        self.always || self.parts().all(|(_, shape)| shape.bounds().is_endless())
    }

    /// The time of the mask's first edge, moved earlier by the width of its blur. The first edge is the start, or the
    /// end if the mask has no start. Returns `None` for a timeless mask.
    pub fn first_edge_s(&self) -> Option<f64> {
        if self.is_timeless() {
            return None;
        }
        let bounds = self.bounds();
        let blur_s = BLUR_EXTENT_SIGMAS * f64::from(self.soft_s);
        let first_edge_s = [bounds.start_s, bounds.end_s].into_iter().find(|seconds| seconds.abs() < f64::MAX)?;
        Some(first_edge_s - blur_s)
    }

    /// The time range that the mask changes, including its blur. It is endless for an inverted mask.
    pub fn range_s(&self) -> Range<f64> {
        let bounds = if self.invert { Bounds::ALL } else { self.bounds() };
        let blur_s = BLUR_EXTENT_SIGMAS * f64::from(self.soft_s);
        bounds.start_s - blur_s..bounds.end_s + blur_s
    }

    pub fn following(&self) -> Following<'_> {
        Following::of(self.follow && !self.is_timeless(), self.fingerprint.as_ref(), self.range_s())
    }

    /// Moves all points of all shapes.
    #[cfg(feature = "editor")]
    pub fn move_points(&mut self, to: impl Fn(super::shape::Point) -> super::shape::Point) {
        self.shape.move_points(&to);
        for part in &mut self.combine {
            part.shape.move_points(&to);
        }
    }

    /// Returns an erasing mask with the same region. If `inside` is true, it keeps only the sound inside the region.
    /// Otherwise it keeps only the sound outside.
    pub fn solo(&self, inside: bool) -> Self {
        let invert = self.invert != inside;
        Self { invert, gain_db: ERASE_DB, gain_map_db: Vec::new(), heal: false, muted: false, ..self.clone() }
    }

    pub fn check(&self) -> Result<()> {
        check_count("combined shapes", self.combine.len(), MAX_PARTS)?;
        self.parts().try_for_each(|(_, shape)| shape.check())?;
        check_gain(self.gain_db)?;
        let columns = self.gain_map_db.first().map_or(1, Vec::len);
        check_count("rows or columns in gain_map_db", columns.max(self.gain_map_db.len()), MAX_MAP_SIDE)?;
        if columns == 0 || self.gain_map_db.iter().any(|row| row.len() != columns) {
            return Err(Error::new("the rows of gain_map_db are empty or differ in length"));
        }
        for &db in self.gain_map_db.iter().flatten() {
            check_range("a gain in gain_map_db", db, -200.0..=200.0)?;
        }
        check_range(
            "resolution_hz",
            self.resolution_hz.unwrap_or(FINEST_HZ),
            f64::from(FINEST_HZ)..=f64::from(COARSEST_HZ),
        )?;
        check_range("soft_s", self.soft_s, 0.0..=10.0)?;
        check_range("soft_hz", self.soft_hz, 0.0..=10_000.0)
    }
}
