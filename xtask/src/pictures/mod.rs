//! Makes the pictures of the guide. Each one shows synthesised sound that the command-line tool has processed.

mod figure;
mod spectrogram;

use std::f32::consts::TAU;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result};
use figure::{Axis, Figure, GREEN, GREY, Side, YELLOW};
use serde_json::{Value, json};

use crate::build::target_folder;
use crate::files::run;
use crate::synth::{self, Biquad, Random, at_level, mix, rms};
use crate::wav::{self, RATE, SECOND};

const OUTPUT_FOLDER: &str = "docs/pictures";
/// The length of the sounds that are shown as spectrograms.
const DURATION_S: usize = 5;

/// Writes all pictures to `docs/pictures`. `program` is the path of the command-line tool.
pub fn make(program: &Path) -> Result<()> {
    let tool = Tool { program, folder: target_folder()?.join("pictures") };
    fs::create_dir_all(&tool.folder)?;
    fs::create_dir_all(OUTPUT_FOLDER)?;
    let figures = [
        ("noise.png", reduced_noise(&tool)?),
        ("click.png", healed_click(&tool)?),
        ("ringtone.png", removed_ringtone(&tool)?),
        ("threshold.png", threshold_curve(&tool)?),
    ];
    for (name, figure) in figures {
        let path = Path::new(OUTPUT_FOLDER).join(name);
        figure.save(&path)?;
        println!("Wrote {}", path.display());
    }
    Ok(())
}

/// Runs the command-line tool.
struct Tool<'a> {
    program: &'a Path,
    /// The tool runs in this folder, which holds its input and output files.
    folder: PathBuf,
}

impl Tool<'_> {
    fn run(&self, arguments: &[&str]) -> Result<()> {
        run(Command::new(self.program).current_dir(&self.folder).args(arguments).arg("--force"))
    }

    fn process(&self, input: &[f32], options: &[&str]) -> Result<Vec<f32>> {
        wav::write(&self.folder.join("in.wav"), input)?;
        self.run(&[&["process", "in.wav", "out.wav"], options].concat())?;
        wav::read(&self.folder.join("out.wav"))
    }

    fn process_with_preset(&self, input: &[f32], preset: &Value) -> Result<Vec<f32>> {
        fs::write(self.folder.join("preset.json"), preset.to_string())?;
        self.process(input, &["--preset=preset.json"])
    }

    /// Draws the spectrograms of an input and its result side by side.
    fn compare_spectrograms(&self, input: &[f32], result: &[f32]) -> Result<Figure> {
        let seconds: Vec<f32> = (0..=DURATION_S).map(|second| second as f32).collect();
        let time = Axis::linear(0.0..DURATION_S as f32, &seconds, "s");
        let frequency = Axis::frequency(spectrogram::LOWEST_HZ..RATE as f32 / 2.0);
        let mut figure = Figure::new();
        for (side, title, samples) in [(Side::Left, "Input", input), (Side::Right, "Result", result)] {
            wav::write(&self.folder.join("shown.wav"), samples)?;
            self.run(&["spectrogram", "shown.wav", "shown.png"])?;
            let pixels = spectrogram::read_plot(&self.folder.join("shown.png"))?;
            figure.plot(side, title, &time, &frequency).image(&pixels);
        }
        Ok(figure)
    }
}

fn speech(len: usize) -> Vec<f32> {
    at_level(synth::voice(&mut Random::new(11), len, RATE as f32), -24.0)
}

fn hiss(len: usize, level_dbfs: f32) -> Vec<f32> {
    at_level(synth::hiss(&mut Random::new(1), len, RATE as f32), level_dbfs)
}

/// Speech in hiss, with the default settings.
fn reduced_noise(tool: &Tool) -> Result<Figure> {
    let len = DURATION_S * SECOND;
    let input = mix(&speech(len), &hiss(len, -48.0), 1.0);
    let result = tool.process(&input, &[])?;
    tool.compare_spectrograms(&input, &result)
}

/// The waveform of a vowel with a click, before and after Heal.
fn healed_click(tool: &Tool) -> Result<Figure> {
    const MILLISECOND: usize = SECOND / 1000;
    const SHOWN_MS: usize = 30;
    const SELECTION_MS: std::ops::Range<usize> = 13..17;
    const CLICK_START_MS: usize = 14;

    let mut input = speech(DURATION_S * SECOND);
    let shown_len = SHOWN_MS * MILLISECOND;
    let level_at = |start: &usize| rms(&input[*start..][..shown_len]);
    let starts = (SECOND..4 * SECOND).step_by(shown_len);
    let start = starts.max_by(|a, b| level_at(a).total_cmp(&level_at(b))).context("the speech is too short")?;
    // The click is an oscillation at 3 kHz that dies away within 2 ms.
    for (i, sample) in input[start + CLICK_START_MS * MILLISECOND..][..2 * MILLISECOND].iter_mut().enumerate() {
        let seconds = i as f32 / RATE as f32;
        *sample += 0.9 * (TAU * 3000.0 * seconds).sin() * (-seconds / 0.0005).exp();
    }

    let seconds_at = |ms: usize| (start + ms * MILLISECOND) as f64 / f64::from(RATE);
    let shape =
        json!({"type": "rectangle", "start_s": seconds_at(SELECTION_MS.start), "end_s": seconds_at(SELECTION_MS.end)});
    let preset = json!({"version": 3, "params": {"expander": "off"}, "masks": [{"shape": shape, "heal": true}]});
    let result = tool.process_with_preset(&input, &preset)?;

    let time = Axis::linear(0.0..SHOWN_MS as f32, &[0.0, 10.0, 20.0, 30.0], "ms");
    let amplitude = Axis::linear(-1.0..1.0, &[-1.0, -0.5, 0.0, 0.5, 1.0], "");
    let mut figure = Figure::new();
    for (side, title, samples, colour) in [(Side::Left, "Input", &input, GREY), (Side::Right, "Result", &result, GREEN)]
    {
        let shown = samples[start..][..shown_len].iter().enumerate();
        let points: Vec<[f32; 2]> = shown.map(|(i, &sample)| [i as f32 / MILLISECOND as f32, sample]).collect();
        let mut plot = figure.plot(side, title, &time, &amplitude);
        plot.highlight(SELECTION_MS.start as f32..SELECTION_MS.end as f32);
        plot.line(&points, colour);
    }
    Ok(figure)
}

