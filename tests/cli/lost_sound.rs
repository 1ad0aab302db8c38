//! Tests that no sound is left out without a warning, and that no recording is lost.

use std::fs;

use crate::damaged::{BYPASS, folder_with_source, offsets_of, packet_offsets, pcm, read, source, with_flipped_bits};
use crate::folder::{Folder, voice};
use crate::formats::{chunk, ffmpeg, wav};

fn big_chunk(id: &[u8], size_bytes: usize, body: &[u8]) -> Vec<u8> {
    [id, &(body.len() as u64).to_be_bytes()[8 - size_bytes..], body].concat()
}

/// A file whose audio comes last, with the range of the audio chunk's size field and the length of its other fields.
struct Recording {
    name: &'static str,
    bytes: Vec<u8>,
    size_field: std::ops::Range<usize>,
    prefix_bytes: u64,
}

impl Recording {
    fn new(name: &'static str, bytes: Vec<u8>, id: &[u8], size_bytes: usize, prefix_bytes: u64) -> Self {
        let start = offsets_of(&bytes, id)[0] + 4;
        Self { name, bytes, size_field: start..start + size_bytes, prefix_bytes }
    }

    fn with_size(&self, size: u64) -> Vec<u8> {
        let mut bytes = self.bytes.clone();
        let field = &mut bytes[self.size_field.clone()];
        field.copy_from_slice(&size.to_le_bytes()[..field.len()]);
        if !self.bytes.starts_with(b"RIFF") {
            field.reverse();
        }
        bytes
    }
}

fn recordings() -> [Recording; 4] {
    let little = pcm(&voice(1), 2);
    let big: Vec<u8> = little.chunks(2).flat_map(|sample| [sample[1], sample[0]]).collect();
    // The last ten bytes are 48000 as an 80-bit float.
    let common =
        [&[0, 1][..], &48_000u32.to_be_bytes(), &[0, 16], &[0x40, 0x0e, 0xbb, 0x80, 0, 0, 0, 0, 0, 0]].concat();
    let sound = big_chunk(b"SSND", 4, &[&[0; 8], &big[..]].concat());
    let aiff = big_chunk(b"FORM", 4, &[b"AIFF", &big_chunk(b"COMM", 4, &common)[..], &sound].concat());
    let description =
        [&48_000f64.to_be_bytes()[..], b"lpcm", &[0, 2, 1, 1, 16].map(u32::to_be_bytes).concat()].concat();
    let data = big_chunk(b"data", 8, &[&[0; 4], &big[..]].concat());
    let caf = [b"caff\0\x01\0\0", &big_chunk(b"desc", 8, &description)[..], &data].concat();
    // Each IMA ADPCM block has a header of 4 bytes, and then 504 samples of 4 bits.
    let blocks: Vec<u8> = little.chunks_exact(252).flat_map(|nibbles| [&[0; 4], nibbles].concat()).collect();
    let format = [0x11, 1, 48_000, 0, 24_333, 0, 256, 4, 2, 505].map(u16::to_le_bytes).concat();
    let adpcm = chunk(b"RIFF", &[b"WAVE", &chunk(b"fmt ", &format)[..], &chunk(b"data", &blocks)].concat());
    [
        Recording::new("PCM WAV", wav(16, 2, &[], &little), b"data", 4, 0),
        Recording::new("ADPCM WAV", adpcm, b"data", 4, 0),
        Recording::new("AIFF", aiff, b"SSND", 4, 8),
        Recording::new("CAF", caf, b"data", 8, 4),
    ]
}

#[test]
fn a_file_whose_header_gives_too_small_a_size_is_read_completely_with_a_warning() {
    let folder = Folder::new();
    for recording in recordings() {
        let (intact, messages) = read(&folder, &recording.bytes);
        assert!(intact.len() >= 48_000 && messages.is_empty(), "{}: {messages}", recording.name);
        for size in [0, recording.prefix_bytes, 8192, 30_001] {
            let (actual, messages) = read(&folder, &recording.with_size(size));
            assert!(actual == intact && messages.contains("longer than its header"), "{} {size}", recording.name);
        }
        assert!(read(&folder, &recording.with_size(u64::MAX)) == (intact, String::new()), "{}", recording.name);
    }
}

