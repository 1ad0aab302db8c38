//! Tests of the time at which a change of the settings takes effect.

use super::*;

/// The time of the change, in samples.
const CHANGE: usize = 30_011;

/// Settings, and a change to them that lowers the level by at least 20 dB.
const STEPS: [(&str, &str); 6] = [
    ("curve=hard reference=fixed fixed_level=0 reduction=0", "reduction=30"),
    ("curve=hard reference=fixed fixed_level=-60 threshold=-40 reduction=30", "threshold=40"),
    ("curve=hard reference=fixed fixed_level=0 reduction=30 mix=0", "mix=100"),
    ("curve=hard reference=fixed fixed_level=0 reduction=30 expander=off", "expander=on"),
    ("curve=hard reference=fixed fixed_level=0 reduction=30 bypass=on", "bypass=off"),
    ("expander=off", "output=-24"),
];

/// Plays `input` in blocks, with `change` applied at [`CHANGE`]. The output is delayed by the latency.
fn play(engine: &mut Engine, input: &[f32], change: &str, is_playing: bool, block: usize) -> Vec<f32> {
    let mut sound = input.to_vec();
    let (before, after) = sound.split_at_mut(CHANGE);
    let mut position = 0;
    for samples in before.chunks_mut(block).chain(after.chunks_mut(block)) {
        if position == CHANGE {
            let mut settings = engine.settings;
            settings.set_all(change).unwrap();
            engine.set_settings(&settings);
        }
        let len = samples.len();
        engine.process(&mut [samples], is_playing.then_some(position as i64));
        position += len;
    }
    sound
}

/// The time in ms from [`CHANGE`] to the first input sample whose level has fallen by half.
fn step_delay_ms(input: &[f32], delayed_output: &[f32], latency: usize) -> f32 {
    let output = &delayed_output[latency..];
    let has_fallen = |&start: &usize| loss_db(input, output, start..start + 96) > 6.0;
    let fallen = (4800..output.len() - 96).step_by(48).find(has_fallen).expect("the level must fall");
    (fallen as f32 + 48.0 - CHANGE as f32) * 1000.0 / HZ
}

#[test]
fn during_playback_a_change_applies_to_the_sound_that_arrived_with_it() {
    let input = hiss(1.2, -40.0);
    let masks = |hz: u32| with_masks(&format!(r#"[{{"shape": {{"type": "rectangle"}}, "resolution_hz": {hz}}}]"#));
    let plain = STEPS.map(|(params, change)| (params, change, Document::default()));
    let masked = [30, 200].map(|hz| ("expander=off mask_amount=0", "mask_amount=100", masks(hz)));
    for (params, change, document) in plain.into_iter().chain(masked) {
        for latency in ["live", "studio", "fine"] {
            let preset = preset(&format!("{params} latency={latency}"), document.clone());
            let new = || Engine::new(RATE, 1, &preset).unwrap();
            let output = play(&mut new(), &input, change, true, 4096);
            let delay_ms = step_delay_ms(&input, &output, new().latency_samples());
            assert!(delay_ms.abs() < 12.0, "{change}, {latency}: {delay_ms} ms");
            assert!(output == play(&mut new(), &input, change, true, 100), "{change}, {latency}");
        }
    }
}

#[test]
fn a_change_is_heard_at_once_if_the_host_is_stopped_or_times_its_automation_to_the_output() {
    let input = hiss(1.2, -40.0);
    for (params, change) in STEPS {
        for times_to_output in [false, true] {
            let mut engine = engine(&format!("{params} latency=fine"));
            if times_to_output {
                engine.expect_output_positions();
            }
            let output = play(&mut engine, &input, change, times_to_output, 512);
            let heard_after_ms = step_delay_ms(&input, &output, engine.latency_samples()) + engine.latency_ms();
            // The frames that are under way in Fine reach 60 ms ahead of the output.
            assert!((0.0..70.0).contains(&heard_after_ms), "{change}: {heard_after_ms} ms");
        }
    }
}

#[test]
fn a_change_at_every_sample_does_not_allocate() {
    for rate in [1000, 44_100] {
        let mut preset = preset("expander=off latency=fine", Document::default());
        let mut engine = Engine::new(rate, 1, &preset).unwrap();
        crate::testing::without_allocating(|| {
            for position in 0..rate {
                preset.settings.output = position as f32 / rate as f32;
                engine.set_settings(&preset.settings);
                engine.process(&mut [&mut [0.1]], Some(position.into()));
            }
        });
    }
}
