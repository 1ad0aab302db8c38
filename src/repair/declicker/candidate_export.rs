//! Exports the de-clicker's candidates and their features as training data for the classifier.
//!
//! `training/declick.py` writes examples, each of which is a clean and a damaged version of one sound. It then runs the
//! ignored test at the end of this file, which de-clicks every example and writes one row per candidate.

use std::path::Path;

use super::Declicker;
use super::detector::Candidate;
use super::features::Features;
use crate::dsp::ring::{Input, Ring};
use crate::dsp::simd::peak;

/// The local peak of the sound is measured up to this far on each side of a candidate.
const NEARBY_S: f32 = 0.002;

/// A candidate as it was at the time of one decision.
pub struct RecordedCandidate {
    start: usize,
    estimate: Vec<f32>,
    features: Features,
}

/// Records a candidate if recording is on. Dropouts are skipped, because they are repaired without the classifier.
pub fn record(
    recorded: &mut Option<Vec<RecordedCandidate>>,
    candidate: &Candidate,
    estimate: &[f32],
    features: Features,
) {
    if let Some(recorded) = recorded
        && !candidate.is_dropout
    {
        recorded.push(RecordedCandidate {
            start: candidate.range.start as usize,
            estimate: estimate.to_vec(),
            features,
        });
    }
}

/// Runs `sound` through a de-clicker in the same way as the engine, and returns the output.
fn run(declicker: &mut Declicker, sound: &[f32], rate: f32, latency: usize, sensitivity: f32) -> Vec<f32> {
    let tick_len = (rate / 750.0).round() as usize;
    let mut rings = [Ring::new(rate as usize)];
    let mut output = Vec::new();
    declicker.start(Input { rings: &rings, now: 0 });
    for chunk in [sound, &vec![0.0; latency]].concat().chunks(tick_len) {
        let now = output.len() as i64;
        declicker.process(Input { rings: &rings, now }, sensitivity);
        rings[0].write(now, chunk);
        declicker.output[0].write(now, chunk);
        output.extend(declicker.output[0].read(now - latency as i64, chunk.len()));
    }
    output.split_off(latency)
}

/// The features of a candidate, followed by six values from which the script derives its label and its weight:
///
/// 1. the energy of the damage;
/// 2. the energy of the error that remains after the repair;
/// 3. the energy of the first difference of the damage;
/// 4. the energy of the first difference of the error;
/// 5. the largest change that the repair makes;
/// 6. the local peak of the damaged sound.
///
/// Returns `None` for a candidate that is too close to either end of the sound.
fn row(candidate: &RecordedCandidate, clean: &[f32], damaged: &[f32], rate: f32) -> Option<Vec<f32>> {
    let range = candidate.start..candidate.start + candidate.estimate.len();
    let nearby = (NEARBY_S * rate) as usize;
    let around = damaged.get(range.start.checked_sub(nearby)?..range.end + nearby)?;
    let difference = |a: &[f32], b: &[f32]| a.iter().zip(b).map(|(a, b)| a - b).collect::<Vec<f32>>();
    let energy = |values: &[f32]| values.iter().map(|value| value * value).sum::<f32>();
    let slope_energy = |values: &[f32]| energy(&difference(values, &values[1..]));
    let damage = difference(&damaged[range.clone()], &clean[range.clone()]);
    let error = difference(&candidate.estimate, &clean[range.clone()]);
    let change = difference(&candidate.estimate, &damaged[range]);
    let outcome =
        [energy(&damage), energy(&error), slope_energy(&damage), slope_energy(&error), peak(&change), peak(around)];
    Some([&candidate.features[..], &outcome].concat())
}

/// Reads `examples.f32` in `folder`, writes `candidates.f32`, and returns the number of candidates.
///
/// Each example is stored as its rate, latency and length, then its clean samples, then its damaged samples. Each
/// candidate is stored as the index of its example, followed by its [`row`].
fn export(folder: &Path) -> std::io::Result<usize> {
    let bytes = std::fs::read(folder.join("examples.f32"))?;
    let values: Vec<f32> = bytes.as_chunks().0.iter().map(|&bytes| f32::from_le_bytes(bytes)).collect();
    let mut rest = &values[..];
    let mut rows = Vec::new();
    let mut example_index = 0.0;
    while let [rate, latency, len, samples @ ..] = rest {
        let (clean, damaged) = samples[..2 * *len as usize].split_at(*len as usize);
        let mut declicker = Declicker::new(1, *rate, *latency as usize, *rate as usize);
        declicker.scratch.recorded = Some(Vec::new());
        run(&mut declicker, damaged, *rate, *latency as usize, 0.5);
        for candidate in declicker.scratch.recorded.iter().flatten() {
            if let Some(row) = row(candidate, clean, damaged, *rate) {
                rows.push([&[example_index], &row[..]].concat());
            }
        }
        rest = &samples[2 * clean.len()..];
        example_index += 1.0;
    }
    let table: Vec<u8> = rows.iter().flatten().flat_map(|value| value.to_le_bytes()).collect();
    std::fs::write(folder.join("candidates.f32"), table)?;
    Ok(rows.len())
}

#[test]
#[ignore = "a step of training/declick.py, which sets DECLICK_FOLDER"]
fn export_candidates() {
    let folder = std::env::var("DECLICK_FOLDER").expect("DECLICK_FOLDER names the folder with the examples");
    assert!(export(Path::new(&folder)).unwrap() > 0, "the examples hold no candidates");
}
