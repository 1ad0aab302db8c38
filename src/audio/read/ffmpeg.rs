//! Has ffmpeg decode what no built-in decoder does, if it is on the PATH.

use std::ffi::OsString;
use std::fs::File;
use std::io::{self, Read, Seek};
use std::path::Path;
use std::process::{Child, ChildStdout, Command, Stdio};

use super::damage::MAX_GAP_S;
use super::ogg_gaps::Gap;

/// Only the start of what it has to say is read.
const MAX_LOG_BYTES: u64 = 4096;
/// The containers that hold their own sound. ffmpeg also reads playlists and scripts, which name other files, and it
/// recognises those by their content whatever the file is called.
const CONTAINERS: &str = "aac,ac3,aiff,amr,amrnb,amrwb,ape,asf,au,avi,caf,dsf,dss,dts,dtshd,dv,eac3,flac,flv,g722,\
    g729,gsm,iff,ilbc,ircam,loas,matroska,mlp,mov,mp3,mpc,mpc8,mpeg,mpegts,mxf,nistsphere,nut,ogg,oma,qcp,rm,shn,sox,\
    spdif,tak,truehd,tta,voc,w64,wav,wtv,wv,xwma";
/// Fills a jump of more than 20 ms in the timestamps with silence. Smaller ones are rounding.
const GAP_FILTER: &str = "aresample=async=1:min_hard_comp=0.02";
/// The rate at which Opus counts time. A gap is measured with it before the true rate is known.
const USUAL_RATE_HZ: u64 = 48_000;

pub struct Ffmpeg {
    child: Child,
    log: File,
}

/// How a run ended.
pub struct Outcome {
    pub succeeded: bool,
    /// Its first complaint.
    pub complaint: Option<String>,
}

impl Ffmpeg {
    /// Gives a WAV of floats to read. `None` if there is no ffmpeg. Timestamps are followed only if the file
    /// has `gaps`, because some intact files have wrong ones.
    pub fn start(path: &Path, gaps: &[Gap]) -> io::Result<Option<(Self, ChildStdout)>> {
        // With its protocol named, no file name can pass for an option or a URL.
        let mut input = OsString::from("file:");
        input.push(std::path::absolute(path)?);
        let log = tempfile::tempfile()?;
        let mut command = Command::new("ffmpeg");
        command.args(["-nostdin", "-v", "error", "-protocol_whitelist", "file", "-format_whitelist", CONTAINERS]);
        command.arg("-i").arg(input);
        let can_fill = gaps.iter().all(|gap| gap.span() <= MAX_GAP_S * USUAL_RATE_HZ);
        if can_fill && let Some(first) = gaps.first() {
            if (first.link, first.start) == (0, 0) {
                // ffmpeg would count time from the first page that it can read.
                command.args(["-copyts", "-af", &format!("{GAP_FILTER}:first_pts=0")]);
            } else {
                command.args(["-af", GAP_FILTER]);
            }
        }
        command.args(["-map", "0:a:0", "-c:a", "pcm_f32le", "-bitexact", "-f", "wav", "pipe:1"]);
        #[cfg(windows)]
        {
            /// In a DAW, a console would otherwise open.
            const CREATE_NO_WINDOW: u32 = 0x0800_0000;
            std::os::windows::process::CommandExt::creation_flags(&mut command, CREATE_NO_WINDOW);
        }
        match command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(log.try_clone()?).spawn() {
            Ok(mut child) => Ok(child.stdout.take().map(|sound| (Self { child, log }, sound))),
            Err(cause) if cause.kind() == io::ErrorKind::NotFound => Ok(None),
            Err(cause) => Err(io::Error::new(cause.kind(), format!("ffmpeg cannot be started: {cause}"))),
        }
    }

    /// Call once its output has ended.
    pub fn wait(&mut self) -> io::Result<Outcome> {
        let succeeded = self.child.wait()?.success();
        let mut said = Vec::new();
        self.log.rewind()?;
        (&self.log).take(MAX_LOG_BYTES).read_to_end(&mut said)?;
        let complaint = String::from_utf8_lossy(&said).lines().next().map(complaint_in);
        Ok(Outcome { succeeded, complaint })
    }
}

fn complaint_in(line: &str) -> String {
    if line.contains("Format not on whitelist") {
        return "it is a playlist, or another format that is not an audio container".into();
    }
    // A line begins with the file's name, or with a decoder's and its address.
    let message = line.rsplit("] ").next().unwrap_or(line);
    message.rsplit(": ").next().unwrap_or(message).into()
}

impl Drop for Ffmpeg {
    fn drop(&mut self) {
        drop(self.child.kill());
        drop(self.child.wait());
    }
}
