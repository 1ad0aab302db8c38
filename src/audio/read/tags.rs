//! Converts the tags that Symphonia's demuxer has found into [`Metadata`].

use symphonia::core::formats::FormatReader;
use symphonia::core::meta::StandardTag;

use crate::audio::metadata::{Metadata, Tag};

/// Tags that describe only how the input file was encoded. They are dropped without a warning.
const TECHNICAL_TAGS: [&str; 8] =
    ["encoder", "tsse", "duration", "major_brand", "minor_version", "compatible_brands", "handler_name", "vendor_id"];

/// Converts a tag that can be copied to the output, and returns `None` for any other.
fn convert_tag(tag: &StandardTag) -> Option<Tag> {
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

/// Apple's encoders store the encoder delay and the length of the audio in this tag.
const GAPLESS_TAG: &str = "itunsmpb";

/// Returns the encoder delay in frames, and the number of audio frames after it if the tag gives that number.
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
    if container.chapters().is_some() {
        metadata.unsupported.push("chapters".to_owned());
    }
    let mut log = container.metadata();
    let mut revisions: Vec<_> = std::iter::from_fn(|| log.pop()).collect();
    revisions.extend(log.current().cloned());
    // The newest revision is read first, and its tags have priority. A file often has the same tags in two formats, and
    // the older format truncates them.
    for revision in revisions.iter().rev() {
        let newer_count = metadata.tags.len();
        for section in std::iter::once(&revision.media).chain(revision.per_track.iter().map(|track| &track.metadata)) {
            if !section.visuals.is_empty() {
                metadata.unsupported.push("cover art".to_owned());
            }
            for tag in &section.tags {
                let key = tag.raw.key.rsplit('@').next().unwrap_or_default().to_lowercase();
                match tag.std.as_ref().and_then(convert_tag) {
                    Some(tag) if metadata.tags[..newer_count].iter().any(|newer| newer.name == tag.name) => {}
                    Some(tag) => metadata.tags.push(tag),
                    None if TECHNICAL_TAGS.contains(&key.as_str())
                        || matches!(tag.std, Some(StandardTag::Encoder(_))) => {}
                    None if key.ends_with(GAPLESS_TAG) => {}
                    None => metadata.unsupported.push(format!("the tag {}", tag.raw.key)),
                }
            }
        }
    }
    metadata
}
