//! Tests with damaged and unusual files. The audio must keep its timing, or the user must get a warning.

use std::fs;
use std::process::Stdio;

use crate::folder::{Folder, RATE_HZ, voice};
use crate::formats::{chunk, ffmpeg, wav};
use crate::synth::{self, Random, sdr};

pub const BYPASS: &str = "--force --set bypass=on";

/// Returns speech with a little noise. No packet is silent, and a variable-rate encoder varies its bit rate.
pub fn source() -> Vec<f32> {
    synth::mix(&voice(6), &synth::white(&mut Random::new(1), 6 * RATE_HZ as usize), 0.002)
}

pub fn folder_with_source() -> Folder {
    let folder = Folder::new();
    folder.write("in.wav", &source(), 1, 16);
    folder
}

/// Runs the tool on a file with these bytes. Returns the output samples and the tool's messages.
pub fn read(folder: &Folder, bytes: &[u8]) -> (Vec<f32>, String) {
    fs::write(folder.path("trial"), bytes).unwrap();
    let messages = folder.run_ok(&format!("process trial out.wav {BYPASS}"));
    (folder.read("out.wav").1, messages)
}

/// Asserts that the damaged file decodes to the same length as the intact one, and that it differs only for
/// `max_lost_s` after the time given in the warning.
#[track_caller]
fn assert_keeps_timing(folder: &Folder, intact: &[f32], damaged: &[u8], max_lost_s: f32, case: &str) {
    let (actual, messages) = read(folder, damaged);
    let time = messages.split_once("is damaged at ").and_then(|(_, rest)| rest.split(' ').next()?.parse::<f32>().ok());
    let time = time.unwrap_or_else(|| panic!("{case}: {messages}"));
    assert_eq!(actual.len(), intact.len(), "{case}: {messages}");
    let differs =
        |(at, (actual, intact)): (usize, (&f32, &f32))| ((actual - intact).abs() > 1e-3).then_some(at as f32 / RATE_HZ);
    let wrong: Vec<f32> = actual.iter().zip(intact).enumerate().filter_map(differs).collect();
    let (first, last) = (wrong[0], wrong[wrong.len() - 1]);
    assert!(first > time - 0.06 && last < time + max_lost_s, "{case}: wrong from {first} to {last} s; {messages}");
}

pub fn with_flipped_bits(bytes: &[u8], at: usize, bits: u8) -> Vec<u8> {
    let mut bytes = bytes.to_vec();
    bytes[at] ^= bits;
    bytes
}

fn with_zeroed_bytes(bytes: &[u8], at: usize, len: usize) -> Vec<u8> {
    let mut bytes = bytes.to_vec();
    bytes[at..at + len].fill(0);
    bytes
}

pub fn offsets_of(bytes: &[u8], pattern: &[u8]) -> Vec<usize> {
    (0..bytes.len()).filter(|&at| bytes[at..].starts_with(pattern)).collect()
}

fn file_contains(folder: &Folder, name: &str, part: &[u8]) -> bool {
    !offsets_of(&fs::read(folder.path(name)).unwrap(), part).is_empty()
}

#[test]
fn damage_in_a_flac_file_becomes_silence_of_the_same_length() {
    let folder = folder_with_source();
    folder.run_ok(&format!("process in.wav in.flac {BYPASS}"));
    let bytes = fs::read(folder.path("in.flac")).unwrap();
    let (intact, _) = read(&folder, &bytes);
    for at in [300, bytes.len() / 3, bytes.len() / 2] {
        assert_keeps_timing(&folder, &intact, &with_flipped_bits(&bytes, at, 0x10), 0.2, "a flipped bit");
        assert_keeps_timing(&folder, &intact, &with_zeroed_bytes(&bytes, at, 20_000), 0.8, "wiped sectors");
    }
}

#[test]
#[ignore = "needs ffmpeg"]
fn a_flac_file_that_was_cut_out_of_another_gets_no_silence_in_front() {
    let folder = folder_with_source();
    ffmpeg(&folder, "ffmpeg", "-i in.wav whole.flac");
    ffmpeg(&folder, "ffmpeg", "-ss 3 -i whole.flac -c copy cut.flac");
    let (actual, messages) = read(&folder, &fs::read(folder.path("cut.flac")).unwrap());
    assert!(actual.len() < 150_000 && !messages.contains("damaged"), "{} {messages}", actual.len());
}

