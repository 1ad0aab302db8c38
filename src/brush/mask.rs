//! A mask: a region, and what is done to the sound inside it.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::shape::{Bounds, Shape};
use crate::anchors::anchor::Anchor;
use crate::audio::channel_set::ChannelSet;
use crate::edit_id::EditId;
use crate::error::{Error, Result, check_count, check_range};
use crate::serde_defaults::is_default;
use crate::transform::window::{COARSEST_HZ, FINEST_HZ};
use crate::units::{ERASE_DB, check_gain};

/// The blur of an edge is followed out to this many deviations.
pub const BLUR_REACH: f64 = 3.5;
pub const MAX_PARTS: usize = 256;
const MAX_MAP_SIDE: usize = 64;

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
            // A sum, not a maximum, so that shapes that touch leave no seam.
            Self::Add => (so_far + part).min(1.0),
            Self::Subtract => so_far.min(1.0 - part),
            Self::Intersect => so_far.min(part),
        }
    }
}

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
    /// Applied to `shape` in order.
    #[serde(default, skip_serializing_if = "is_default")]
    pub combine: Vec<Part>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub invert: bool,
    #[serde(default = "erase_db")]
    pub gain_db: f32,
    /// Added to `gain_db`, stretched over the bounds: rows from early to late, each from low to high.
    #[serde(default, skip_serializing_if = "is_default")]
    pub gain_map_db: Vec<Vec<f32>>,
    /// Fills the region from its surroundings instead of applying the gain.
    #[serde(default, skip_serializing_if = "is_default")]
    pub heal: bool,
    /// Without one, the mask works at whatever resolution is in use.
    #[serde(default, skip_serializing_if = "is_default")]
    pub resolution_hz: Option<f32>,
    /// Deviations of the edges' blur, beyond the least that the resolution needs.
    #[serde(default, skip_serializing_if = "is_default")]
    pub soft_s: f32,
    #[serde(default, skip_serializing_if = "is_default")]
    pub soft_hz: f32,
    /// Applies the shape's middle moment at all times, with or without a timeline.
    #[serde(default, skip_serializing_if = "is_default")]
    pub always: bool,
    #[serde(default, skip_serializing_if = "is_default")]
    pub muted: bool,
    #[serde(default, skip_serializing_if = "is_default")]
    pub channels: ChannelSet,
    /// The editor treats this mask and the clip with the same number as one edit: a sound that was lifted out.
    #[serde(default, skip_serializing_if = "is_default")]
    pub group: Option<u32>,
    /// The sound before it, by which it is found when the host's position is off.
    #[serde(default, skip_serializing_if = "is_default")]
    pub anchor: Option<Arc<Anchor>>,
}

impl Mask {
    /// A mask that erases.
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
        }
    }

    pub fn parts(&self) -> impl Iterator<Item = (Operation, &Shape)> {
        std::iter::once((Operation::Add, &self.shape)).chain(self.combine.iter().map(|part| (part.op, &part.shape)))
    }

    pub fn point_count(&self) -> usize {
        self.parts().map(|(_, shape)| shape.point_count()).sum()
    }

    /// The box around the region, before it is inverted.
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

    /// Where on the timeline the mask first changes the sound, or for one with no start, stops doing so.
    pub fn edge_s(&self) -> Option<f64> {
        let bounds = self.bounds();
        let blur_s = BLUR_REACH * f64::from(self.soft_s);
        [bounds.start_s, bounds.end_s]
            .into_iter()
            .find(|seconds| seconds.abs() < f64::MAX)
            .filter(|_| !self.is_timeless())
            .map(|seconds| seconds - blur_s)
    }

    /// The mask that erases all but this one's region, or with `inside` false, just that region.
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
        self.gain_map_db
            .iter()
            .flatten()
            .try_for_each(|&db| check_range("a gain in gain_map_db", db, -200.0..=200.0))?;
        check_range(
            "resolution_hz",
            self.resolution_hz.unwrap_or(FINEST_HZ),
            f64::from(FINEST_HZ)..=f64::from(COARSEST_HZ),
        )?;
        check_range("soft_s", self.soft_s, 0.0..=10.0)?;
        check_range("soft_hz", self.soft_hz, 0.0..=10_000.0)
    }
}
