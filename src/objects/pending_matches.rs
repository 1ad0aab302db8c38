//! Weak matches that wait for a follow-up test.
//!
//! A match predicts where the next part of its object will be. When that part of the input has arrived, the follow-up
//! test measures how well the object fits there. The test is spread over two ticks.

use std::collections::VecDeque;
use std::sync::Arc;

use super::Match;
use super::evidence::FollowUpFit;
use super::template::Template;
use super::verifier::{MAX_LEN, SEARCH_MARGIN, Verifier};
use crate::dsp::fft::Fft;
use crate::dsp::ring::Ring;

/// The number of matches that can wait at once. If the queue is full, a stronger match replaces the weakest.
const MAX_PENDING: usize = 6;
/// A follow-up part that is shorter than this many decimated samples (50 ms) gives no evidence.
const MIN_FOLLOW_UP_LEN: usize = 800;

#[derive(Clone, Copy)]
pub struct PendingMatch {
    pub found: Match,
    /// The index of the object's template in the catalogue.
    pub template: usize,
    /// The score of the match divided by the required score.
    pub merit: f32,
    /// The start of the follow-up part in the object and in the input, in decimated samples.
    pub object_start: usize,
    pub input_start: i64,
}

impl PendingMatch {
    /// The length of the follow-up part in the input, in decimated samples.
    fn follow_up_len(&self, template: &Template) -> usize {
        let remaining = template.decimated.len().saturating_sub(self.object_start);
        ((remaining as f32 / self.found.speed) as usize).min(MAX_LEN)
    }
}

pub struct PendingMatches {
    queue: VecDeque<PendingMatch>,
    /// The match whose follow-up input has been loaded into the verifier.
    under_test: Option<PendingMatch>,
    verifier: Verifier,
}

impl PendingMatches {
    pub fn new() -> Self {
        Self { queue: VecDeque::with_capacity(MAX_PENDING), under_test: None, verifier: Verifier::new() }
    }

    pub fn clear(&mut self) {
        self.queue.clear();
        self.under_test = None;
    }

    /// Queues a match. If two matches of one object start within `same_start_samples` of each other, only the stronger
    /// one is kept.
    pub fn add(&mut self, pending: PendingMatch, template: &Template, same_start_samples: f64) {
        if pending.follow_up_len(template) < MIN_FOLLOW_UP_LEN {
            return;
        }
        let mut replaceable = self.queue.iter().position(|known| {
            known.template == pending.template && (known.found.start - pending.found.start).abs() < same_start_samples
        });
        if replaceable.is_none() && self.queue.len() == MAX_PENDING {
            replaceable = self.weakest();
        }
        let Some(index) = replaceable else {
            self.queue.push_back(pending);
            return;
        };
        if self.queue[index].merit < pending.merit {
            self.queue[index] = pending;
        }
    }

    /// The index of the queued match with the lowest merit.
    fn weakest(&self) -> Option<usize> {
        (0..self.queue.len()).min_by(|&a, &b| self.queue[a].merit.total_cmp(&self.queue[b].merit))
    }

    /// Starts to test a match whose follow-up part has arrived by `input_end`. Returns whether there was such a match.
    pub fn start_test(&mut self, input: &Ring, input_end: i64, templates: &[Arc<Template>], fft: &mut Fft) -> bool {
        let len = |pending: &PendingMatch| pending.follow_up_len(&templates[pending.template]);
        let due = self.queue.iter().position(|pending| pending.input_start + len(pending) as i64 <= input_end);
        let Some(index) = due else { return false };
        self.under_test = self.queue.remove(index);
        let Some(pending) = &self.under_test else { return false };
        let segment = input.read(pending.input_start - SEARCH_MARGIN as i64, SEARCH_MARGIN + len(pending));
        self.verifier.load_follow_up(segment, fft);
        true
    }

    /// Finishes the test that has been started, if there is one.
    pub fn finish_test(&mut self, templates: &[Arc<Template>], fft: &mut Fft) -> Option<(PendingMatch, FollowUpFit)> {
        let pending = self.under_test.take()?;
        let follow_up = &templates[pending.template].decimated[pending.object_start..];
        let fit = self.verifier.fit_follow_up(follow_up, pending.found.speed, pending.found.level, fft);
        Some((pending, fit))
    }
}
