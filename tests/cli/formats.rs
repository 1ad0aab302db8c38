//! Tests that each file format is either decoded completely and correctly, or gives an error or a warning.
//!
//! The tests that need ffmpeg to create their files run only with `--ignored`.

use std::fs;
use std::process::Command;

use crate::folder::{Folder, voice};
use crate::synth::sdr;

/// Returns a RIFF chunk, with its pad byte if it needs one.
pub fn chunk(id: &[u8; 4], body: &[u8]) -> Vec<u8> {
    [id, &(body.len() as u32).to_le_bytes()[..], body, &[0][..body.len() % 2]].concat()
}

/// Returns a mono 48 kHz PCM WAV file, with `extra_chunks` before its samples.
pub fn wav(bits: u16, bytes_per_sample: u16, extra_chunks: &[u8], samples: &[u8]) -> Vec<u8> {
    let rates = [48_000, 48_000 * u32::from(bytes_per_sample)].map(u32::to_le_bytes).concat();
    let format = [&[1, 0, 1, 0], &rates[..], &bytes_per_sample.to_le_bytes(), &bits.to_le_bytes()].concat();
    chunk(b"RIFF", &[b"WAVE", &chunk(b"fmt ", &format)[..], extra_chunks, &chunk(b"data", samples)].concat())
}

#[test]
fn samples_of_24_bits_in_the_low_three_of_four_bytes_are_read_correctly() {
    let folder = Folder::new();
    let samples: Vec<u8> = voice(1).iter().flat_map(|x| ((x * 8_388_608.0) as i32).to_le_bytes()).collect();
    fs::write(folder.path("in.wav"), wav(24, 4, &[], &samples)).unwrap();
    folder.run_ok("process in.wav out.wav --set bypass=on");
    assert!(sdr(&voice(1), &folder.read("out.wav").1) > 100.0);
}

#[test]
fn a_w64_file_is_read_without_ffmpeg() {
    // Each id is the first four bytes of a GUID, and each size includes the chunk's 24-byte header.
    let guid = |id: &[u8; 4]| [&id[..], b"\xf3\xac\xd3\x11\x8c\xd1\x00\xc0\x4f\x8e\xdb\x8a"].concat();
    let w64_chunk = |id: &[u8; 4], body: &[u8]| [&guid(id), &(body.len() as u64 + 24).to_le_bytes()[..], body].concat();
    let samples: Vec<u8> = voice(1).iter().flat_map(|x| ((x * 32_768.0) as i16).to_le_bytes()).collect();
    let format = &wav(16, 2, &[], &[])[20..36];
    let body = [guid(b"wave"), w64_chunk(b"fmt ", format), w64_chunk(b"data", &samples)].concat();
    let folder = Folder::new();
    fs::write(folder.path("in.w64"), w64_chunk(b"riff", &body)).unwrap();
    let output = folder.command_without_ffmpeg("process in.w64 out.wav --set bypass=on").output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    assert!(sdr(&voice(1), &folder.read("out.wav").1) > 50.0);
}

#[test]
fn a_tag_that_is_too_large_for_flac_is_named_in_a_warning_and_the_other_tags_are_kept() {
    let tags = [&b"INFO"[..], &chunk(b"ICMT", &vec![b'x'; 17 << 20]), &chunk(b"INAM", b"Take 4\0")].concat();
    let folder = Folder::new();
    fs::write(folder.path("in.wav"), wav(16, 2, &chunk(b"LIST", &tags), &[0; 9600])).unwrap();
    let messages = folder.run_ok("process in.wav out.flac");
    assert!(messages.contains("FLAC holds only 16 MiB of tags"), "{messages}");
    assert!(fs::read(folder.path("out.flac")).unwrap().windows(7).any(|text| text == b"=Take 4"));
}

#[test]
fn a_variable_rate_mp3_without_a_length_header_is_read_to_its_end() {
    let folder = Folder::new();
    // Silent mono MP3 frames at 48 kHz, first at 320 kbit/s and then at 32 kbit/s.
    let frame = |rate_index: u8, len: usize| [&[0xff, 0xfb, rate_index << 4 | 4, 0xc0][..], &vec![0; len - 4]].concat();
    fs::write(folder.path("in.mp3"), [frame(14, 960).repeat(40), frame(1, 96).repeat(200)].concat()).unwrap();
    assert!(!folder.run_ok("process in.mp3 out.wav").contains("warning"));
    assert_eq!(folder.read("out.wav").1.len(), 240 * 1152);
}

