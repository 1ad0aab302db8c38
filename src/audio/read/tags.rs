//! The tags that a demuxer has found.

use symphonia::core::formats::FormatReader;
use symphonia::core::meta::StandardTag;

use crate::audio::metadata::{Metadata, Tag};

/// Tags that only describe the old file.
const TECHNICAL: [&str; 8] =
    ["encoder", "tsse", "duration", "major_brand", "minor_version", "compatible_brands", "handler_name", "vendor_id"];

fn common(tag: &StandardTag) -> Option<Tag> {
    let (name, value) = match tag {
        StandardTag::TrackTitle(text) => ("TITLE", text.to_string()),
        StandardTag::Artist(text) => ("ARTIST", text.to_string()),
        StandardTag::Album(text) => ("ALBUM", text.to_string()),
        StandardTag::AlbumArtist(text) => ("ALBUMARTIST", text.to_string()),
        StandardTag::Composer(text) => ("COMPOSER", text.to_string()),
        StandardTag::Genre(text) => ("GENRE", text.to_string()),
        StandardTag::Comment(text) | StandardTag::Description(text) => ("COMMENT", text.to_string()),
        StandardTag::Copyright(text) => ("COPYRIGHT", text.to_string()),
        StandardTag::RecordingDate(text) | StandardTag::ReleaseDate(text) => ("DATE", text.to_string()),
        StandardTag::RecordingYear(year) | StandardTag::ReleaseYear(year) => ("DATE", year.to_string()),
        StandardTag::TrackNumber(number) => ("TRACKNUMBER", number.to_string()),
        _ => return None,
    };
    Some(Tag { name: name.into(), value })
}

/// Apple's encoders give the delay and length of the sound in this tag.
const GAPLESS_TAG: &str = "itunsmpb";

/// The frames of encoder delay, and the frames of sound after them if the tag gives those.
pub fn gapless_info(container: &mut dyn FormatReader) -> Option<(u64, Option<u64>)> {
    let log = container.metadata();
    let tag = log.current()?.media.tags.iter().find(|tag| tag.raw.key.to_lowercase().ends_with(GAPLESS_TAG))?;
    let text = tag.raw.value.to_string();
    let numbers: Vec<u64> = text.split_whitespace().map_while(|word| u64::from_str_radix(word, 16).ok()).collect();
    let [_, delay, _padding, frames, ..] = numbers[..] else { return None };
    Some((delay, (frames > 0).then_some(frames)))
}

pub fn read(container: &mut dyn FormatReader) -> Metadata {
    let mut metadata = Metadata::default();
    metadata.others.extend(container.chapters().map(|_| "chapters".to_owned()));
    let mut log = container.metadata();
    let mut revisions: Vec<_> = std::iter::from_fn(|| log.pop()).collect();
    revisions.extend(log.current().cloned());
    // The newest come first. A file often has the same tags in two forms, of which the older is cut short.
    for revision in revisions.iter().rev() {
        let known = metadata.tags.len();
        for found in std::iter::once(&revision.media).chain(revision.per_track.iter().map(|track| &track.metadata)) {
            metadata.others.extend(found.visuals.first().map(|_| "cover art".to_owned()));
            for tag in &found.tags {
                let key = tag.raw.key.rsplit('@').next().unwrap_or_default().to_lowercase();
                match tag.std.as_ref().and_then(common) {
                    Some(tag) if metadata.tags[..known].iter().any(|newer| newer.name == tag.name) => {}
                    Some(tag) => metadata.tags.push(tag),
                    None if TECHNICAL.contains(&key.as_str()) || matches!(tag.std, Some(StandardTag::Encoder(_))) => {}
                    None if key.ends_with(GAPLESS_TAG) => {}
                    None => metadata.others.push(format!("the tag {}", tag.raw.key)),
                }
            }
        }
    }
    metadata
}