/// Returns the byte offset of each packet in a file.
pub fn packet_offsets(folder: &Folder, name: &str) -> Vec<usize> {
    let listed = ffmpeg(folder, "ffprobe", &format!("-show_entries packet=pos -of default=nw=1:nk=1 {name}"));
    listed.lines().map(|line| line.parse().unwrap()).collect()
}

#[test]
#[ignore = "needs ffmpeg"]
fn a_damaged_frame_header_in_mp3_or_aac_keeps_the_timing() {
    let folder = folder_with_source();
    for (ffmpeg_arguments, name) in [("-b:a 96k", "cbr.mp3"), ("-q:a 4", "vbr.mp3"), ("-aac_pns 0", "bare.aac")] {
        ffmpeg(&folder, "ffmpeg", &format!("-i in.wav {ffmpeg_arguments} {name}"));
        let bytes = fs::read(folder.path(name)).unwrap();
        let (intact, messages) = read(&folder, &bytes);
        assert!(!messages.contains("damaged"), "{messages}");
        let offsets = packet_offsets(&folder, name);
        // Each fault is a byte index and the bits to flip. They hit the sync word and the layer, and for MP3 also the
        // version, the bit rate and the sample rate.
        let faults = [(0, 0x10), (1, 0x02), (1, 0x08), (2, 0x40), (2, 0x10), (2, 0x04)];
        for (byte, bits) in &faults[..if name.ends_with("mp3") { 6 } else { 2 }] {
            for frame in [40, 111, 190] {
                let case = format!("{name}, frame {frame}, byte {byte}, bits {bits}");
                assert_keeps_timing(
                    &folder,
                    &intact,
                    &with_flipped_bits(&bytes, offsets[frame] + byte, *bits),
                    0.4,
                    &case,
                );
            }
        }
        if name == "cbr.mp3" {
            assert_keeps_timing(&folder, &intact, &with_zeroed_bytes(&bytes, offsets[99], 4096), 0.6, "wiped sectors");
        }
    }
}

#[test]
#[ignore = "needs ffmpeg"]
fn a_damaged_or_missing_ogg_page_keeps_the_timing() {
    let folder = folder_with_source();
    for (codec, name) in [("libvorbis", "vorbis.ogg"), ("flac", "flac.ogg")] {
        ffmpeg(&folder, "ffmpeg", &format!("-i in.wav -c:a {codec} -page_duration 500000 {name}"));
        let bytes = fs::read(folder.path(name)).unwrap();
        let (intact, _) = read(&folder, &bytes);
        let pages = offsets_of(&bytes, b"OggS\0");
        for page in [2, 3, 6, pages.len() - 2] {
            let case = format!("{name}, page {page}");
            assert_keeps_timing(&folder, &intact, &with_flipped_bits(&bytes, pages[page] + 500, 0x10), 0.7, &case);
        }
        assert_keeps_timing(&folder, &intact, &[&bytes[..pages[4]], &bytes[pages[6]..]].concat(), 1.3, "missing pages");
        assert_keeps_timing(&folder, &intact, &with_zeroed_bytes(&bytes, pages[5] - 100, 200), 1.3, "a wiped header");
    }
}

#[test]
#[ignore = "needs ffmpeg"]
fn damage_in_an_opus_file_is_reported_with_its_time_and_keeps_the_timing() {
    let folder = folder_with_source();
    ffmpeg(&folder, "ffmpeg", "-i in.wav in.opus");
    let bytes = fs::read(folder.path("in.opus")).unwrap();
    let (intact, _) = read(&folder, &bytes);
    for (page, time) in [(2, "0.00 s"), (4, "2.00 s")] {
        let (actual, messages) =
            read(&folder, &with_flipped_bits(&bytes, offsets_of(&bytes, b"OggS\0")[page] + 500, 0x10));
        assert!(messages.contains(&format!("is damaged at {time}")), "{messages}");
        assert!(
            actual.len() == intact.len() && sdr(&intact[220_000..], &actual[220_000..]) > 20.0,
            "{time}: {}",
            actual.len()
        );
    }
}

