//! Tests the VST3 in a DAW. Ardour 7 (the Debian package `ardour`) runs without its window. It inserts the plugin,
//! automates it, saves the session, reopens it and exports it.
//!
//! Ardour's scripts can neither import an audio file nor draw a mask, so the audio region and the mask are written
//! directly into the saved session file.

use std::fs;
use std::path::Path;
use std::process::{Command, Stdio};

use anyhow::{Context, Result, ensure};
use base64::Engine;
use base64::engine::general_purpose::STANDARD;

use crate::build::Release;
use crate::files::{copy_into, remove, run};
use crate::synth::{self, Biquad, Random, at_level, mix, rms, sdr};
use crate::wav::{self, RATE, SECOND};

const ARDOUR_FOLDER: &str = "/usr/lib/ardour7";
/// The length of the test signal, in samples.
const LEN: usize = 9 * SECOND;
/// Session files give times in units of Ardour's internal clock. One sample at 48 kHz has this many units.
const CLOCK_UNITS_PER_SAMPLE: usize = 5880;
/// The test signal has a whistle from 4 s to 6.5 s, which is low enough for Auto to keep it as a note. This mask erases
/// the middle of the whistle.
const MASK: &str = r#"{"shape":{"type":"rectangle","start_s":5,"end_s":6,"low_hz":1500,"high_hz":2500}}"#;
/// Half the RMS level of the whistle. The edges of the mask are measured where the whistle crosses this level.
const HALF_WHISTLE_RMS: f32 = 0.0354;

/// The text between the first `open` and the next `close`.
fn between<'a>(text: &'a str, open: &str, close: &str) -> Result<&'a str> {
    Ok(text
        .split_once(open)
        .and_then(|(_, rest)| rest.split_once(close))
        .with_context(|| format!("the session has no {open}"))?
        .0)
}