#[test]
fn a_file_that_lacks_a_few_bytes_is_read_as_far_as_it_goes_with_a_warning() {
    let folder = Folder::new();
    for Recording { name, bytes, .. } in recordings() {
        let (intact, _) = read(&folder, &bytes);
        let (actual, messages) = read(&folder, &bytes[..bytes.len() - 3]);
        assert!(messages.matches("cut off").count() == 1, "{name}: {messages}");
        assert!(intact.starts_with(&actual) && intact.len() - actual.len() <= 505, "{name}: {}", actual.len());
    }
}

#[test]
fn a_second_recording_after_the_end_gives_a_warning_and_a_large_tag_does_not() {
    let folder = Folder::new();
    let [pcm_wav, _, aiff, caf] = recordings();
    let (intact, _) = read(&folder, &pcm_wav.bytes);
    for recording in [&pcm_wav, &aiff] {
        let (actual, messages) = read(&folder, &recording.bytes.repeat(2));
        assert!(actual == intact && messages.contains("another recording"), "{}: {messages}", recording.name);
    }
    for (recording, tag) in [(aiff, big_chunk(b"(c) ", 4, &[b'x'; 9000])), (caf, big_chunk(b"free", 8, &[1; 9000]))] {
        assert!(
            read(&folder, &[recording.bytes, tag].concat()) == (intact.clone(), String::new()),
            "{}",
            recording.name
        );
    }
}

#[test]
fn an_input_that_gave_a_warning_is_kept_beside_the_result_that_replaces_it() {
    let folder = Folder::new();
    let [intact, adpcm, ..] = recordings();
    fs::create_dir(folder.path("takes")).unwrap();
    for (bytes, arguments, kept) in [
        (adpcm.with_size(0), "takes/a.wav takes/a.wav", Some("a.original.wav")),
        (intact.bytes[..9000].to_vec(), "takes/a.wav ./takes/a.wav", Some("a.original-2.wav")),
        (intact.with_size(100), "takes/a.wav takes/b.wav", None),
        (intact.bytes.clone(), "takes/a.wav takes/a.wav", None),
    ] {
        fs::write(folder.path("takes/a.wav"), &bytes).unwrap();
        let messages = folder.run_ok(&format!("process {arguments} --force"));
        assert_eq!(messages.contains("original"), kept.is_some(), "{messages}");
        if let Some(kept) = kept {
            assert!(messages.contains(kept) && fs::read(folder.path("takes").join(kept)).unwrap() == bytes);
        }
    }
    assert_eq!(folder.path("takes").read_dir().unwrap().count(), 4);
    fs::create_dir(folder.path("batch")).unwrap();
    fs::write(folder.path("batch/a.wav"), adpcm.with_size(0)).unwrap();
    folder.run_ok("process batch batch --force");
    assert!(fs::read(folder.path("batch/a.original.wav")).unwrap() == adpcm.with_size(0));
}

#[test]
#[ignore = "needs ffmpeg"]
fn a_wrong_size_is_also_corrected_for_ffmpeg() {
    let folder = folder_with_source();
    ffmpeg(&folder, "ffmpeg", "-i in.wav -c:a adpcm_yamaha yamaha.wav");
    let recording = Recording::new("Yamaha", fs::read(folder.path("yamaha.wav")).unwrap(), b"data", 4, 0);
    let (actual, messages) = read(&folder, &recording.with_size(8192));
    assert!(actual == read(&folder, &recording.bytes).0 && messages.contains("longer than its header"), "{messages}");
}

#[test]
#[ignore = "needs ffmpeg"]
fn mp3_or_aac_that_ends_inside_a_frame_gives_a_warning() {
    let folder = folder_with_source();
    for (options, name) in [("-write_xing 0", "a.mp3"), ("-q:a 4 -write_xing 0", "b.mp3"), ("-b:a 96k", "a.aac")] {
        ffmpeg(&folder, "ffmpeg", &format!("-i in.wav {options} {name}"));
        let bytes = fs::read(folder.path(name)).unwrap();
        let boundary = packet_offsets(&folder, name)[100];
        for extra in [0, 1, 3, 5, 50] {
            let (_, messages) = read(&folder, &bytes[..boundary + extra]);
            assert_eq!(messages.contains("cut off"), extra > 0, "{name} {extra}: {messages}");
        }
        assert!(read(&folder, &[&bytes[..boundary], &[0x55; 9000]].concat()).1.contains("cut off"), "{name}");
    }
}

