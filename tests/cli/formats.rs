//! A file is decoded whole and right, or the user is told. The tests that have ffmpeg make their files run with `--ignored`.

use std::fs;
use std::process::Command;

use crate::folder::{Folder, voice};
use crate::synth::sdr;

pub fn chunk(id: &[u8; 4], body: &[u8]) -> Vec<u8> {
    [id, &(body.len() as u32).to_le_bytes()[..], body, &[0][..body.len() % 2]].concat()
}

/// A mono WAV at 48 kHz, with `others` before its samples.
pub fn wav(bits: u16, bytes_a_sample: u16, others: &[u8], samples: &[u8]) -> Vec<u8> {
    let rates = [48_000, 48_000 * u32::from(bytes_a_sample)].map(u32::to_le_bytes).concat();
    let format = [&[1, 0, 1, 0], &rates[..], &bytes_a_sample.to_le_bytes(), &bits.to_le_bytes()].concat();
    chunk(b"RIFF", &[b"WAVE", &chunk(b"fmt ", &format)[..], others, &chunk(b"data", samples)].concat())
}

#[test]
fn samples_of_24_bits_in_the_low_end_of_4_bytes_are_read_right() {
    let folder = Folder::new();
    let samples: Vec<u8> = voice(1).iter().flat_map(|x| ((x * 8_388_608.0) as i32).to_le_bytes()).collect();
    fs::write(folder.path("in.wav"), wav(24, 4, &[], &samples)).unwrap();
    folder.ok("process in.wav out.wav --set bypass=on");
    assert!(sdr(&voice(1), &folder.read("out.wav").1) > 100.0);
}

#[test]
fn a_variable_rate_mp3_without_a_length_header_is_read_to_its_end() {
    let folder = Folder::new();
    // Silent mono frames at 48 kHz: first at 320 kbit/s, and then at 32.
    let frame = |rate_index: u8, len: usize| [&[0xff, 0xfb, rate_index << 4 | 4, 0xc0][..], &vec![0; len - 4]].concat();
    fs::write(folder.path("in.mp3"), [frame(14, 960).repeat(40), frame(1, 96).repeat(200)].concat()).unwrap();
    assert!(!folder.ok("process in.mp3 out.wav").contains("warning"));
    assert_eq!(folder.read("out.wav").1.len(), 240 * 1152);
}

pub fn ffmpeg(folder: &Folder, program: &str, arguments: &str) -> String {
    let done =
        Command::new(program).args(["-v", "error"]).args(arguments.split(' ')).current_dir(&folder.0).output().unwrap();
    assert!(done.status.success(), "{arguments}: {}", String::from_utf8_lossy(&done.stderr));
    String::from_utf8(done.stdout).unwrap()
}

/// A folder with 1.wav to 6.wav, of so many channels.
fn with_sources() -> Folder {
    let folder = Folder::new();
    let voice = voice(3);
    for channels in [1, 2, 3, 4, 6] {
        let samples: Vec<f32> =
            (0..voice.len() * channels).map(|i| voice[(i / channels + 9999 * (i % channels)) % voice.len()]).collect();
        folder.write("plain.wav", &samples, channels as u16, 16);
        let layout = ["mono", "stereo", "2.1", "quad", "", "5.1"][channels - 1];
        ffmpeg(&folder, "ffmpeg", &format!("-i plain.wav -af channelmap=channel_layout={layout} {channels}.wav"));
    }
    folder
}

#[track_caller]
fn assert_agrees(folder: &Folder, name: &str, min_db: f32) {
    ffmpeg(folder, "ffmpeg", &format!("-y -i file:{name} -c:a pcm_f32le wanted.wav"));
    let said = folder.ok(&format!("process --force --set bypass=on -- {name} out.wav"));
    let [(wanted_spec, wanted), (spec, got)] = ["wanted.wav", "out.wav"].map(|name| folder.read(name));
    let len = wanted.len().min(got.len());
    assert!(
        spec.channels == wanted_spec.channels && wanted.len().abs_diff(got.len()) < 2400 * usize::from(spec.channels),
        "{name}: {} for {}",
        got.len(),
        wanted.len()
    );
    assert!(
        sdr(&wanted[..len], &got[..len]) > min_db && !said.contains("cut off") && !said.contains("damaged"),
        "{name}: {} dB; {said}",
        sdr(&wanted[..len], &got[..len])
    );
}

#[test]
#[ignore = "needs ffmpeg"]
fn what_ffmpeg_writes_is_read_as_ffmpeg_reads_it() {
    let folder = with_sources();
    for (making, name) in [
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
        ffmpeg(&folder, "ffmpeg", &format!("{making} file:{name}"));
        assert_agrees(&folder, name, 25.0);
    }
    folder.ok("process alac.m4a alac.wav");
    assert_eq!(folder.read("alac.wav").0.bits_per_sample, 16);
}

#[test]
#[ignore = "needs ffmpeg"]
fn joined_mp3s_and_chained_oggs_are_read_whole() {
    let folder = with_sources();
    for ending in ["mp3", "ogg", "opus"] {
        let part = |name: &str| {
            ffmpeg(&folder, "ffmpeg", &format!("-i 2.wav {name}.{ending}"));
            fs::read(folder.path(&format!("{name}.{ending}"))).unwrap()
        };
        fs::write(folder.path("joined"), [part("first"), part("second")].concat()).unwrap();
        let said = folder.ok("process joined out.wav --force --set bypass=on");
        assert!(ending == "opus" || !said.contains("damaged"), "{said}");
        assert!(
            folder.read("out.wav").1.len().abs_diff(4 * 144_000) < 12_000,
            "{ending}: {}",
            folder.read("out.wav").1.len()
        );
    }
}

#[test]
#[ignore = "needs ffmpeg"]
fn speaker_layouts_and_common_tags_cross_formats() {
    let folder = with_sources();
    let probe = |name: &str, entry: &str| {
        ffmpeg(&folder, "ffprobe", &format!("-show_entries {entry} -of default=nw=1:nk=1 {name}"))
    };
    for (channels, name, out) in [
        (6, "a.flac", "out.wav"),
        (6, "a.caf", "out.wav"),
        (6, "a.aiff", "out.wav"),
        (6, "a.ogg", "out.wav"),
        (3, "a.wav", "out.flac"),
    ] {
        ffmpeg(&folder, "ffmpeg", &format!("-i {channels}.wav {name}"));
        folder.ok(&format!("process {name} {out} --force --set bypass=on"));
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
        folder.ok(&format!("process {name} {out} --force --set bypass=on"));
        assert_eq!(probe(out, "format_tags=title").trim(), "Szene", "{name}");
    }
}

#[test]
#[ignore = "needs ffmpeg"]
fn without_ffmpeg_the_codec_is_named() {
    let folder = with_sources();
    for (making, codec) in [("1.wav note.opus", "Opus"), ("6.wav six.ogg", "Vorbis with more than two channels")] {
        ffmpeg(&folder, "ffmpeg", &format!("-i {making}"));
        let done =
            folder.command(&format!("process {} out.wav", &making[6..])).env("PATH", folder.0.path()).output().unwrap();
        let said = String::from_utf8(done.stderr).unwrap();
        assert!(done.status.code() == Some(1) && said.contains(codec) && said.contains("ffmpeg"), "{said}");
    }
}
