//! Makes the fingerprints of following edits while a file is processed, and warns about the edits that did not work.

use std::collections::BTreeSet;

use crate::dsp::simd;
use crate::engine::{Engine, OutputChunk};
use crate::follow::fingerprint::{FingerprintId, Following};
use crate::follow::follower::Finding;
use crate::follow::survey::Survey;
use crate::preset::Document;

/// Collects the input for the fingerprints that a document lacks.
pub struct FingerprintMaker {
    channels: usize,
    /// `None` if no fingerprint is needed.
    survey: Option<Survey>,
    /// The sum of the channels of the current chunk.
    mono: Vec<f32>,
}

impl FingerprintMaker {
    pub fn new(document: &Document, is_wanted: bool, rate: u32, channels: usize) -> Self {
        let is_needed = is_wanted && !document.ranges_without_fingerprint_s().is_empty();
        Self { channels, survey: is_needed.then(|| Survey::new(rate)), mono: Vec::new() }
    }

    pub fn push(&mut self, chunk: OutputChunk) {
        let (Some(survey), Some(position)) = (&mut self.survey, chunk.position) else { return };
        self.mono.resize(chunk.dry.len(), 0.0);
        simd::add_scaled(&mut self.mono, chunk.dry, 1.0);
        if chunk.channel + 1 == self.channels {
            survey.push(position, &self.mono);
            self.mono.clear();
        }
    }

    /// Adds the fingerprints to `document`. Returns a warning for each edit that cannot follow its sound.
    pub fn finish(self, document: &mut Document) -> Vec<String> {
        let Some(survey) = self.survey else { return Vec::new() };
        document.add_fingerprints(survey.fingerprints(&document.ranges_without_fingerprint_s()));
        let mut warnings = Vec::new();
        for (name, edit) in document.named_edits() {
            let reason = match edit.following() {
                Following::Impossible(obstacle) => obstacle.reason(),
                Following::Pending => "it lies after the end of the input",
                Following::Off | Following::By(_) => continue,
            };
            warnings.push(format!("{name} cannot follow its sound and stays at its time, because {reason}"));
        }
        warnings
    }
}

/// The sounds of following edits that the engine has found.
#[derive(Default)]
pub struct FoundSounds(BTreeSet<FingerprintId>);

impl FoundSounds {
    pub fn collect(&mut self, engine: &mut Engine) {
        while let Some(finding) = engine.take_finding() {
            if let Finding::Found { id, .. } = finding {
                self.0.insert(id);
            }
        }
    }

    /// A warning for each following edit whose sound has not been found.
    pub fn warnings(&self, document: &Document) -> Vec<String> {
        let mut warnings = Vec::new();
        for (name, edit) in document.named_edits() {
            if edit.following().id().is_some_and(|id| !self.0.contains(&id)) {
                let start_s = edit.range_s().start;
                warnings.push(format!("the sound of {name}, which was at {start_s:.2} s, was not found in the input"));
            }
        }
        warnings
    }
}