#[test]
#[ignore = "needs ffmpeg"]
fn a_damaged_gain_in_mp3_or_aac_gives_no_burst() {
    let folder = folder_with_source();
    for (options, name, gain_bytes) in
        [("-ar 48000", "a.mp3", 8..10), ("-ar 48000", "a.aac", 7..9), ("-ar 16000", "b.aac", 7..9)]
    {
        ffmpeg(&folder, "ffmpeg", &format!("-i in.wav -t 2 {options} {name}"));
        let bytes = fs::read(folder.path(name)).unwrap();
        let frame = packet_offsets(&folder, name)[20];
        let mut warnings = 0;
        for byte in gain_bytes {
            for bits in [0x01, 0x10, 0x20, 0x40, 0x80] {
                let (actual, messages) = read(&folder, &with_flipped_bits(&bytes, frame + byte, bits));
                assert!(actual.iter().all(|x| x.abs() <= 4.0), "{name}, byte {byte}, bits {bits}");
                warnings += usize::from(messages.contains("damaged"));
            }
        }
        assert!(warnings > 0, "{name}");
    }
}

#[test]
#[ignore = "needs ffmpeg"]
fn further_tracks_and_an_offset_are_named_in_a_warning() {
    let folder = folder_with_source();
    let delayed = "-f lavfi -i testsrc=s=32x32:d=1 -itsoffset 0.5 -i in.wav -pix_fmt yuv420p";
    for (options, name, warning) in [
        ("-i in.wav -map 0 -map 0 -c:a pcm_s16le", "a.mov", "2 audio tracks"),
        ("-i in.wav -map 0 -map 0 -c:a:0 aac -c:a:1 ac3", "b.mov", "2 audio tracks"),
        ("-i in.wav -map 0 -map 0 -map 0 -c:a flac", "a.mkv", "3 audio tracks"),
        ("-i in.wav -map 0 -map 0 -c:a libopus", "b.mkv", "2 audio tracks"),
        ("-i in.wav -map 0 -map 0", "a.ts", "2 audio tracks"),
        (&format!("{delayed} -c:a alac"), "a.mp4", "0.500 s"),
        (&format!("{delayed} -c:a ac3"), "b.mp4", "after the start"),
    ] {
        ffmpeg(&folder, "ffmpeg", &format!("{options} -t 1 {name}"));
        let messages = folder.run_ok(&format!("process {name} out.wav {BYPASS}"));
        assert_eq!(messages.matches(warning).count(), 1, "{name}: {messages}");
    }
}

#[test]
fn several_passages_are_learned_as_one_and_an_overlap_counts_once() {
    let folder = Folder::new();
    let noise = crate::synth::white(&mut crate::synth::Random::new(3), 48_000);
    let at_gain = |gain: f32| noise.iter().map(|x| gain * x).collect::<Vec<_>>();
    folder.write("in.wav", &[at_gain(0.001), source()[..48_000].to_vec(), at_gain(0.003)].concat(), 1, 32);
    let mean_db = |passages: &str| {
        folder.run_ok(&format!("process in.wav out.wav {BYPASS} --save-preset saved.json --learn {passages}"));
        let saved: serde_json::Value = serde_json::from_slice(&fs::read(folder.path("saved.json")).unwrap()).unwrap();
        let densities = saved["profile"]["density_db"].as_array().unwrap().clone();
        densities.iter().map(|db| db.as_f64().unwrap()).sum::<f64>() / densities.len() as f64
    };
    let quiet_db = mean_db("0:1");
    // The mean of the powers 1 and 9 is 5.
    assert!((mean_db("2:3 --learn 0:1") - quiet_db - 10.0 * 5f64.log10()).abs() < 0.02);
    assert_eq!(mean_db("0:0.7 --learn 0.3:1"), quiet_db);
}