#[test]
#[ignore = "needs ffmpeg"]
fn a_playlist_is_refused_whatever_it_is_called() {
    let folder = folder_with_source();
    ffmpeg(&folder, "ffmpeg", "-i in.wav other.mp3");
    let hls = "#EXTM3U\n#EXT-X-TARGETDURATION:6\n#EXT-X-MEDIA-SEQUENCE:0\n#EXTINF:6,\nother.mp3\n#EXT-X-ENDLIST\n";
    for (name, text) in [("list.wav", "ffconcat version 1.0\nfile other.mp3\n"), ("list.mp3", hls), ("list.m3u8", hls)]
    {
        fs::write(folder.path(name), text).unwrap();
        let (status, messages) = folder.run(&format!("process {name} out.wav"));
        assert!(
            status == 1 && messages.contains("not audio") && !folder.path("out.wav").exists(),
            "{name}: {messages}"
        );
    }
}

#[test]
#[ignore = "needs ffmpeg"]
fn an_m4a_without_an_edit_list_is_trimmed_as_its_itunes_tag_says() {
    let folder = folder_with_source();
    ffmpeg(&folder, "ffmpeg", "-i in.wav -use_editlist 0 in.m4a");
    let mut bytes = fs::read(folder.path("in.m4a")).unwrap();
    let mp4_box = |name: &[u8], body: &[u8]| [&(body.len() as u32 + 8).to_be_bytes(), name, body].concat();
    let value = format!("\0\0\0\x01\0\0\0\0 00000000 00000400 00000000 {:016X}", source().len());
    let parts = [
        mp4_box(b"mean", b"\0\0\0\0com.apple.iTunes"),
        mp4_box(b"name", b"\0\0\0\0iTunSMPB"),
        mp4_box(b"data", value.as_bytes()),
    ];
    let tag = mp4_box(b"----", &parts.concat());
    // These boxes are nested and all end at the end of the file, so each grows by the size of the appended tag.
    for name in [b"moov", b"udta", b"meta", b"ilst"] {
        let at = offsets_of(&bytes, name).pop().unwrap() - 4;
        let size = (bytes.len() - at + tag.len()) as u32;
        bytes[at..at + 4].copy_from_slice(&size.to_be_bytes());
    }
    let (actual, messages) = read(&folder, &[bytes, tag].concat());
    assert!(messages.is_empty() && actual.len() == source().len() && sdr(&source(), &actual) > 10.0, "{messages}");
}

/// Encodes samples as little-endian integer PCM.
pub fn pcm(samples: &[f32], bytes_per_sample: usize) -> Vec<u8> {
    samples.iter().flat_map(|x| ((x * 2_147_483_648.0) as i32).to_le_bytes()[4 - bytes_per_sample..].to_vec()).collect()
}

#[test]
fn a_big_endian_wav_gives_the_same_samples() {
    let folder = Folder::new();
    let big_chunk = |id: &[u8], body: &[u8]| [id, &(body.len() as u32).to_be_bytes(), body].concat();
    for size in [2u16, 3, 4] {
        let little = pcm(&voice(1), size.into());
        let big: Vec<u8> = little.chunks(size.into()).flat_map(|sample| sample.iter().rev().copied()).collect();
        let rates = [48_000, 48_000 * u32::from(size)].map(u32::to_be_bytes).concat();
        let format = [&[0, 1, 0, 1], &rates[..], &size.to_be_bytes(), &(8 * size).to_be_bytes()].concat();
        let file =
            big_chunk(b"RIFX", &[&b"WAVE"[..], &big_chunk(b"fmt ", &format), &big_chunk(b"data", &big)].concat());
        assert_eq!(read(&folder, &file).1, "");
        assert!(file_contains(&folder, "out.wav", &little), "{size} bytes");
    }
}

#[test]
fn a_missing_pad_byte_or_a_truncated_chunk_does_not_turn_metadata_into_audio() {
    let folder = Folder::new();
    let samples = pcm(&voice(1)[..47_999], 3);
    let notes = chunk(b"iXML", &b"<NOTE>text</NOTE>".repeat(600));
    let padded = wav(24, 3, &[], &samples);
    let unpadded = &padded[..padded.len() - 1];
    let (expected, _) = read(&folder, &padded);
    for (file, is_copied) in [
        ([unpadded, &notes].concat(), true),
        ([unpadded, b"A", &notes].concat(), true),
        (wav(24, 3, &[&chunk(b"JUNK", b"odd")[..11], &notes].concat(), &samples), true),
        ([&padded, &notes[..9000]].concat(), false),
    ] {
        let (actual, messages) = read(&folder, &file);
        assert!(actual == expected, "{} samples", actual.len());
        assert_eq!(
            (file_contains(&folder, "out.wav", &notes), messages.contains("iXML")),
            (is_copied, !is_copied),
            "{messages}"
        );
    }
}

