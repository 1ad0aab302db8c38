//! Proof in a DAW: headless Ardour 7 (Debian's `ardour`) inserts the VST3, automates it, saves,
//! reopens and exports.
//!
//! Its scripting can neither import a file nor paint, so the region and the mask are written into
//! the saved session.

use std::fs;
use std::path::Path;
use std::process::{Command, Stdio};

use anyhow::{Context, Result, ensure};
use base64::Engine;
use base64::engine::general_purpose::STANDARD;

use crate::build::Built;
use crate::demo::{RATE, write_wav};
use crate::synth::{self, Biquad, Random, at_level, mix, rms, sdr};

const PROGRAMS: &str = "/usr/lib/ardour7";
const SECOND: usize = RATE as usize;
const LEN: usize = 9 * SECOND;
/// Ardour's clock ticks for each sample at 48 kHz.
const TICKS: usize = 5880;
/// A whistle sounds from 4.5 s to 6.5 s, and this takes the middle of it.
const MASK: &str = r#"{"shape":{"type":"rectangle","start_s":5,"end_s":6,"low_hz":2500,"high_hz":3500}}"#;

fn between<'a>(text: &'a str, open: &str, close: &str) -> Result<&'a str> {
    Ok(text
        .split_once(open)
        .and_then(|(_, rest)| rest.split_once(close))
        .with_context(|| format!("the session has no {open}"))?
        .0)
}

/// A .vstpreset is 40 bytes of header, the offset of its index, the plugin's state, and the index.
fn paint(chunk: &str) -> Result<String> {
    let bytes = STANDARD.decode(chunk.trim())?;
    let index = u64::from_le_bytes(bytes[40..48].try_into()?) as usize;
    let masks = format!(r#"{{"version":1,"masks":[{MASK}]}}"#).replace('"', "\\\"");
    let state = std::str::from_utf8(&bytes[48..index])?.replace(r#"{\"version\":2}"#, &masks);
    let [start, len, end, none] = [48, state.len(), 48 + state.len(), 0].map(|value| (value as u64).to_le_bytes());
    let parts: [&[u8]; 10] =
        [&bytes[..40], &end, state.as_bytes(), b"List\x02\0\0\0", b"Comp", &start, &len, b"Cont", &end, &none];
    Ok(STANDARD.encode(parts.concat()))
}

fn complete(session: &str, channels: usize) -> Result<String> {
    let each = |make: fn(usize) -> String| (0..channels).map(make).collect::<String>();
    let sources = each(|c| {
        format!(r#"<Source name="in{c}.wav" type="audio" flags="" id="900{c}" channel="0" origin="" gain="1"/>"#)
    });
    let uses = each(|c| format!(r#" source-{c}="900{c}" master-source-{c}="900{c}""#));
    let end = LEN * TICKS;
    let region = format!(
        r#"<Region name="in" id="9100" type="audio" start="a0" length="a{end}@a0" opaque="1" channels="{channels}"{uses}/>"#
    );
    let range =
        format!(r#"<Location id="9200" name="session" start="a0" end="a{end}" flags="IsSessionRange" locked="0"/>"#);
    let playlist = between(session, "<Playlist ", "/>")?;
    let chunk = between(session, "<chunk>", "</chunk>")?;
    Ok(session
        .replace("<Sources/>", &format!("<Sources>{sources}</Sources>"))
        .replace("<Locations/>", &format!("<Locations>{range}</Locations>"))
        .replace(&format!("{playlist}/>"), &format!("{playlist}>{region}</Playlist>"))
        .replace(chunk, &paint(chunk)?))
}

fn ardour(program: &str, home: &Path) -> Command {
    let mut command = Command::new(program);
    command
        .env("HOME", home)
        .env("LD_LIBRARY_PATH", PROGRAMS)
        .env_remove("XDG_CONFIG_HOME")
        .env_remove("XDG_CACHE_HOME")
        .stdout(Stdio::null());
    command
}

fn export(home: &Path, channels: usize, input: &[f32]) -> Result<Vec<f32>> {
    let folder = home.join(format!("{channels}/proof"));
    let script = home.join("make.lua");
    fs::create_dir_all(home.join(channels.to_string()))?;
    fs::write(
        &script,
        format!("FOLDER, CHANNELS, DROP = {folder:?}, {channels}, {}\n{}", 7 * SECOND, include_str!("ardour.lua")),
    )?;
    crate::files::run(ardour("ardour7-lua", home).arg(&script))?;
    let sounds = folder
        .join("interchange")
        .read_dir()?
        .next()
        .context("the session has no folder for sounds")??
        .path()
        .join("audiofiles");
    (0..channels).try_for_each(|c| write_wav(&sounds.join(format!("in{c}.wav")), input))?;
    let session = folder.join("proof.ardour");
    let exported = folder.join("export.wav");
    fs::write(&session, complete(&fs::read_to_string(&session)?, channels)?)?;
    crate::files::run(
        ardour("ardour7-export", home).args(["-b", "float", "-o"]).args([&exported, &folder]).arg("proof"),
    )?;
    let samples = hound::WavReader::open(exported)?.into_samples::<f32>().step_by(2).collect::<Result<Vec<_>, _>>()?;
    ensure!(samples.len() == LEN, "the export has {} samples, not {LEN}", samples.len());
    Ok(samples)
}

pub fn prove(built: &Built) -> Result<()> {
    let home = built.target.join("ardour");
    let rate = RATE as f32;
    crate::files::remove(&home)?;
    let bundle = crate::files::copy_into(&built.bundle("vst3"), &home.join(".vst3"))?;
    // Ardour takes a scan that is no newer than the plugin for out of date.
    std::thread::sleep(std::time::Duration::from_millis(1100));
    crate::files::run(ardour(&format!("{PROGRAMS}/ardour-vst3-scanner"), &home).arg("-f").arg(bundle))?;

    let mut random = Random::new(5);
    let clean = [
        vec![0.0; SECOND],
        at_level(synth::voice(&mut random, 3 * SECOND, rate), -28.0),
        vec![0.0; SECOND / 2],
        synth::sine(3000.0, -20.0, 2.0, rate),
    ]
    .concat();
    let noisy = mix(&at_level(synth::hiss(&mut random, LEN, rate), -40.0), &clean, 1.0);
    for channels in [1, 2] {
        let heard = export(&home, channels, &noisy)?;
        let speech = SECOND..4 * SECOND;
        let late = 8 * SECOND..LEN - SECOND / 10;
        let gained_db =
            sdr(&clean[speech.clone()], &heard[speech.clone()]) - sdr(&clean[speech.clone()], &noisy[speech]);
        let null_db = sdr(&noisy[late.clone()], &heard[late]);
        let mut whistle = heard.clone();
        Biquad::band_pass(3000.0, 2.0, rate).apply(&mut whistle);
        let quiet: Vec<f32> = (47 * SECOND / 10..63 * SECOND / 10)
            .filter(|&at| rms(&whistle[at - 24..at + 24]) < 0.0354)
            .map(|at| at as f32 / rate)
            .collect();
        let (start_s, end_s) = quiet.first().zip(quiet.last()).context("the mask did nothing")?;
        println!(
            "{channels} channels: {gained_db:.1} dB gained; with Threshold automated down, the input nulls to {null_db:.0} dB; the mask of 5 s to 6 s is at {start_s:.4} s to {end_s:.4} s"
        );
        ensure!(
            gained_db > 4.0 && null_db > 25.0 && (start_s - 5.0).abs().max((end_s - 6.0).abs()) < 0.004,
            "that is not as it should be"
        );
    }
    Ok(())
}
