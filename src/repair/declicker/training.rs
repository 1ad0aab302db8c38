//! Gives `training/declick.py` the candidates that the de-clicker meets in the scenes which that script has made.

use std::path::Path;

use super::Declicker;
use super::detector::Candidate;
use super::features::Features;
use crate::transform::ring::{Input, Ring};
use crate::transform::simd::peak;

/// The samples on either side of a candidate that count towards the sound's peak there.
const NEARBY_S: f32 = 0.002;

pub struct Example {
    start: usize,
    estimate: Vec<f32>,
    features: Features,
}

pub fn record(examples: &mut Option<Vec<Example>>, candidate: &Candidate, estimate: &[f32], features: Features) {
    if let Some(examples) = examples
        && !candidate.is_dropout
    {
        examples.push(Example { start: candidate.stretch.start as usize, estimate: estimate.to_vec(), features });
    }
}

/// Runs a sound through a de-clicker as the engine would, and gives the output.
pub fn run(declicker: &mut Declicker, sound: &[f32], rate: f32, latency: usize, sensitivity: f32) -> Vec<f32> {
    let tick = (rate / 750.0).round() as usize;
    let mut rings = [Ring::new(rate as usize)];
    let mut output = Vec::new();
    declicker.start(Input { rings: &rings, now: 0 });
    for chunk in [sound, &vec![0.0; latency]].concat().chunks(tick) {
        let now = output.len() as i64;
        declicker.catch_up(Input { rings: &rings, now }, sensitivity);
        rings[0].write(now, chunk);
        declicker.output[0].write(now, chunk);
        output.extend(declicker.output[0].read(now - latency as i64, chunk.len()));
    }
    output.split_off(latency)
}

/// The features, and then what the script labels and weighs an example by: the energies of the damage, of the error
/// that the repair leaves, and of the slopes of both, then the largest change and the sound's peak nearby.
fn row(example: &Example, clean: &[f32], damaged: &[f32], rate: f32) -> Option<Vec<f32>> {
    let stretch = example.start..example.start + example.estimate.len();
    let nearby = (NEARBY_S * rate) as usize;
    let around = damaged.get(stretch.start.checked_sub(nearby)?..stretch.end + nearby)?;
    let difference = |a: &[f32], b: &[f32]| a.iter().zip(b).map(|(a, b)| a - b).collect::<Vec<f32>>();
    let energy = |values: &[f32]| values.iter().map(|value| value * value).sum::<f32>();
    let slope_energy = |values: &[f32]| energy(&difference(values, &values[1..]));
    let damage = difference(&damaged[stretch.clone()], &clean[stretch.clone()]);
    let error = difference(&example.estimate, &clean[stretch.clone()]);
    let change = difference(&example.estimate, &damaged[stretch]);
    let outcome =
        [energy(&damage), energy(&error), slope_energy(&damage), slope_energy(&error), peak(&change), peak(around)];
    Some([&example.features[..], &outcome].concat())
}

/// Reads `scenes.f32` in `folder`, writes `examples.f32`, and gives the number of examples. A scene is its rate,
/// latency and length, its clean samples and its damaged ones. An example is its scene's index and its [`row`].
pub fn export(folder: &Path) -> std::io::Result<usize> {
    let bytes = std::fs::read(folder.join("scenes.f32"))?;
    let values: Vec<f32> = bytes.as_chunks().0.iter().map(|&bytes| f32::from_le_bytes(bytes)).collect();
    let mut rest = &values[..];
    let mut rows = Vec::new();
    let mut scene = 0.0;
    while let [rate, latency, len, samples @ ..] = rest {
        let (clean, damaged) = samples[..2 * *len as usize].split_at(*len as usize);
        let mut declicker = Declicker::new(1, *rate, *latency as usize, *rate as usize);
        declicker.scratch.examples = Some(Vec::new());
        run(&mut declicker, damaged, *rate, *latency as usize, 0.5);
        for example in declicker.scratch.examples.iter().flatten() {
            rows.extend(row(example, clean, damaged, *rate).map(|row| [&[scene], &row[..]].concat()));
        }
        rest = &samples[2 * clean.len()..];
        scene += 1.0;
    }
    std::fs::write(
        folder.join("examples.f32"),
        rows.iter().flatten().flat_map(|value| value.to_le_bytes()).collect::<Vec<u8>>(),
    )?;
    Ok(rows.len())
}

#[test]
#[ignore = "a step of training/declick.py, which sets DECLICK_FOLDER"]
fn export_examples() {
    let folder = std::env::var("DECLICK_FOLDER").expect("DECLICK_FOLDER names the folder with the scenes");
    assert!(export(Path::new(&folder)).unwrap() > 0, "the scenes hold no candidates");
}
