//! Tells the stages which edits apply to a sample of the stream.
//!
//! Every edit is stored at its saved time. The host's position gives the time for the edits that stay on the timeline.
//! Each occurrence of a following edit gives a time of its own, which applies to that edit alone.

use std::ops::Range;

use super::fingerprint::FingerprintId;

/// A place in the stream at which the sound of a following edit plays.
#[derive(Clone)]
pub struct Occurrence {
    pub id: FingerprintId,
    /// The saved position of the sound minus its stream index.
    pub offset: i64,
    /// The stream indices at which the edit may apply.
    pub range: Range<i64>,
}

/// The time of a sample, for the edits that have one owner.
#[derive(Clone, Copy)]
pub struct EditTime {
    /// The fingerprint that the edits follow, or `None` for the edits that stay on the timeline.
    pub owner: Option<FingerprintId>,
    /// The position in samples minus the stream index.
    pub offset: i64,
    pub seconds: f64,
}

/// One sample of the stream, with everything that places edits there.
#[derive(Clone, Copy)]
pub struct Moment<'a> {
    pub stream: i64,
    pub rate: f64,
    /// The timeline position minus the stream index, or `None` if no timeline is playing.
    pub timeline_offset: Option<i64>,
    pub occurrences: &'a [Occurrence],
}

impl Moment<'_> {
    /// The time on the timeline if there is one, and then the time in each occurrence.
    pub fn times(self) -> impl Iterator<Item = EditTime> {
        let on_timeline = self.timeline_offset.map(|offset| (None, offset));
        let current = self.occurrences.iter().filter(move |occurrence| occurrence.range.contains(&self.stream));
        let all = on_timeline.into_iter().chain(current.map(|occurrence| (Some(occurrence.id), occurrence.offset)));
        all.map(move |(owner, offset)| EditTime { owner, offset, seconds: (self.stream + offset) as f64 / self.rate })
    }
}
