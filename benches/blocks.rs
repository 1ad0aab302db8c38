//! The time that a 64-sample stereo block at 48 kHz takes in each mode, and what an instance costs.

mod common;

use std::time::Instant;

use common::{SECOND, block_times, jingles, programme, summary};
use hushbrush::Engine;
use hushbrush::internals::synth::{self, Random, mix};
use hushbrush::internals::{Complex, Fft, RATE, preset};

/// Resident megabytes, where the system tells.
fn resident_mb() -> Option<f64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    Some(
        status
            .lines()
            .find_map(|line| line.strip_prefix("VmRSS:"))?
            .trim()
            .trim_end_matches(" kB")
            .parse::<f64>()
            .ok()?
            / 1024.0,
    )
}

fn instances() {
    println!("| latency | activation, ms | memory, MB |\n| --- | --- | --- |");
    let mut kept = Vec::new();
    for latency in ["studio", "live", "fine"] {
        let preset = preset(&format!("latency={latency}"), 0, &[]);
        let before = resident_mb();
        let began = Instant::now();
        let mut engine = Engine::new(RATE, 2, &preset).unwrap();
        let took_ms = 1e3 * began.elapsed().as_secs_f64();
        (0..100).for_each(|_| engine.process(&mut [&mut [0.1; 1000], &mut [0.1; 1000]], None));
        println!(
            "| {latency} | {took_ms:.1} | {:.1} |",
            resident_mb().zip(before).map_or(f64::NAN, |(after, before)| after - before)
        );
        kept.push(engine);
    }
}

/// Two channels there and back once a hop, in microseconds a block.
fn bare_ffts(size: usize, hop: usize) -> f64 {
    let mut fft = Fft::of_sizes([size]);
    let mut samples = vec![0.0; size];
    let mut bins = vec![Complex::ZERO; size];
    let mut round = || {
        let began = Instant::now();
        fft.forward(&mut samples, &mut bins);
        fft.inverse(&mut bins, &mut samples);
        began.elapsed().as_secs_f64()
    };
    2e6 * (0..2000).map(|_| round()).fold(f64::MAX, f64::min) * 64.0 / hop as f64
}

fn main() {
    instances();
    let objects = jingles(100);
    let sounding: Vec<f32> =
        objects[..5].iter().flat_map(|object| [&vec![0.0; SECOND], &object[..]].concat()).collect();
    let channels = [2, 3].map(|seed| mix(&programme(seed, 12), &sounding, 1.0));
    println!("\n| mode | mean, µs | 99.9 % | worst |\n| --- | --- | --- | --- |");
    for (mode, params, masks, count) in [
        ("default", "", 0, 0),
        ("default without the hum canceller", "dehum=off", 0, 0),
        ("learned or fixed reference", "reference=fixed", 0, 0),
        ("de-click alone", "expander=off declick=50", 0, 0),
        ("expander off", "expander=off", 0, 0),
        ("live", "latency=live", 0, 0),
        ("fine", "latency=fine", 0, 0),
        ("fine at 5 Hz", "latency=fine resolution=5", 0, 0),
        ("wavelet", "analysis=wavelet", 0, 0),
        ("combined", "analysis=combined", 0, 0),
        ("automatic resolution, fine", "latency=fine auto_resolution=on", 0, 0),
        ("50 masks", "", 50, 0),
        ("10,000 masks", "", 10_000, 0),
        ("10 objects", "", 0, 10),
        ("10 objects, live", "latency=live", 0, 10),
        ("100 objects", "", 0, 100),
        (
            "fine, combined, automatic, 50 masks, 10 objects",
            "latency=fine analysis=combined auto_resolution=on",
            50,
            10,
        ),
    ] {
        if !common::is_wanted(mode) {
            continue;
        }
        let mut engine = Engine::new(RATE, 2, &preset(params, masks, &objects[..count])).unwrap();
        println!("| {mode} | {} |", summary(&block_times(&mut engine, &channels)));
    }
    let hum = synth::hum(&mut Random::new(1), channels[0].len(), 50.0, RATE as f32);
    let humming = channels.each_ref().map(|channel| mix(channel, &hum, 0.01));
    for (mode, params) in [("default, cancelling hum", ""), ("live, cancelling hum", "latency=live")] {
        let mut engine = Engine::new(RATE, 2, &preset(params, 0, &[])).unwrap();
        println!("| {mode} | {} |", summary(&block_times(&mut engine, &humming)));
    }
    let gap =
        |i: u8| format!(r#"{{"shape": {{"type": "rectangle", "start_s": {i}.5, "end_s": {i}.58}}, "heal": true}}"#);
    let comb = r#"{"shape": {"type": "comb", "points": [[0, 40]], "harmonics": 500, "width_hz": 10}, "soft_hz": 2000}"#;
    for (mode, masks) in [
        ("Heal, 80 ms each second", (0..12).map(gap).collect::<Vec<_>>().join(",")),
        ("500 harmonics with 2 kHz of blur", comb.into()),
    ] {
        let preset =
            hushbrush::Preset::from_json(format!(r#"{{"version": 2, "masks": [{masks}]}}"#).as_bytes()).unwrap();
        println!("| {mode} | {} |", summary(&block_times(&mut Engine::new(RATE, 2, &preset).unwrap(), &channels)));
    }
    let mut engine = Engine::new(RATE, 2, &preset("", 0, &[])).unwrap();
    println!(
        "| default, on digital silence | {} |",
        summary(&block_times(&mut engine, &[(); 2].map(|()| vec![0.0; 12 * SECOND])))
    );
    println!(
        "| bare FFTs of the default | {:.1} | | |\n| bare FFTs of live | {:.1} | | |",
        bare_ffts(2560, 976),
        bare_ffts(1280, 240)
    );
}
