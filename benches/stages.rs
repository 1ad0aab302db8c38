//! Criterion benchmarks of each stage on one second of stereo, and of three editor tasks: using the wand, drawing one
//! frame, and updating the spectrogram of the result after a parameter has changed.

#[allow(dead_code)]
mod common;

use std::time::Duration;

use common::{SECOND, jingles, noisy_speech};
use criterion::{BatchSize, Criterion, criterion_group, criterion_main};
use hushbrush::Engine;
use hushbrush::internals::synth::{self, Random};
use hushbrush::internals::{HeadlessEditor, RATE, preset, use_wand};

fn stages(criterion: &mut Criterion) {
    let channels = [2, 3].map(|seed| noisy_speech(seed, 1));
    let objects = jingles(10);
    for (stage, params, masks, object_count) in [
        ("delay and mixer", "expander=off", 0, 0),
        ("gabor frame and gate", "curve=hard reference=fixed", 0, 0),
        ("gate with network", "curve=hard", 0, 0),
        ("smooth without network", "reference=fixed", 0, 0),
        ("wavelets", "curve=hard reference=fixed analysis=wavelet", 0, 0),
        ("sinusoids and wavelets", "curve=hard reference=fixed analysis=combined", 0, 0),
        ("de-click", "expander=off declick=50", 0, 0),
        ("learning", "expander=off learn=on", 0, 0),
        ("entropy", "expander=off latency=fine auto_resolution=on", 0, 0),
        ("masks", "expander=off", 10_000, 0),
        ("object search", "expander=off", 0, 10),
    ] {
        let mut engine = Engine::new(RATE, 2, &preset(params, masks, &objects[..object_count])).unwrap();
        criterion.bench_function(stage, |bencher| {
            bencher.iter_batched_ref(
                || channels.clone(),
                |[left, right]| engine.process(&mut [left, right], Some(0)),
                BatchSize::LargeInput,
            );
        });
    }
}

fn editor(criterion: &mut Criterion) {
    let music = synth::mix(&noisy_speech(2, 10), &synth::music(&mut Random::new(3), 10 * SECOND, RATE as f32), 0.1);
    criterion.bench_function("wand on 10 s", |bencher| bencher.iter(|| use_wand(&music)));
    for masks in [0, 10_000] {
        let mut editor = HeadlessEditor::new(&preset("", masks, &[]), music.clone());
        criterion.bench_function(&format!("editor frame, {masks} masks"), |bencher| {
            bencher.iter_custom(|frames| (0..frames).map(|_| editor.play_a_frame()).sum())
        });
    }
    let mut editor = HeadlessEditor::new(&preset("", 48, &[]), music);
    for _ in 0..600 {
        editor.play_a_frame();
    }
    criterion.bench_function("new result picture of 10 s", |bencher| {
        bencher.iter_custom(|iterations| (0..iterations).map(|_| editor.turn_a_control()).sum())
    });
}

criterion_group! {
    name = benches;
    config = Criterion::default()
        .sample_size(10)
        .warm_up_time(Duration::from_millis(300))
        .measurement_time(Duration::from_secs(1));
    targets = stages, editor
}
criterion_main!(benches);
