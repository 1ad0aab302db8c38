//! What the stages read.

use super::scene::Scene;
use super::timeline::Timeline;
use crate::transform::ring::Input;

#[derive(Clone, Copy)]
pub struct Stream<'a> {
    /// After de-clicking.
    pub input: Input<'a>,
    pub timeline: &'a Timeline,
    pub scene: &'a Scene,
}