/// A melody of eight short, bell-like notes, each with three harmonics.
fn ringtone() -> Vec<f32> {
    const NOTES_HZ: [f32; 8] = [1319.0, 1976.0, 1568.0, 2637.0, 2349.0, 1760.0, 2093.0, 1175.0];
    const NOTE_S: f32 = 0.15;
    /// Without a fade at both ends, each note would click.
    const FADE_S: f32 = 0.005;
    const DECAY_S: f32 = 0.06;

    let mut melody = Vec::new();
    for hz in NOTES_HZ {
        let mut note = vec![0.0; (NOTE_S * RATE as f32) as usize];
        for harmonic in [1.0, 2.0, 3.0] {
            synth::add_partial(&mut note, 0.0, RATE as f32, |seconds| {
                let fade = (seconds.min(NOTE_S - seconds) / FADE_S).clamp(0.0, 1.0);
                (harmonic * hz, fade * (-seconds / DECAY_S).exp() / harmonic)
            });
        }
        melody.extend(note);
    }
    at_level(melody, -20.0)
}

/// Speech in which a ringtone sounds twice. The ringtone is removed as an object, without noise reduction.
fn removed_ringtone(tool: &Tool) -> Result<Figure> {
    let len = DURATION_S * SECOND;
    let ringtone = ringtone();
    wav::write(&tool.folder.join("ringtone.wav"), &ringtone)?;
    let mut input = mix(&speech(len), &hiss(len, -70.0), 1.0);
    for start in [SECOND / 2, 3 * SECOND] {
        let delayed = [&vec![0.0; start], &ringtone[..]].concat();
        input = mix(&input, &delayed, 1.0);
    }
    let result = tool.process(&input, &["--object=ringtone.wav", "--set=latency=fine", "--set=expander=off"])?;
    tool.compare_spectrograms(&input, &result)
}

/// The level of `result` relative to `input`, as `[Hz, dB]` points for each third of an octave from 40 Hz to 16 kHz.
fn gain_by_frequency(input: &[f32], result: &[f32]) -> Vec<[f32; 2]> {
    /// The Q of a band-pass filter that is a third of an octave wide.
    const Q: f32 = 4.3;
    let band_level = |samples: &[f32], hz: f32| {
        let mut band = samples.to_vec();
        // One pass would let too much of the neighbouring bands through.
        for _ in 0..2 {
            Biquad::band_pass(hz, Q, RATE as f32).apply(&mut band);
        }
        rms(&band)
    };
    let centres_hz = (0..27).map(|third| 40.0 * 2f32.powf(third as f32 / 3.0));
    centres_hz.map(|hz| [hz, 20.0 * (band_level(result, hz) / band_level(input, hz)).log10()]).collect()
}

/// The threshold curve of the Music Hiss preset, and the gain that the preset gives to hiss with and without it.
fn threshold_curve(tool: &Tool) -> Result<Figure> {
    let input = hiss(20 * SECOND, -42.0);
    let with_curve = tool.process(&input, &["--preset=music_hiss", "--save-preset=saved.json"])?;
    let mut preset: Value = serde_json::from_slice(&fs::read(tool.folder.join("saved.json"))?)?;
    let mut curve: Vec<[f32; 2]> = serde_json::from_value(preset["threshold_curve"].clone())?;
    preset["threshold_curve"] = json!([]);
    let without_curve = tool.process_with_preset(&input, &preset)?;

    let (low_hz, high_hz) = (40.0, 16_300.0);
    // The curve is level below its first point and above its last point.
    let [_, first_db] = *curve.first().context("the preset has no threshold curve")?;
    let [_, last_db] = curve[curve.len() - 1];
    curve.insert(0, [low_hz, first_db]);
    curve.push([high_hz, last_db]);

    let frequency = Axis::frequency(low_hz..high_hz);
    let level = Axis::linear(-18.0..3.0, &[-18.0, -12.0, -6.0, 0.0], "dB");
    let mut figure = Figure::new();
    figure.plot(Side::Left, "Threshold curve", &frequency, &level).line(&curve, YELLOW);
    let mut plot = figure.plot(Side::Right, "Change in the level of the hiss", &frequency, &level);
    plot.line(&gain_by_frequency(&input, &without_curve), GREY);
    plot.line(&gain_by_frequency(&input, &with_curve), GREEN);
    plot.label("with the curve", [2500.0, 0.0], GREEN);
    plot.label("without the curve", [2500.0, -2.0], GREY);
    Ok(figure)
}
