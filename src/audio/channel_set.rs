//! A set of channels, such as the channels that an edit applies to.

use serde::{Deserialize, Serialize};

use super::MAX_CHANNELS;

/// A bit mask of channels. It is saved as a list of zero-based channel indices. An index that the stream does not have
/// is ignored.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "Vec<usize>", into = "Vec<usize>")]
pub struct ChannelSet(u8);

const _: () = assert!(MAX_CHANNELS == u8::BITS as usize);

impl ChannelSet {
    pub const ALL: Self = Self(u8::MAX);

    pub const fn only(channel: usize) -> Self {
        Self(1 << channel)
    }

    pub fn contains(self, channel: usize) -> bool {
        self.intersects(Self::only(channel))
    }

    pub fn intersects(self, other: Self) -> bool {
        self.0 & other.0 != 0
    }

    pub fn union(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    /// Iterates in ascending order over the channels in the set whose index is below `count`.
    pub fn among(self, count: usize) -> impl Iterator<Item = usize> {
        (0..count).filter(move |&channel| self.contains(channel))
    }
}

impl Default for ChannelSet {
    fn default() -> Self {
        Self::ALL
    }
}

impl TryFrom<Vec<usize>> for ChannelSet {
    type Error = String;

    fn try_from(indices: Vec<usize>) -> Result<Self, String> {
        if indices.is_empty() {
            return Err("channels is empty; leave it out to mean all channels".into());
        }
        let mut set = Self(0);
        for index in indices {
            if index >= MAX_CHANNELS {
                return Err(format!(
                    "channels holds {index}, but channels are numbered from 0 to {}",
                    MAX_CHANNELS - 1
                ));
            }
            set = set.union(Self::only(index));
        }
        Ok(set)
    }
}

impl From<ChannelSet> for Vec<usize> {
    fn from(set: ChannelSet) -> Self {
        set.among(MAX_CHANNELS).collect()
    }
}