#[test]
fn untouched_samples_keep_all_their_bits() {
    let folder = Folder::new();
    let mut random = Random::new(1);
    let precise: Vec<f64> =
        voice(1).iter().map(|&x| f64::from(x) + 1e-8 * f64::from(random.range(-1.0, 1.0))).collect();
    let integers: Vec<u8> = precise.iter().flat_map(|x| ((x * 2_147_483_648.0) as i32).to_le_bytes()).collect();
    let doubles: Vec<u8> = precise.iter().flat_map(|x| x.to_le_bytes()).collect();
    let mut float_file = wav(64, 8, &[], &doubles);
    float_file[20] = 3;
    for (file, samples) in [(wav(32, 4, &[], &integers), &integers), (float_file, &doubles)] {
        fs::write(folder.path("in.wav"), file).unwrap();
        for (flag, is_untouched) in [("bypass=on", true), ("expander=off --block 999", true), ("output=-6", false)] {
            folder.run_ok(&format!("process in.wav out.wav --force --set {flag}"));
            assert_eq!(fs::read(folder.path("out.wav")).unwrap().ends_with(samples), is_untouched, "{flag}");
        }
    }
}

#[test]
fn the_ambisonic_format_is_kept_in_wav_and_gives_a_warning_for_flac() {
    let folder = Folder::new();
    let guid = [1, 0, 0, 0, 0x21, 0x07, 0xd3, 0x11, 0x86, 0x44, 0xc8, 0xc1, 0xca, 0, 0, 0];
    let rates = [48_000, 8 * 48_000].map(u32::to_le_bytes).concat();
    let format =
        chunk(b"fmt ", &[&[0xfe, 0xff, 4, 0], &rates[..], &[8, 0, 16, 0, 22, 0, 16, 0, 0, 0, 0, 0], &guid].concat());
    let file = chunk(b"RIFF", &[&b"WAVE"[..], &format, &chunk(b"data", &pcm(&voice(1), 2))].concat());
    fs::write(folder.path("in.wav"), file).unwrap();
    assert_eq!(folder.run_ok("process in.wav out.wav"), "");
    assert!(file_contains(&folder, "out.wav", &format));
    assert!(folder.run_ok("process in.wav out.flac").contains("ambisonic"));
}

#[test]
fn loudness_values_are_cleared_and_the_rest_of_their_chunks_is_kept() {
    let folder = Folder::new();
    let mut bext = vec![7; 602];
    bext[346..348].copy_from_slice(&[2, 0]);
    let ixml =
        chunk(b"iXML", b"<BWFXML><LOUDNESS><LOUDNESS_VALUE>-23</LOUDNESS_VALUE></LOUDNESS><TAKE>42</TAKE></BWFXML>");
    let (_, messages) = read(&folder, &wav(16, 2, &[chunk(b"bext", &bext), ixml].concat(), &pcm(&voice(1), 2)));
    bext[412..422].copy_from_slice(&[0xff, 0x7f].repeat(5));
    assert!(messages.contains("loudness") && file_contains(&folder, "out.wav", &chunk(b"bext", &bext)), "{messages}");
    assert!(file_contains(&folder, "out.wav", b"<BWFXML><TAKE>42</TAKE></BWFXML>"));
}

#[test]
fn chunks_that_follow_the_samples_in_a_pipe_are_listed_in_a_warning() {
    let folder = Folder::new();
    let file = [wav(16, 2, &[], &pcm(&voice(1), 2)), chunk(b"cue ", &[1; 28]), chunk(b"iXML", b"<BWFXML/>")].concat();
    let mut child = folder.command("process - out.wav").stdin(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    std::io::Write::write_all(&mut child.stdin.take().unwrap(), &file).unwrap();
    let messages = String::from_utf8(child.wait_with_output().unwrap().stderr).unwrap();
    assert!(messages.contains("cue points") && messages.contains("iXML"), "{messages}");
    assert_eq!(folder.read("out.wav").1.len(), 48_000);
}
