//! A weak match is put on probation, and tried once more on the sound that follows it.

use std::collections::VecDeque;

use super::Match;
use super::evidence::Sequel;
use super::template::Template;
use super::verifier::{MAX_LEN, SEARCH_MARGIN, Verifier};
use crate::transform::fft::Fft;
use crate::transform::ring::Ring;

/// So many can wait at once. A stronger one takes the place of the weakest.
const MAX_CASES: usize = 6;
/// Less than this (50 ms) of an object tells nothing.
const MIN_LEN: usize = 800;

#[derive(Clone, Copy)]
pub struct Case {
    pub found: Match,
    /// Its index in the catalogue.
    pub template: usize,
    /// Over the score that is required.
    pub merit: f32,
    /// Where the following piece begins in the object and in the input, in decimated samples.
    pub own_start: usize,
    pub input_start: i64,
}

impl Case {
    fn len(&self, template: &Template) -> usize {
        ((template.decimated.len().saturating_sub(self.own_start) as f32 / self.found.speed) as usize).min(MAX_LEN)
    }
}

pub struct Probation {
    cases: VecDeque<Case>,
    /// The case whose sound the verifier holds.
    heard: Option<Case>,
    verifier: Verifier,
}

impl Probation {
    pub fn new() -> Self {
        Self { cases: VecDeque::with_capacity(MAX_CASES), heard: None, verifier: Verifier::new() }
    }

    pub fn clear(&mut self) {
        self.cases.clear();
        self.heard = None;
    }

    /// Of two cases of one object that start within `same_start` samples, the stronger stays.
    pub fn add(&mut self, case: Case, template: &Template, same_start: f64) {
        if case.len(template) < MIN_LEN {
            return;
        }
        let twin = self.cases.iter().position(|known| {
            known.template == case.template && (known.found.start - case.found.start).abs() < same_start
        });
        let weakest = (0..self.cases.len()).min_by(|&a, &b| self.cases[a].merit.total_cmp(&self.cases[b].merit));
        match twin.or(weakest.filter(|_| self.cases.len() == MAX_CASES)) {
            Some(rival) if self.cases[rival].merit < case.merit => self.cases[rival] = case,
            Some(_) => {}
            None => self.cases.push_back(case),
        }
    }

    /// Starts on a case whose following piece has been heard by `end`. Says whether there was one.
    pub fn hear(&mut self, input: &Ring, end: i64, templates: &[std::sync::Arc<Template>], fft: &mut Fft) -> bool {
        let len = |case: &Case| case.len(&templates[case.template]);
        self.heard = self
            .cases
            .iter()
            .position(|case| case.input_start + len(case) as i64 <= end)
            .and_then(|due| self.cases.remove(due));
        let Some(case) = self.heard else { return false };
        self.verifier.hear(input.read(case.input_start - SEARCH_MARGIN as i64, SEARCH_MARGIN + len(&case)), fft);
        true
    }

    /// Finishes the case that has been heard.
    pub fn judge(&mut self, templates: &[std::sync::Arc<Template>], fft: &mut Fft) -> Option<(Case, Sequel)> {
        let case = self.heard.take()?;
        Some((
            case,
            self.verifier.judge_sequel(
                &templates[case.template].decimated[case.own_start..],
                case.found.speed,
                case.found.level,
                fft,
            ),
        ))
    }
}
