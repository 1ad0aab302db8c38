//! Damaged and unusual files: the sound keeps its place, or the user is told.

use std::fs;
use std::process::Stdio;

use crate::folder::{Folder, HZ, voice};
use crate::formats::{chunk, ffmpeg, wav};
use crate::synth::{self, Random, sdr};

const BYPASS: &str = "--force --set bypass=on";

/// Sound in every packet, with a bit rate that varies.
fn source() -> Vec<f32> {
    synth::mix(&voice(6), &synth::white(&mut Random::new(1), 6 * HZ as usize), 0.002)
}

fn with_source() -> Folder {
    let folder = Folder::new();
    folder.write("in.wav", &source(), 1, 16);
    folder
}

/// The samples that are read from these bytes, and what was said about them.
fn read(folder: &Folder, bytes: &[u8]) -> (Vec<f32>, String) {
    fs::write(folder.path("trial"), bytes).unwrap();
    let said = folder.ok(&format!("process trial out.wav {BYPASS}"));
    (folder.read("out.wav").1, said)
}

/// The damaged file is as long as the intact one, and differs from it only for `max_lost_s` from the time in the warning.
#[track_caller]
fn assert_keeps_time(folder: &Folder, intact: &[f32], damaged: &[u8], max_lost_s: f32, what: &str) {
    let (got, said) = read(folder, damaged);
    let time = said.split_once("is damaged at ").and_then(|(_, rest)| rest.split(' ').next()?.parse::<f32>().ok());
    let time = time.unwrap_or_else(|| panic!("{what}: {said}"));
    assert_eq!(got.len(), intact.len(), "{what}: {said}");
    let differs = |(at, (got, intact)): (usize, (&f32, &f32))| ((got - intact).abs() > 1e-3).then_some(at as f32 / HZ);
    let wrong: Vec<f32> = got.iter().zip(intact).enumerate().filter_map(differs).collect();
    let (first, last) = (wrong[0], wrong[wrong.len() - 1]);
    assert!(first > time - 0.06 && last < time + max_lost_s, "{what}: wrong from {first} to {last} s; {said}");
}

fn flipped(bytes: &[u8], at: usize, bits: u8) -> Vec<u8> {
    let mut bytes = bytes.to_vec();
    bytes[at] ^= bits;
    bytes
}

fn wiped(bytes: &[u8], at: usize, len: usize) -> Vec<u8> {
    let mut bytes = bytes.to_vec();
    bytes[at..at + len].fill(0);
    bytes
}

fn places_of(bytes: &[u8], pattern: &[u8]) -> Vec<usize> {
    (0..bytes.len()).filter(|&at| bytes[at..].starts_with(pattern)).collect()
}

fn holds(folder: &Folder, name: &str, part: &[u8]) -> bool {
    !places_of(&fs::read(folder.path(name)).unwrap(), part).is_empty()
}

#[test]
fn damage_in_a_flac_file_becomes_silence_of_the_same_length() {
    let folder = with_source();
    folder.ok(&format!("process in.wav in.flac {BYPASS}"));
    let bytes = fs::read(folder.path("in.flac")).unwrap();
    let (intact, _) = read(&folder, &bytes);
    for at in [300, bytes.len() / 3, bytes.len() / 2] {
        assert_keeps_time(&folder, &intact, &flipped(&bytes, at, 0x10), 0.2, "a flipped bit");
        assert_keeps_time(&folder, &intact, &wiped(&bytes, at, 20_000), 0.8, "wiped sectors");
    }
}

#[test]
#[ignore = "needs ffmpeg"]
fn a_flac_file_that_was_cut_out_of_another_gets_no_silence_in_front() {
    let folder = with_source();
    ffmpeg(&folder, "ffmpeg", "-i in.wav whole.flac");
    ffmpeg(&folder, "ffmpeg", "-ss 3 -i whole.flac -c copy cut.flac");
    let (got, said) = read(&folder, &fs::read(folder.path("cut.flac")).unwrap());
    assert!(got.len() < 150_000 && !said.contains("damaged"), "{} {said}", got.len());
}

/// Where a file's packets begin.
fn packet_places(folder: &Folder, name: &str) -> Vec<usize> {
    let listed = ffmpeg(folder, "ffprobe", &format!("-show_entries packet=pos -of default=nw=1:nk=1 {name}"));
    listed.lines().map(|line| line.parse().unwrap()).collect()
}

#[test]
#[ignore = "needs ffmpeg"]
fn a_damaged_frame_header_in_mp3_or_aac_keeps_the_timing() {
    let folder = with_source();
    for (making, name) in [("-b:a 96k", "cbr.mp3"), ("-q:a 4", "vbr.mp3"), ("-aac_pns 0", "bare.aac")] {
        ffmpeg(&folder, "ffmpeg", &format!("-i in.wav {making} {name}"));
        let bytes = fs::read(folder.path(name)).unwrap();
        let (intact, said) = read(&folder, &bytes);
        assert!(!said.contains("damaged"), "{said}");
        let places = packet_places(&folder, name);
        // The sync word, the layer, and for MP3 the version, the bit rate and the sample rate.
        let faults = [(0, 0x10), (1, 0x02), (1, 0x08), (2, 0x40), (2, 0x10), (2, 0x04)];
        for (byte, bits) in &faults[..if name.ends_with("mp3") { 6 } else { 2 }] {
            for frame in [40, 111, 190] {
                let what = format!("{name}, frame {frame}, byte {byte}, bits {bits}");
                assert_keeps_time(&folder, &intact, &flipped(&bytes, places[frame] + byte, *bits), 0.4, &what);
            }
        }
        if name == "cbr.mp3" {
            assert_keeps_time(&folder, &intact, &wiped(&bytes, places[99], 4096), 0.6, "wiped sectors");
        }
    }
}

