//! Tests of `--sidechain`, and of the advice that is given when rebuilt peaks exceed full scale.

use crate::folder::{Folder, RATE_HZ, voice};
use crate::synth::{self, Biquad, Random, at_level, mix, rms, sdr};

#[test]
fn a_sidechain_of_another_rate_and_length_is_removed_and_then_counts_as_silent() {
    let folder = Folder::new();
    // The resampler drops the very top of the band, so the sound has nothing there.
    let mut other = at_level(synth::white(&mut Random::new(3), 3 * 48_000), -12.0);
    Biquad::low_pass(4000.0, 0.7, RATE_HZ).apply(&mut other);
    let hiss = at_level(synth::white(&mut Random::new(1), 5 * 48_000), -80.0);
    let track = mix(&hiss, &[vec![0.0; 1000], other.clone()].concat(), 0.3);
    folder.write("in.wav", &track, 1, 32);
    // The same sound in stereo at twice the rate.
    let spec = hound::WavSpec {
        channels: 2,
        sample_rate: 96_000,
        bits_per_sample: 32,
        sample_format: hound::SampleFormat::Float,
    };
    let mut writer = hound::WavWriter::create(folder.path("other.wav"), spec).unwrap();
    for sample in other.iter().flat_map(|&sample| [sample; 4]) {
        writer.write_sample(sample).unwrap();
    }
    writer.finalize().unwrap();
    assert_eq!(folder.run_ok("process in.wav out.wav --sidechain other.wav --set expander=off"), "");
    let output = folder.read("out.wav").1;
    assert!(rms(&output[96_000..144_000]) < 0.03 * rms(&track[96_000..144_000]));
    assert!(sdr(&track[200_000..], &output[200_000..]) > 100.0);
    folder.run_ok("process in.wav small.wav --sidechain other.wav --set expander=off --block 100");
    assert!(folder.read("small.wav").1 == output);
}

#[test]
fn a_sidechain_that_is_useless_missing_or_also_the_output_is_reported() {
    let folder = Folder::new();
    folder.write("in.wav", &voice(1), 1, 16);
    folder.write("silence.wav", &[0.0; 100], 1, 16);
    folder.write("noise.wav", &at_level(synth::white(&mut Random::new(1), 48_000), -30.0), 1, 16);
    for (arguments, status, message) in [
        ("out.wav --sidechain in.wav", 0, "in.wav is the same sound as the input"),
        ("out.wav --sidechain silence.wav", 0, "silence.wav is silent"),
        ("out.wav --sidechain noise.wav", 0, "noise.wav was not found in the input"),
        ("out.wav --set debleed=on", 0, "without --sidechain"),
        ("out.wav --sidechain missing.wav", 1, "missing.wav"),
        ("noise.wav --sidechain noise.wav", 2, "two different things"),
    ] {
        let (actual_status, text) = folder.run(&format!("process in.wav {arguments} --force"));
        assert!(actual_status == status && text.contains(message), "{arguments}: {actual_status} {text}");
    }
}

#[test]
fn the_advised_output_level_just_avoids_clipping_the_rebuilt_peaks() {
    let folder = Folder::new();
    let clipped: Vec<f32> = at_level(voice(1), -8.0).iter().map(|sample| sample.clamp(-0.99, 0.99)).collect();
    folder.write("in.wav", &clipped, 1, 16);
    let run = |db: f32| folder.run_ok(&format!("process in.wav out.wav --force --set declip=on --set output={db}"));
    let warning = run(-0.5);
    let advised: f32 = warning.split("output=").nth(1).unwrap().split(' ').next().unwrap().parse().unwrap();
    assert_eq!(run(advised), "");
    assert!(run(advised + 0.2).contains("clipped"));
}
