//! Recall and cost of the fingerprint index against scanning every excerpt.

mod common;

use common::{SECOND, block_times, jingles, programme, summary};
use hushbrush::Engine;
use hushbrush::internals::synth::{Random, reverberate};
use hushbrush::internals::{RATE, matches, preset, resample, search_by};

const OCCURRENCES: usize = 20;

fn main() {
    let objects = jingles(1000);
    println!(
        "| objects | search | found of {OCCURRENCES} | wrong | mean, µs | 99.9 % | worst |\n| --- | --- | --- | --- | --- | --- | --- |"
    );
    for count in [10, 100, 1000].into_iter().filter(|count| common::is_wanted(&format!("{count} objects"))) {
        let mut sound = programme(2, 2 * OCCURRENCES);
        let mut random = Random::new(1);
        let mut truth = Vec::new();
        for i in 0..OCCURRENCES {
            let object = random.below(count);
            let start = 2 * i * SECOND + random.below(SECOND / 2);
            let heard = match i % 3 {
                0 => objects[object].clone(),
                1 => reverberate(&mut random, &objects[object], 0.2, -8.0, RATE as f32),
                _ => resample(&objects[object], 103, 100),
            };
            sound[start..].iter_mut().zip(heard).for_each(|(sample, added)| *sample += added);
            truth.push((object, start as f64));
        }
        let mut engine = Engine::new(RATE, 1, &preset("latency=fine expander=off", 0, &objects[..count])).unwrap();
        for (search, scan) in [("as shipped", None), ("scan", Some(true)), ("fingerprints", Some(false))] {
            scan.into_iter().for_each(|scan| search_by(&mut engine, scan));
            let times = block_times(&mut engine, std::slice::from_ref(&sound));
            let found = matches(&mut engine);
            let hits = truth
                .iter()
                .filter(|(object, start)| {
                    found.iter().any(|found| found.0 == *object && (found.1 - start).abs() < 0.03 * f64::from(RATE))
                })
                .count();
            println!("| {count} | {search} | {hits} | {} | {} |", found.len() - hits, summary(&times));
        }
    }
}
