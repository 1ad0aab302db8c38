//! What the host says of its timeline, and whether that can be believed.

/// A position that has not moved for this many blocks of playback never will, as in Audacity.
const STUCK_BLOCKS: u32 = 4;

#[derive(Clone, Copy, Default)]
pub struct Transport {
    pub is_playing: bool,
    /// Of the block's first sample.
    pub position: Option<i64>,
    /// Whether the host is rendering, not playing live.
    pub is_offline: bool,
}

impl Transport {
    #[cfg(any(test, feature = "internals"))]
    pub fn at(position: Option<i64>) -> Self {
        Self { is_playing: position.is_some(), position, is_offline: false }
    }
}

#[derive(Default)]
pub struct PositionWatch {
    last: Option<i64>,
    repeats: u32,
}

impl PositionWatch {
    /// The position of a block on the timeline, if there is one.
    pub fn position(&mut self, transport: Transport) -> Option<i64> {
        let position = transport.position.filter(|_| transport.is_playing)?;
        self.repeats = if self.last.replace(position) == Some(position) { self.repeats.saturating_add(1) } else { 0 };
        (!self.is_stuck()).then_some(position)
    }

    pub fn is_stuck(&self) -> bool {
        self.repeats >= STUCK_BLOCKS
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_position_that_never_moves_is_no_timeline() {
        let mut watch = PositionWatch::default();
        let mut last = |position: fn(i64) -> i64| {
            (0..10).map(|block| watch.position(Transport::at(Some(position(block))))).last().flatten()
        };
        assert_eq!([last(|_| 0), last(|block| 512 * block)], [None, Some(4608)]);
    }
}
