//! Masks and clips that apply to only some of the channels.

use super::*;
use crate::audio::channel_set::ChannelSet;
use crate::audio::sound::Sound;
use crate::audio::synth::sine;
use crate::brush::clip::Clip;
use crate::testing::without_allocating;

fn bounce_channels(preset: &Preset, input: &[Vec<f32>]) -> Vec<Vec<f32>> {
    let mut engine = Engine::new(RATE, input.len(), preset).unwrap();
    let latency = engine.latency_samples();
    let mut output: Vec<Vec<f32>> = input.iter().map(|channel| [channel, &vec![0.0; latency][..]].concat()).collect();
    let mut block: Vec<&mut [f32]> = output.iter_mut().map(Vec::as_mut_slice).collect();
    without_allocating(|| engine.process(&mut block, Some(0)));
    output.into_iter().map(|channel| channel[latency..].to_vec()).collect()
}

/// Each channel must come out as if only the masks that name it existed.
#[test]
fn each_channel_gets_exactly_its_own_masks() {
    let rectangle = |start_s: f64, end_s: f64, more: &str| {
        format!(r#""shape": {{"type": "rectangle", "start_s": {start_s}, "end_s": {end_s}, "low_hz": 0}}, {more}"#)
    };
    let families = [
        [rectangle(0.3, 0.6, r#""gain_db": -100"#), rectangle(0.5, 0.9, r#""gain_db": -12, "invert": true"#)],
        [rectangle(0.3, 0.6, r#""resolution_hz": 200"#), rectangle(0.5, 0.9, r#""resolution_hz": 200, "gain_db": 6"#)],
        [rectangle(0.5, 0.502, r#""heal": true"#), rectangle(0.5, 0.51, r#""heal": true"#)],
        [rectangle(0.5, 0.502, r#""heal": true"#), rectangle(0.504, 0.507, r#""heal": true"#)],
    ];
    let mut sound = at_level(synth::music(&mut Random::new(3), span(0.0, 1.2).end, HZ), -24.0);
    for at in [0.501, 0.505] {
        sound[(at * HZ) as usize] += 0.7;
    }
    let input = vec![sound.clone(); 3];
    for latency in ["live", "studio", "fine"] {
        let params = format!("expander=off latency={latency}");
        for [first, second] in &families {
            let masks = format!(r#"[{{{first}, "channels": [0, 5]}}, {{{second}, "channels": [2]}}]"#);
            let output = bounce_channels(&preset(&params, with_masks(&masks)), &input);
            assert!(output[1] == sound, "{latency}: {masks} changed a channel that it does not name");
            for (channel, own) in [(0, first), (2, second)] {
                let alone =
                    bounce_channels(&preset(&params, with_masks(&format!("[{{{own}}}]"))), &input).remove(channel);
                let change = mix(&alone, &sound, -1.0);
                let agreement = sdr(&change, &mix(&output[channel], &sound, -1.0));
                assert!(agreement > 20.0, "{latency}, channel {channel} of {masks}: {agreement} dB");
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
