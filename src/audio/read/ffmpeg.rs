//! Runs ffmpeg, if it is on the PATH, to decode the formats that have no built-in decoder.

use std::ffi::OsString;
use std::fs::File;
use std::io::{self, BufRead, BufReader, Read, Seek};
use std::path::Path;
use std::process::{Child, ChildStdout, Command, Stdio};

use super::damage::MAX_GAP_S;
use super::ogg_gaps::Gap;
use crate::temporary_file::TemporaryFile;

/// Only this much of ffmpeg's log is read. It begins with the file's tags and chapters.
const MAX_LOG_BYTES: u64 = 1 << 24;
/// The formats that ffmpeg is allowed to open: containers that hold their own audio. Playlists and scripts are excluded
/// because they refer to other files. ffmpeg would recognise those by their content, whatever their name.
const ALLOWED_FORMATS: &str = "aac,ac3,aiff,amr,amrnb,amrwb,ape,asf,au,avi,caf,dsf,dss,dts,dtshd,dv,eac3,flac,flv,g722,\
    g729,gsm,iff,ilbc,ircam,loas,matroska,mlp,mov,mp3,mpc,mpc8,mpeg,mpegts,mxf,nistsphere,nut,ogg,oma,qcp,rm,shn,sox,\
    spdif,tak,truehd,tta,voc,w64,wav,wtv,wv,xwma";
/// A filter that fills any jump of more than 20 ms in the timestamps with silence. Smaller jumps are rounding errors.
const GAP_FILTER: &str = "aresample=async=1:min_hard_comp=0.02";
/// The rate of Opus timestamps. It is used to estimate a gap's duration before the file's sample rate is known.
const OPUS_RATE_HZ: u64 = 48_000;

/// A running ffmpeg process, which is stopped when this value is dropped.
pub struct Ffmpeg {
    child: Child,
    log: File,
    /// The copy that ffmpeg reads, if the file's header had to be corrected.
    _copy: Option<TemporaryFile>,
}

/// The result of an ffmpeg run.
pub struct Outcome {
    pub succeeded: bool,
    /// The first error that ffmpeg printed.
    pub error_message: Option<String>,
    pub audio_tracks: usize,
}

impl Ffmpeg {
    /// Starts ffmpeg. Returns the process and its output, a 32-bit float WAV stream, or `None` if ffmpeg is not found.
    ///
    /// ffmpeg is told to follow the timestamps only if the file has `gaps`, because some intact files have wrong
    /// timestamps. If there is a `copy`, it is read in place of `path`.
    pub fn start(path: &Path, copy: Option<TemporaryFile>, gaps: &[Gap]) -> io::Result<Option<(Self, ChildStdout)>> {
        // The "file:" prefix prevents ffmpeg from mistaking a file name for an option or a URL.
        let mut input = OsString::from("file:");
        input.push(std::path::absolute(copy.as_ref().map_or(path, TemporaryFile::path))?);
        let log = tempfile::tempfile()?;
        let mut command = Command::new("ffmpeg");
        command.args(["-nostdin", "-nostats", "-hide_banner", "-v", "level+info"]).env("AV_LOG_FORCE_NOCOLOR", "1");
        command.args(["-protocol_whitelist", "file", "-format_whitelist", ALLOWED_FORMATS]);
        command.arg("-i").arg(input);
        let can_fill = gaps.iter().all(|gap| gap.span() <= MAX_GAP_S * OPUS_RATE_HZ);
        if can_fill && let Some(first) = gaps.first() {
            if (first.chain_index, first.start) == (0, 0) {
                // Without these options, ffmpeg would count time from the first Ogg page that it can read.
                command.args(["-copyts", "-af", &format!("{GAP_FILTER}:first_pts=0")]);
            } else {
                command.args(["-af", GAP_FILTER]);
            }
        }
        command.args(["-map", "0:a:0", "-c:a", "pcm_f32le", "-bitexact", "-f", "wav", "pipe:1"]);
        #[cfg(windows)]
        {
            /// Without this flag, a console window would open when the plugin runs ffmpeg.
            const CREATE_NO_WINDOW: u32 = 0x0800_0000;
            std::os::windows::process::CommandExt::creation_flags(&mut command, CREATE_NO_WINDOW);
        }
        match command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(log.try_clone()?).spawn() {
            Ok(mut child) => Ok(child.stdout.take().map(|output| (Self { child, log, _copy: copy }, output))),
            Err(cause) if cause.kind() == io::ErrorKind::NotFound => Ok(None),
            Err(cause) => Err(io::Error::new(cause.kind(), format!("ffmpeg cannot be started: {cause}"))),
        }
    }

    /// Waits for ffmpeg to exit. Call this after its output has been read to the end.
    pub fn wait(&mut self) -> io::Result<Outcome> {
        let succeeded = self.child.wait()?.success();
        let mut outcome = Outcome { succeeded, error_message: None, audio_tracks: 0 };
        let mut is_about_input = true;
        self.log.rewind()?;
        for line in BufReader::new((&self.log).take(MAX_LOG_BYTES)).split(b'\n') {
            let line = String::from_utf8_lossy(&line?).into_owned();
            if let Some(info) = line.strip_prefix("[info] ") {
                is_about_input &= !info.starts_with("Output #");
                let is_audio_track = info.trim_start().starts_with("Stream #0:") && info.contains(": Audio: ");
                outcome.audio_tracks += usize::from(is_about_input && is_audio_track);
            } else if outcome.error_message.is_none()
                && ["[error] ", "[fatal] "].iter().any(|level| line.contains(level))
            {
                outcome.error_message = Some(message_from_log_line(line.trim_end()));
            }
        }
        Ok(outcome)
    }
}

/// Turns a line of ffmpeg's log into a message for the user.
fn message_from_log_line(line: &str) -> String {
    if line.contains("Format not on whitelist") {
        return "it is a playlist, or another format that is not an audio container".into();
    }
    // Remove the line's prefix, which is its level and the file's name, or a decoder's name and memory address.
    let message = line.rsplit("] ").next().unwrap_or(line);
    message.rsplit(": ").next().unwrap_or(message).into()
}

impl Drop for Ffmpeg {
    fn drop(&mut self) {
        drop(self.child.kill());
        drop(self.child.wait());
    }
}
