//! The warnings that more than one decoder gives. Each is a sentence without its subject, which is the file.

use crate::audio::wav::chunks::Tail;

/// The warning for what follows the audio of a file, given that any further audio is read.
pub fn of_tail(tail: Tail) -> Option<String> {
    match tail {
        Tail::Chunks => None,
        Tail::Audio => Some("is longer than its header says; all of its audio was used".into()),
        Tail::Unknown => Some("has more data after its end, perhaps another recording, which was left out".into()),
    }
}

pub fn of_tracks(audio_tracks: usize) -> Option<String> {
    (audio_tracks > 1).then(|| format!("has {audio_tracks} audio tracks, of which only one was used"))
}