/// Adds the mask to the plugin's saved state. `chunk` is a .vstpreset file in base64, which consists of a header of
/// 40 bytes, the offset of its index (8 bytes), the plugin's state, and the index.
fn add_mask(chunk: &str) -> Result<String> {
    let bytes = STANDARD.decode(chunk.trim())?;
    let index_offset = u64::from_le_bytes(bytes[40..48].try_into()?) as usize;
    let masks = format!(r#"{{"version":1,"masks":[{MASK}]}}"#).replace('"', "\\\"");
    // An empty document has no field but its format version.
    let saved = std::str::from_utf8(&bytes[48..index_offset])?;
    let (before, rest) = saved.split_once(r#"{\"version\":"#).context("the plugin's state holds no document")?;
    let (_, after) = rest.split_once('}').context("the document in the plugin's state does not end")?;
    let state = format!("{before}{masks}{after}");
    let [start, len, end, zero] = [48, state.len(), 48 + state.len(), 0].map(|value| (value as u64).to_le_bytes());
    let parts: [&[u8]; 10] =
        [&bytes[..40], &end, state.as_bytes(), b"List\x02\0\0\0", b"Comp", &start, &len, b"Cont", &end, &zero];
    Ok(STANDARD.encode(parts.concat()))
}

/// Adds the input files, a region that plays them, the export range and the mask to the XML of a session.
fn complete_session(session: &str, channels: usize) -> Result<String> {
    let per_channel = |make: fn(usize) -> String| (0..channels).map(make).collect::<String>();
    let sources = per_channel(|c| {
        format!(r#"<Source name="in{c}.wav" type="audio" flags="" id="900{c}" channel="0" origin="" gain="1"/>"#)
    });
    let source_attributes = per_channel(|c| format!(r#" source-{c}="900{c}" master-source-{c}="900{c}""#));
    let end = LEN * CLOCK_UNITS_PER_SAMPLE;
    let attributes = format!(r#"start="a0" length="a{end}@a0" opaque="1" channels="{channels}"{source_attributes}"#);
    let region = format!(r#"<Region name="in" id="9100" type="audio" {attributes}/>"#);
    let range =
        format!(r#"<Location id="9200" name="session" start="a0" end="a{end}" flags="IsSessionRange" locked="0"/>"#);
    let playlist = between(session, "<Playlist ", "/>")?;
    let chunk = between(session, "<chunk>", "</chunk>")?;
    Ok(session
        .replace("<Sources/>", &format!("<Sources>{sources}</Sources>"))
        .replace("<Locations/>", &format!("<Locations>{range}</Locations>"))
        .replace(&format!("{playlist}/>"), &format!("{playlist}>{region}</Playlist>"))
        .replace(chunk, &add_mask(chunk)?))
}

/// A command for one of Ardour's programs. With `home` as its home folder, it leaves the user's settings alone.
fn ardour(program: &str, home: &Path) -> Command {
    let mut command = Command::new(program);
    command
        .env("HOME", home)
        .env("LD_LIBRARY_PATH", ARDOUR_FOLDER)
        .env_remove("XDG_CONFIG_HOME")
        .env_remove("XDG_CACHE_HOME")
        .stdout(Stdio::null());
    command
}

/// Creates a session that plays `input` on a track with `channels` channels. Returns the left channel of its export.
fn export(home: &Path, channels: usize, input: &[f32]) -> Result<Vec<f32>> {
    let folder = home.join(format!("{channels}/test"));
    let script = home.join("make.lua");
    fs::create_dir_all(home.join(channels.to_string()))?;
    fs::write(
        &script,
        format!(
            "FOLDER, CHANNELS, FADE_START = {folder:?}, {channels}, {}\n{}",
            7 * SECOND,
            include_str!("ardour.lua")
        ),
    )?;
    run(ardour("ardour7-lua", home).arg(&script))?;
    let audio_folder = folder
        .join("interchange")
        .read_dir()?
        .next()
        .context("the session has no folder for audio files")??
        .path()
        .join("audiofiles");
    for channel in 0..channels {
        wav::write(&audio_folder.join(format!("in{channel}.wav")), input)?;
    }
    let session = folder.join("test.ardour");
    let exported = folder.join("export.wav");
    fs::write(&session, complete_session(&fs::read_to_string(&session)?, channels)?)?;
    run(ardour("ardour7-export", home).args(["-b", "float", "-o"]).args([&exported, &folder]).arg("test"))?;
    let samples = wav::read(&exported)?;
    ensure!(samples.len() == LEN, "the export has {} samples, not {LEN}", samples.len());
    Ok(samples)
}

/// Checks the noise reduction, the automation and the position of the mask, on a mono and on a stereo track.
pub fn test(release: &Release) -> Result<()> {
    let home = release.target.join("ardour");
    let rate = RATE as f32;
    remove(&home)?;
    let bundle = copy_into(&release.bundle("vst3"), &home.join(".vst3"))?;
    // Ardour treats the result of a scan as out of date unless it is newer than the plugin file.
    std::thread::sleep(std::time::Duration::from_millis(1100));
    run(ardour(&format!("{ARDOUR_FOLDER}/ardour-vst3-scanner"), &home).arg("-f").arg(bundle))?;

    let mut random = Random::new(5);
    let clean = [
        vec![0.0; SECOND],
        at_level(synth::voice(&mut random, 3 * SECOND, rate), -28.0),
        synth::sine(2000.0, -20.0, 2.5, rate),
    ]
    .concat();
    let noisy = mix(&at_level(synth::hiss(&mut random, LEN, rate), -40.0), &clean, 1.0);
    for channels in [1, 2] {
        let exported = export(&home, channels, &noisy)?;
        let speech = SECOND..4 * SECOND;
        let after_fade = 8 * SECOND..LEN - SECOND / 10;
        let improvement_db =
            sdr(&clean[speech.clone()], &exported[speech.clone()]) - sdr(&clean[speech.clone()], &noisy[speech]);
        let null_db = sdr(&noisy[after_fade.clone()], &exported[after_fade]);
        let mut whistle = exported.clone();
        Biquad::band_pass(2000.0, 2.0, rate).apply(&mut whistle);
        let erased_s: Vec<f32> = (47 * SECOND / 10..63 * SECOND / 10)
            .filter(|&at| rms(&whistle[at - 24..at + 24]) < HALF_WHISTLE_RMS)
            .map(|at| at as f32 / rate)
            .collect();
        let (start_s, end_s) = erased_s.first().zip(erased_s.last()).context("the mask did nothing")?;
        println!("{channels} channels:");
        println!("  the SDR of the speech improves by {improvement_db:.1} dB");
        println!("  with Threshold automated down, the difference from the input is {null_db:.0} dB below the input");
        println!("  the mask from 5 s to 6 s acts from {start_s:.4} s to {end_s:.4} s");
        ensure!(improvement_db > 4.0, "the noise was not reduced enough");
        ensure!(null_db > 25.0, "the automation of Threshold had too little effect");
        ensure!((start_s - 5.0).abs().max((end_s - 6.0).abs()) < 0.004, "the mask is in the wrong place");
    }
    Ok(())
}