#[test]
#[ignore = "needs ffmpeg"]
fn a_damaged_or_missing_ogg_page_keeps_the_timing() {
    let folder = with_source();
    for (codec, name) in [("libvorbis", "vorbis.ogg"), ("flac", "flac.ogg")] {
        ffmpeg(&folder, "ffmpeg", &format!("-i in.wav -c:a {codec} -page_duration 500000 {name}"));
        let bytes = fs::read(folder.path(name)).unwrap();
        let (intact, _) = read(&folder, &bytes);
        let pages = places_of(&bytes, b"OggS\0");
        for page in [2, 3, 6, pages.len() - 2] {
            let what = format!("{name}, page {page}");
            assert_keeps_time(&folder, &intact, &flipped(&bytes, pages[page] + 500, 0x10), 0.7, &what);
        }
        assert_keeps_time(&folder, &intact, &[&bytes[..pages[4]], &bytes[pages[6]..]].concat(), 1.3, "missing pages");
        assert_keeps_time(&folder, &intact, &wiped(&bytes, pages[5] - 100, 200), 1.3, "a wiped header");
    }
}

#[test]
#[ignore = "needs ffmpeg"]
fn damage_in_an_opus_file_has_its_time_named_and_later_sound_in_place() {
    let folder = with_source();
    ffmpeg(&folder, "ffmpeg", "-i in.wav in.opus");
    let bytes = fs::read(folder.path("in.opus")).unwrap();
    let (intact, _) = read(&folder, &bytes);
    for (page, time) in [(2, "0.00 s"), (4, "2.00 s")] {
        let (got, said) = read(&folder, &flipped(&bytes, places_of(&bytes, b"OggS\0")[page] + 500, 0x10));
        assert!(said.contains(&format!("is damaged at {time}")), "{said}");
        assert!(got.len() == intact.len() && sdr(&intact[220_000..], &got[220_000..]) > 20.0, "{time}: {}", got.len());
    }
}

#[test]
#[ignore = "needs ffmpeg"]
fn a_playlist_is_refused_whatever_it_is_called() {
    let folder = with_source();
    ffmpeg(&folder, "ffmpeg", "-i in.wav other.mp3");
    let hls = "#EXTM3U\n#EXT-X-TARGETDURATION:6\n#EXT-X-MEDIA-SEQUENCE:0\n#EXTINF:6,\nother.mp3\n#EXT-X-ENDLIST\n";
    for (name, text) in [("list.wav", "ffconcat version 1.0\nfile other.mp3\n"), ("list.mp3", hls), ("list.m3u8", hls)]
    {
        fs::write(folder.path(name), text).unwrap();
        let (status, said) = folder.call(&format!("process {name} out.wav"));
        assert!(status == 1 && said.contains("not audio") && !folder.path("out.wav").exists(), "{name}: {said}");
    }
}

#[test]
#[ignore = "needs ffmpeg"]
fn an_m4a_without_an_edit_list_is_trimmed_as_its_itunes_tag_says() {
    let folder = with_source();
    ffmpeg(&folder, "ffmpeg", "-i in.wav -use_editlist 0 in.m4a");
    let mut bytes = fs::read(folder.path("in.m4a")).unwrap();
    let boxed = |name: &[u8], body: &[u8]| [&(body.len() as u32 + 8).to_be_bytes(), name, body].concat();
    let value = format!("\0\0\0\x01\0\0\0\0 00000000 00000400 00000000 {:016X}", source().len());
    let parts = [
        boxed(b"mean", b"\0\0\0\0com.apple.iTunes"),
        boxed(b"name", b"\0\0\0\0iTunSMPB"),
        boxed(b"data", value.as_bytes()),
    ];
    let tag = boxed(b"----", &parts.concat());
    // These boxes lie inside each other, and all end where the file does.
    for name in [b"moov", b"udta", b"meta", b"ilst"] {
        let at = places_of(&bytes, name).pop().unwrap() - 4;
        let size = (bytes.len() - at + tag.len()) as u32;
        bytes[at..at + 4].copy_from_slice(&size.to_be_bytes());
    }
    let (got, said) = read(&folder, &[bytes, tag].concat());
    assert!(said.is_empty() && got.len() == source().len() && sdr(&source(), &got) > 10.0, "{said}");
}

