//! Has ffmpeg decode what no built-in decoder does, if it is on the PATH.

use std::ffi::OsString;
use std::fs::File;
use std::io::{self, Read, Seek};
use std::path::Path;
use std::process::{Child, ChildStdout, Command, Stdio};

/// Only the start of what it has to say is read.
const MAX_LOG_BYTES: u64 = 4096;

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
    /// Gives a WAV of floats to read. `None` if there is no ffmpeg.
    pub fn start(path: &Path) -> io::Result<Option<(Self, ChildStdout)>> {
        // With its protocol named, no file name can pass for an option or a URL.
        let mut input = OsString::from("file:");
        input.push(std::path::absolute(path)?);
        let log = tempfile::tempfile()?;
        let mut command = Command::new("ffmpeg");
        command.args(["-nostdin", "-v", "error", "-protocol_whitelist", "file", "-i"]).arg(input);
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
        // A line begins with the file's name, or with a decoder's and its address.
        let complaint = String::from_utf8_lossy(&said)
            .lines()
            .next()
            .and_then(|line| line.rsplit("] ").next()?.rsplit(": ").next())
            .map(str::to_owned);
        Ok(Outcome { succeeded, complaint })
    }
}

impl Drop for Ffmpeg {
    fn drop(&mut self) {
        drop(self.child.kill());
        drop(self.child.wait());
    }
}
