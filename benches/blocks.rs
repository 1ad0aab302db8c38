//! Measures the processing time of a 64-sample stereo block at 48 kHz in each mode, and the activation time and memory
//! of one engine. The results are printed as Markdown tables.

mod common;

use std::time::Instant;

use common::{SECOND, block_times, jingles, noisy_speech, summary};
use hushbrush::Engine;
use hushbrush::internals::synth::{self, Random, mix};
use hushbrush::internals::{Complex, Fft, RATE, preset};

/// The resident memory of this process in megabytes, or `None` on systems without `/proc`.
fn resident_mb() -> Option<f64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let value = status.lines().find_map(|line| line.strip_prefix("VmRSS:"))?;
    let kilobytes: f64 = value.trim().trim_end_matches(" kB").parse().ok()?;
    Some(kilobytes / 1024.0)
}

fn print_instance_costs() {
    println!("| latency | activation, ms | memory, MB |\n| --- | --- | --- |");
    // The engines are kept alive, so that a new engine cannot reuse the memory of an earlier one.
    let mut engines = Vec::new();
    for latency in ["studio", "live", "fine"] {
        let preset = preset(&format!("latency={latency}"), 0, &[]);
        let before = resident_mb();
        let started = Instant::now();
        let mut engine = Engine::new(RATE, 2, &preset).unwrap();
        let activation_ms = 1e3 * started.elapsed().as_secs_f64();
        for _ in 0..100 {
            engine.process(&mut [&mut [0.1; 1000], &mut [0.1; 1000]], None);
        }
        let memory_mb = match (before, resident_mb()) {
            (Some(before), Some(after)) => after - before,
            _ => f64::NAN,
        };
        println!("| {latency} | {activation_ms:.1} | {memory_mb:.1} |");
        engines.push(engine);
    }
}

/// The time for one forward and one inverse FFT on each of two channels once per hop, in microseconds per block. This
/// is a lower bound for the engine's time.
fn fft_us_per_block(size: usize, hop: usize) -> f64 {
    let mut fft = Fft::of_sizes([size]);
    let mut samples = vec![0.0; size];
    let mut bins = vec![Complex::ZERO; size];
    let mut time_round_trip = || {
        let started = Instant::now();
        fft.forward(&mut samples, &mut bins);
        fft.inverse(&mut bins, &mut samples);
        started.elapsed().as_secs_f64()
    };
    let fastest_s = (0..2000).map(|_| time_round_trip()).fold(f64::MAX, f64::min);
    2e6 * fastest_s * 64.0 / hop as f64
}

/// Prints the rows for De-bleed and De-clip. `speech` is a stereo track.
fn print_repair_costs(speech: &[Vec<f32>; 2]) {
    let rate = RATE as f32;
    let heard = |seed: u64, source: &[f32]| {
        let late = [&[0.0; 200], &source[..source.len() - 200]].concat();
        synth::reverberate(&mut Random::new(seed), &late, 0.4, -6.0, rate)
    };
    let [other, third] =
        [7, 8].map(|seed| synth::at_level(synth::voice(&mut Random::new(seed), speech[0].len(), rate), -28.0));
    let track = [0, 1].map(|channel| mix(&speech[channel], &heard(channel as u64, &other), 0.25));
    for (mode, sidechain) in [
        ("De-bleed, mono sidechain", vec![other.clone()]),
        ("De-bleed, mono sidechain that hears the track", vec![mix(&other, &heard(2, &speech[0]), 0.25)]),
        ("De-bleed, stereo sidechain", vec![other.clone(), mix(&other, &third, 0.5)]),
    ] {
        if common::is_selected(mode) {
            let mut engine = Engine::new(RATE, 2, &preset("debleed=on", 0, &[])).unwrap();
            println!("| {mode} | {} |", summary(&common::block_times_with_sidechain(&mut engine, &track, &sidechain)));
        }
    }
    let clipped = speech.each_ref().map(|channel| channel.iter().map(|x| x.clamp(-0.015, 0.015)).collect());
    for (mode, latency, channels) in [
        ("De-clip, nothing clipped", "studio", speech),
        ("De-clip, always clipped, live", "live", &clipped),
        ("De-clip, always clipped", "studio", &clipped),
        ("De-clip, always clipped, fine", "fine", &clipped),
    ] {
        if common::is_selected(mode) {
            let mut engine = Engine::new(RATE, 2, &preset(&format!("declip=on latency={latency}"), 0, &[])).unwrap();
            println!("| {mode} | {} |", summary(&block_times(&mut engine, channels)));
        }
    }
}

fn main() {
    print_instance_costs();
    let objects = jingles(100);
    let occurrences: Vec<f32> =
        objects[..5].iter().flat_map(|object| [&vec![0.0; SECOND], &object[..]].concat()).collect();
    let channels = [2, 3].map(|seed| mix(&noisy_speech(seed, 12), &occurrences, 1.0));
    println!("\n| mode | mean, µs | 99.9 % | worst |\n| --- | --- | --- | --- |");
    for (mode, params, masks, object_count) in [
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
        if !common::is_selected(mode) {
            continue;
        }
        let mut engine = Engine::new(RATE, 2, &preset(params, masks, &objects[..object_count])).unwrap();
        println!("| {mode} | {} |", summary(&block_times(&mut engine, &channels)));
    }
    print_repair_costs(&channels);
    let hum = synth::hum(&mut Random::new(1), channels[0].len(), 50.0, RATE as f32);
    let with_hum = channels.each_ref().map(|channel| mix(channel, &hum, 0.01));
    for (mode, params) in [("default, cancelling hum", ""), ("live, cancelling hum", "latency=live")] {
        let mut engine = Engine::new(RATE, 2, &preset(params, 0, &[])).unwrap();
        println!("| {mode} | {} |", summary(&block_times(&mut engine, &with_hum)));
    }
    let heal_mask =
        |i: u8| format!(r#"{{"shape": {{"type": "rectangle", "start_s": {i}.5, "end_s": {i}.58}}, "heal": true}}"#);
    let comb = r#"{"shape": {"type": "comb", "points": [[0, 40]], "harmonics": 500, "width_hz": 10}, "soft_hz": 2000}"#;
    for (mode, masks) in [
        ("Heal, 80 ms each second", (0..12).map(heal_mask).collect::<Vec<_>>().join(",")),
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
        fft_us_per_block(2560, 976),
        fft_us_per_block(1280, 240)
    );
}