/// Runs `program`, which is ffmpeg or ffprobe, in the folder, and returns its standard output.
pub fn ffmpeg(folder: &Folder, program: &str, arguments: &str) -> String {
    let output =
        Command::new(program).args(["-v", "error"]).args(arguments.split(' ')).current_dir(&folder.0).output().unwrap();
    assert!(output.status.success(), "{arguments}: {}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

/// Returns a folder with the files 1.wav, 2.wav, and so on up to 8.wav. Each name is the file's channel count.
fn folder_with_sources() -> Folder {
    let folder = Folder::new();
    let voice = voice(3);
    for channels in 1..=8 {
        let samples: Vec<f32> =
            (0..voice.len() * channels).map(|i| voice[(i / channels + 9999 * (i % channels)) % voice.len()]).collect();
        folder.write("plain.wav", &samples, channels as u16, 16);
        let layout = ["mono", "stereo", "2.1", "quad", "5.0", "5.1", "6.1(back)", "7.1(wide)"][channels - 1];
        ffmpeg(&folder, "ffmpeg", &format!("-i plain.wav -af channelmap=channel_layout={layout} {channels}.wav"));
    }
    folder
}

/// Asserts that the tool and ffmpeg decode a file to nearly the same length, with an SDR of more than `min_db`.
#[track_caller]
fn assert_matches_ffmpeg(folder: &Folder, name: &str, min_db: f32) {
    ffmpeg(folder, "ffmpeg", &format!("-y -i file:{name} -c:a pcm_f32le wanted.wav"));
    let messages = folder.run_ok(&format!("process --force --set bypass=on -- {name} out.wav"));
    let [(expected_spec, expected), (spec, actual)] = ["wanted.wav", "out.wav"].map(|name| folder.read(name));
    let len = expected.len().min(actual.len());
    assert!(
        spec.channels == expected_spec.channels
            && expected.len().abs_diff(actual.len()) < 2400 * usize::from(spec.channels),
        "{name}: {} for {}",
        actual.len(),
        expected.len()
    );
    assert!(
        sdr(&expected[..len], &actual[..len]) > min_db
            && !messages.contains("cut off")
            && !messages.contains("damaged"),
        "{name}: {} dB; {messages}",
        sdr(&expected[..len], &actual[..len])
    );
}

#[test]
#[ignore = "needs ffmpeg"]
fn files_written_by_ffmpeg_decode_as_they_do_in_ffmpeg() {
    let folder = folder_with_sources();
    for (ffmpeg_arguments, name) in [
        ("-i 3.wav -c:a libvorbis", "3.ogg"),
        ("-i 4.wav -c:a libvorbis", "4.ogg"),
        ("-i 6.wav -c:a libvorbis", "6.ogg"),
        ("-i 2.wav -c:a libvorbis", "2.ogg"),
        ("-i 1.wav -c:a libopus", "-i.opus"),
        ("-i 2.wav -c:a libopus", "http:call.webm"),
        ("-i 2.wav -c:a pcm_s24le", "long.w64"),
        ("-i 6.wav -c:a aac", "6.m4a"),
        ("-i 2.wav -c:a adpcm_ima_wav", "ima.wav"),
        ("-i 2.wav -c:a alac", "alac.m4a"),
        ("-i 6.wav -c:a alac", "alac6.m4a"),
        ("-i 7.wav -c:a alac", "alac7.m4a"),
        ("-i 8.wav -c:a alac", "alac8.m4a"),
        ("-i 6.wav", "6.caf"),
        ("-i 6.wav", "6.aiff"),
        ("-i 1.wav -q:a 4", "1.mp3"),
        ("-i 2.wav -ar 22050", "2.mp3"),
        ("-i 2.wav", "2.aac"),
        ("-i 1.wav -c:a mp3", "mp3-1.mp4"),
        ("-i 2.wav -c:a mp3", "mp3-2.mp4"),
        ("-i 2.wav", "2.wma"),
        ("-i 6.wav", "6.ac3"),
        ("-i 2.wav", "2.wv"),
        ("-i 2.wav", "2.au"),
        ("-i 2.wav", "2.ts"),
        ("-f lavfi -i testsrc=s=32x32:d=3 -i 1.wav -g 50 -pix_fmt yuv420p -c:a aac", "film.mp4"),
        ("-ss 1.4 -i film.mp4 -c copy", "trimmed.mp4"),
    ] {
        ffmpeg(&folder, "ffmpeg", &format!("{ffmpeg_arguments} file:{name}"));
        assert_matches_ffmpeg(&folder, name, 25.0);
    }
    folder.run_ok("process alac.m4a alac.wav");
    assert_eq!(folder.read("alac.wav").0.bits_per_sample, 16);
}

#[test]
#[ignore = "needs ffmpeg"]
fn joined_mp3s_and_chained_oggs_are_read_completely() {
    let folder = folder_with_sources();
    for extension in ["mp3", "ogg", "opus"] {
        let part = |name: &str| {
            ffmpeg(&folder, "ffmpeg", &format!("-i 2.wav {name}.{extension}"));
            fs::read(folder.path(&format!("{name}.{extension}"))).unwrap()
        };
        fs::write(folder.path("joined"), [part("first"), part("second")].concat()).unwrap();
        let messages = folder.run_ok("process joined out.wav --force --set bypass=on");
        assert!(extension == "opus" || !messages.contains("damaged"), "{messages}");
        assert!(
            folder.read("out.wav").1.len().abs_diff(4 * 144_000) < 12_000,
            "{extension}: {}",
            folder.read("out.wav").1.len()
        );
    }
}

#[test]
#[ignore = "needs ffmpeg"]
fn speaker_layouts_and_common_tags_are_copied_between_formats() {
    let folder = folder_with_sources();
    let probe = |name: &str, entry: &str| {
        ffmpeg(&folder, "ffprobe", &format!("-show_entries {entry} -of default=nw=1:nk=1 {name}"))
    };
    for (channels, name, out) in [
        (6, "a.flac", "out.wav"),
        (6, "a.caf", "out.wav"),
        (6, "a.aiff", "out.wav"),
        (6, "a.ogg", "out.wav"),
        (7, "a7.m4a", "out.wav"),
        (8, "a8.m4a", "out.wav"),
        (3, "a.wav", "out.flac"),
    ] {
        let codec = if name.ends_with("m4a") { " -c:a alac" } else { "" };
        ffmpeg(&folder, "ffmpeg", &format!("-i {channels}.wav{codec} {name}"));
        folder.run_ok(&format!("process {name} {out} --force --set bypass=on"));
        assert_eq!(probe(out, "stream=channel_layout"), probe(name, "stream=channel_layout"), "{name}");
    }
    for (name, out) in [
        ("t.flac", "out.wav"),
        ("t.wav", "out.flac"),
        ("t.mp3", "out.flac"),
        ("t.m4a", "out.wav"),
        ("t.opus", "out.flac"),
    ] {
        ffmpeg(&folder, "ffmpeg", &format!("-i 1.wav -metadata title=Szene {name}"));
        folder.run_ok(&format!("process {name} {out} --force --set bypass=on"));
        assert_eq!(probe(out, "format_tags=title").trim(), "Szene", "{name}");
    }
}

#[test]
#[ignore = "needs ffmpeg"]
fn without_ffmpeg_the_error_names_the_codec() {
    let folder = folder_with_sources();
    for (ffmpeg_arguments, codec) in
        [("1.wav note.opus", "Opus"), ("6.wav six.ogg", "Vorbis with more than two channels")]
    {
        ffmpeg(&folder, "ffmpeg", &format!("-i {ffmpeg_arguments}"));
        let output =
            folder.command_without_ffmpeg(&format!("process {} out.wav", &ffmpeg_arguments[6..])).output().unwrap();
        let messages = String::from_utf8(output.stderr).unwrap();
        assert!(
            output.status.code() == Some(1) && messages.contains(codec) && messages.contains("ffmpeg"),
            "{messages}"
        );
    }
}
