//! Tests of masks and clips that apply to only some of the channels.

use super::*;
use crate::audio::channel_set::ChannelSet;
use crate::audio::sound::Sound;
use crate::brush::clip::Clip;
use crate::synth::sine;
use crate::testing::without_allocating;

/// Processes several channels from the start of the timeline, checks that nothing allocates, and removes the latency.
fn bounce_channels(preset: &Preset, input: &[Vec<f32>]) -> Vec<Vec<f32>> {
    let mut engine = Engine::new(RATE, input.len(), preset).unwrap();
    let latency = engine.latency_samples();
    let mut output: Vec<Vec<f32>> = input.iter().map(|channel| [channel, &vec![0.0; latency][..]].concat()).collect();
    let mut block: Vec<&mut [f32]> = output.iter_mut().map(Vec::as_mut_slice).collect();
    without_allocating(|| engine.process(&mut block, Some(0)));
    output.into_iter().map(|channel| channel[latency..].to_vec()).collect()
}

/// The JSON of a mask over all frequencies. `extra_fields` is inserted after the shape.
fn mask(start_s: f64, end_s: f64, extra_fields: &str) -> String {
    format!(r#"{{"shape": {{"type": "rectangle", "start_s": {start_s}, "end_s": {end_s}}}, {extra_fields}}}"#)
}

/// Applies the masks to `input`, with noise reduction off.
fn paint(latency: &str, masks: &[String], input: &[Vec<f32>]) -> Vec<Vec<f32>> {
    let document = with_masks(&format!("[{}]", masks.join(", ")));
    bounce_channels(&preset(&format!("expander=off latency={latency}"), document), input)
}

fn music() -> Vec<f32> {
    at_level(synth::music(&mut Random::new(3), span(0.0, 1.2).end, HZ), -24.0)
}

#[test]
fn a_mask_changes_only_the_channels_that_it_lists() {
    let input = vec![music(); 3];
    let mask_pairs = [
        [r#""gain_db": -100"#, r#""gain_db": -12, "invert": true"#],
        [r#""resolution_hz": 200"#, r#""resolution_hz": 200, "gain_db": 6"#],
    ];
    for latency in ["live", "studio", "fine"] {
        for [first, second] in mask_pairs {
            let per_channel = [
                mask(0.3, 0.6, &format!(r#"{first}, "channels": [0, 5]"#)),
                mask(0.5, 0.9, &format!(r#"{second}, "channels": [2]"#)),
            ];
            let output = paint(latency, &per_channel, &input);
            assert!(output[1] == input[1], "{latency}: {per_channel:?} changed a channel that they do not name");
            for (channel, on_all_channels) in [(0, mask(0.3, 0.6, first)), (2, mask(0.5, 0.9, second))] {
                let change = |output: &[Vec<f32>]| mix(&output[channel], &input[channel], -1.0);
                let agreement_db = sdr(&change(&paint(latency, &[on_all_channels], &input)), &change(&output));
                assert!(agreement_db > 20.0, "{latency}, channel {channel} of {per_channel:?}: {agreement_db} dB");
            }
        }
    }
}

#[test]
fn healing_one_channel_is_not_degraded_by_a_different_gap_in_the_other_channel() {
    let clean = music();
    let around = span(0.49, 0.52);
    for latency in ["live", "studio", "fine"] {
        for gaps_s in [[(0.5, 0.502), (0.5, 0.51)], [(0.5, 0.502), (0.504, 0.507)]] {
            let mut input = vec![clean.clone(); 2];
            let mut masks = Vec::new();
            for (channel, (start_s, end_s)) in gaps_s.into_iter().enumerate() {
                input[channel][(0.5 * (start_s + end_s) * 48e3) as usize] += 4.0;
                masks.push(mask(start_s, end_s, &format!(r#""heal": true, "channels": [{channel}]"#)));
            }
            let together = paint(latency, &masks, &input);
            for channel in 0..2 {
                let alone = paint(latency, &masks[channel..=channel], &input);
                assert!(alone[1 - channel] == input[1 - channel]);
                let [damaged, alone, together] = [&input, &alone, &together]
                    .map(|sound| sdr(&clean[around.clone()], &sound[channel][around.clone()]));
                let is_healed = together > alone - 1.0 && together > damaged + 6.0;
                assert!(is_healed, "{latency}, {}: {damaged} dB, {alone} alone, {together} together", masks[channel]);
            }
        }
    }
}

#[test]
fn a_clip_is_added_only_to_its_channels() {
    let tone = sine(500.0, -20.0, 0.3, HZ);
    let clip = Clip::new(Arc::new(Sound::new(std::slice::from_ref(&tone), RATE).unwrap()), 0.1);
    for channel in 0..2 {
        let clips = vec![Clip { channels: ChannelSet::only(channel), ..clip.clone() }];
        let preset = preset("expander=off", Document { clips, ..Document::default() });
        let output = bounce_channels(&preset, &vec![vec![0.0; span(0.0, 0.5).end]; 2]);
        assert!(sdr(&tone, &output[channel][4800..][..tone.len()]) > 60.0);
        assert!(output[1 - channel].iter().all(|&sample| sample == 0.0));
    }
}
