//! The state of the host's transport, and a check that the position which the host reports is usable.

/// A position that repeats for this many blocks of playback is treated as stuck. Audacity, for example, always reports
/// position 0.
const STUCK_BLOCKS: u32 = 4;

#[derive(Clone, Copy, Default)]
pub struct Transport {
    pub is_playing: bool,
    /// The position of the block's first sample on the host's timeline.
    pub position: Option<i64>,
    /// Whether the host is rendering offline, as opposed to playing in real time.
    pub is_offline: bool,
}

impl Transport {
    /// A real-time transport that is playing at `position`, or is stopped if that is `None`.
    #[cfg(any(test, feature = "internals"))]
    pub fn at(position: Option<i64>) -> Self {
        Self { is_playing: position.is_some(), position, is_offline: false }
    }
}

/// Detects a host that is playing but always reports the same position.
#[derive(Default)]
pub struct PositionValidator {
    last: Option<i64>,
    /// The number of consecutive blocks that have repeated the position in `last`.
    repeats: u32,
}

impl PositionValidator {
    /// Returns the block's position on the timeline, or `None` if the host is stopped or its position is missing or
    /// stuck. Call this once for each block.
    pub fn position(&mut self, transport: Transport) -> Option<i64> {
        if !transport.is_playing {
            return None;
        }
        let position = transport.position?;
        self.repeats = if self.last == Some(position) { self.repeats.saturating_add(1) } else { 0 };
        self.last = Some(position);
        if self.is_stuck() { None } else { Some(position) }
    }

    pub fn is_stuck(&self) -> bool {
        self.repeats >= STUCK_BLOCKS
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_position_that_never_advances_is_ignored() {
        let mut validator = PositionValidator::default();
        let mut last_position = |position_of: fn(i64) -> i64| {
            let mut position = None;
            for block in 0..10 {
                position = validator.position(Transport::at(Some(position_of(block))));
            }
            position
        };
        assert_eq!([last_position(|_| 0), last_position(|block| 512 * block)], [None, Some(4608)]);
    }
}
