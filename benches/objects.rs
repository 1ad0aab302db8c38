//! Compares two ways to search for objects: looking them up in the fingerprint index, and scanning every excerpt.
//! Prints the number of occurrences that each finds, and its processing time per block.

mod common;

use common::{SECOND, block_times, jingles, noisy_speech, summary};
use hushbrush::Engine;
use hushbrush::internals::synth::{Random, reverberate};
use hushbrush::internals::{RATE, matches, preset, resample, search_by};

const OCCURRENCES: usize = 20;
/// A match counts as correct if it starts within this time of the true start.
const TOLERANCE_S: f64 = 0.03;

fn main() {
    let objects = jingles(1000);
    println!("| objects | search | found of {OCCURRENCES} | wrong | mean, µs | 99.9 % | worst |");
    println!("| --- | --- | --- | --- | --- | --- | --- |");
    for count in [10, 100, 1000] {
        if !common::is_selected(&format!("{count} objects")) {
            continue;
        }
        let mut sound = noisy_speech(2, 2 * OCCURRENCES);
        let mut random = Random::new(1);
        let mut truth = Vec::new();
        for i in 0..OCCURRENCES {
            let object = random.below(count);
            let start = 2 * i * SECOND + random.below(SECOND / 2);
            // The occurrences alternate between an exact copy, a reverberant copy and a copy at another speed.
            let occurrence = match i % 3 {
                0 => objects[object].clone(),
                1 => reverberate(&mut random, &objects[object], 0.2, -8.0, RATE as f32),
                _ => resample(&objects[object], 103, 100),
            };
            for (sample, added) in sound[start..].iter_mut().zip(occurrence) {
                *sample += added;
            }
            truth.push((object, start as f64));
        }
        let mut engine = Engine::new(RATE, 1, &preset("latency=fine expander=off", 0, &objects[..count])).unwrap();
        for (search, scan) in [("as shipped", None), ("scan", Some(true)), ("fingerprints", Some(false))] {
            if let Some(scan) = scan {
                search_by(&mut engine, scan);
            }
            let times = block_times(&mut engine, std::slice::from_ref(&sound));
            let found = matches(&mut engine);
            let is_found = |object: usize, start: f64| {
                found.iter().any(|&(found_object, found_start)| {
                    found_object == object && (found_start - start).abs() < TOLERANCE_S * f64::from(RATE)
                })
            };
            let hits = truth.iter().filter(|&&(object, start)| is_found(object, start)).count();
            println!("| {count} | {search} | {hits} | {} | {} |", found.len() - hits, summary(&times));
        }
    }
}