fn pcm(samples: &[f32], bytes_a_sample: usize) -> Vec<u8> {
    samples.iter().flat_map(|x| ((x * 2_147_483_648.0) as i32).to_le_bytes()[4 - bytes_a_sample..].to_vec()).collect()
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
        assert!(holds(&folder, "out.wav", &little), "{size} bytes");
    }
}

#[test]
fn a_missing_pad_byte_or_a_cut_off_chunk_does_not_turn_metadata_into_sound() {
    let folder = Folder::new();
    let samples = pcm(&voice(1)[..47_999], 3);
    let notes = chunk(b"iXML", &b"<NOTE>text</NOTE>".repeat(600));
    let padded = wav(24, 3, &[], &samples);
    let unpadded = &padded[..padded.len() - 1];
    let (wanted, _) = read(&folder, &padded);
    for (file, is_carried) in [
        ([unpadded, &notes].concat(), true),
        ([unpadded, b"A", &notes].concat(), true),
        (wav(24, 3, &[&chunk(b"JUNK", b"odd")[..11], &notes].concat(), &samples), true),
        ([&padded, &notes[..9000]].concat(), false),
    ] {
        let (got, said) = read(&folder, &file);
        assert!(got == wanted, "{} samples", got.len());
        assert_eq!((holds(&folder, "out.wav", &notes), said.contains("iXML")), (is_carried, !is_carried), "{said}");
    }
}

#[test]
fn untouched_samples_keep_all_their_bits() {
    let folder = Folder::new();
    let mut random = Random::new(1);
    let fine: Vec<f64> = voice(1).iter().map(|&x| f64::from(x) + 1e-8 * f64::from(random.range(-1.0, 1.0))).collect();
    let integers: Vec<u8> = fine.iter().flat_map(|x| ((x * 2_147_483_648.0) as i32).to_le_bytes()).collect();
    let doubles: Vec<u8> = fine.iter().flat_map(|x| x.to_le_bytes()).collect();
    let mut float_file = wav(64, 8, &[], &doubles);
    float_file[20] = 3;
    for (file, samples) in [(wav(32, 4, &[], &integers), &integers), (float_file, &doubles)] {
        fs::write(folder.path("in.wav"), file).unwrap();
        for (flag, is_untouched) in [("bypass=on", true), ("expander=off --block 999", true), ("output=-6", false)] {
            folder.ok(&format!("process in.wav out.wav --force --set {flag}"));
            assert_eq!(fs::read(folder.path("out.wav")).unwrap().ends_with(samples), is_untouched, "{flag}");
        }
    }
}

#[test]
fn an_ambisonic_wav_keeps_its_format_and_flac_says_that_it_cannot() {
    let folder = Folder::new();
    let guid = [1, 0, 0, 0, 0x21, 0x07, 0xd3, 0x11, 0x86, 0x44, 0xc8, 0xc1, 0xca, 0, 0, 0];
    let rates = [48_000, 8 * 48_000].map(u32::to_le_bytes).concat();
    let format =
        chunk(b"fmt ", &[&[0xfe, 0xff, 4, 0], &rates[..], &[8, 0, 16, 0, 22, 0, 16, 0, 0, 0, 0, 0], &guid].concat());
    let file = chunk(b"RIFF", &[&b"WAVE"[..], &format, &chunk(b"data", &pcm(&voice(1), 2))].concat());
    fs::write(folder.path("in.wav"), file).unwrap();
    assert_eq!(folder.ok("process in.wav out.wav"), "");
    assert!(holds(&folder, "out.wav", &format));
    assert!(folder.ok("process in.wav out.flac").contains("ambisonic"));
}

#[test]
fn loudness_values_are_cleared_and_the_rest_of_their_chunks_is_kept() {
    let folder = Folder::new();
    let mut bext = vec![7; 602];
    bext[346..348].copy_from_slice(&[2, 0]);
    let ixml =
        chunk(b"iXML", b"<BWFXML><LOUDNESS><LOUDNESS_VALUE>-23</LOUDNESS_VALUE></LOUDNESS><TAKE>42</TAKE></BWFXML>");
    let (_, said) = read(&folder, &wav(16, 2, &[chunk(b"bext", &bext), ixml].concat(), &pcm(&voice(1), 2)));
    bext[412..422].copy_from_slice(&[0xff, 0x7f].repeat(5));
    assert!(said.contains("loudness") && holds(&folder, "out.wav", &chunk(b"bext", &bext)), "{said}");
    assert!(holds(&folder, "out.wav", b"<BWFXML><TAKE>42</TAKE></BWFXML>"));
}

#[test]
fn chunks_that_follow_the_samples_in_a_pipe_are_named() {
    let folder = Folder::new();
    let file = [wav(16, 2, &[], &pcm(&voice(1), 2)), chunk(b"cue ", &[1; 28]), chunk(b"iXML", b"<BWFXML/>")].concat();
    let mut child = folder.command("process - out.wav").stdin(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    std::io::Write::write_all(&mut child.stdin.take().unwrap(), &file).unwrap();
    let said = String::from_utf8(child.wait_with_output().unwrap().stderr).unwrap();
    assert!(said.contains("cue points") && said.contains("iXML"), "{said}");
    assert_eq!(folder.read("out.wav").1.len(), 48_000);
}
