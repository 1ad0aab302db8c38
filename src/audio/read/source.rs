//! Chooses the decoder for a file. The built-in WAV reader is tried first, then Symphonia, and then ffmpeg.

use std::fs::File;
use std::io::BufReader;
use std::path::Path;

use super::damage::Damage;
use super::decoder::{SymphoniaDecoder, Unsupported};
use super::ffmpeg::Ffmpeg;
use super::file_window::FileWindow;
use super::masked_file::{MaskedFile, Patch};
use super::ogg_gaps::{self, Gap};
use super::{Findings, declared_size, warnings};
use crate::audio::metadata::Metadata;
use crate::audio::wav::reading::{self as wav, SampleReader};
use crate::error::{Error, Result};
use crate::temporary_file::TemporaryFile;

const UNRECOGNISED: &str = "not audio in a supported format";

/// The decoder from which a reader gets its samples.
pub enum Source {
    /// The built-in WAV reader, on a file.
    Wav(SampleReader),
    /// The built-in WAV reader, on a pipe. Chunks that follow the samples can only be read at the end.
    Pipe(SampleReader),
    Symphonia(Box<SymphoniaDecoder>),
    /// The WAV stream that ffmpeg writes, the ffmpeg process, and the damage that was found in an Ogg file.
    Ffmpeg(SampleReader, Ffmpeg, Damage),
}

/// Starts decoding a file with ffmpeg. Returns `None` if ffmpeg is not on the PATH.
fn open_with_ffmpeg(path: &Path, patches: &[Patch], gaps: &[Gap], metadata: &mut Metadata) -> Result<Option<Source>> {
    let mut copy = None;
    if !patches.is_empty() {
        copy = Some(TemporaryFile::copy_of(MaskedFile::new(File::open(path)?, Vec::new(), patches.to_vec())?)?);
    }
    let Some((mut ffmpeg, output)) = Ffmpeg::start(path, copy, gaps)? else { return Ok(None) };
    let mut output = BufReader::new(output);
    let mut ffmpeg_metadata = Metadata::default();
    let Ok(Some(mut header)) = wav::read_header(&mut output, &mut ffmpeg_metadata) else {
        drop(output);
        let error_message = ffmpeg.wait()?.error_message.unwrap_or_default();
        return Err(Error::new(format!("{UNRECOGNISED} (ffmpeg reports: {error_message})")));
    };
    header.discard_placeholder_size();
    if header.format.channels <= 2 {
        header.format.speakers = 0;
    }
    if metadata.tags.is_empty() {
        metadata.tags = ffmpeg_metadata.tags;
    }
    let mut damage = Damage::default();
    // In a chained Ogg file, only the first stream's times count from the start of the file. Damage in later streams is
    // reported through ffmpeg's own error message.
    for gap in gaps.iter().filter(|gap| gap.chain_index == 0) {
        damage.add(gap.start, gap.span(), header.format.rate);
    }
    Ok(Some(Source::Ffmpeg(SampleReader::new(header, Box::new(output)), ffmpeg, damage)))
}

/// Chooses the decoder for a file, and fills in `metadata` and `findings`.
pub fn open_file(path: &Path, metadata: &mut Metadata, findings: &mut Findings) -> Result<Source> {
    let mut file = File::open(path)?;
    if let Ok(Some(mut header)) = wav::read_header(&mut file, metadata) {
        findings.warnings.extend(warnings::of_tail(header.read_trailer(&mut file, metadata)?));
        return Ok(Source::Wav(SampleReader::new(header, Box::new(file))));
    }
    // A WAV file in another encoding, such as ADPCM, keeps the chunks that the WAV reader has just found.
    let wav_metadata = std::mem::take(metadata);
    let ogg = ogg_gaps::scan(&mut FileWindow::new(File::open(path)?)?)?;
    let patches = declared_size::check(File::open(path)?, findings)?;
    let opened = SymphoniaDecoder::open(file, File::open(path)?, &ogg, &patches, metadata, findings);
    if !wav_metadata.wav_chunks.is_empty() {
        *metadata = wav_metadata;
    }
    match opened {
        Ok(mut decoder) => {
            if decoder.may_be_he_aac {
                if let Some(source) = open_with_ffmpeg(path, &patches, &ogg.gaps, metadata)? {
                    return Ok(source);
                }
                findings
                    .warnings
                    .push("may be HE-AAC and lose its treble; install ffmpeg on the PATH to decode it fully".into());
            }
            findings.warnings.extend(decoder.track_warning.take());
            Ok(Source::Symphonia(Box::new(decoder)))
        }
        Err(reason) => {
            open_with_ffmpeg(path, &patches, &ogg.gaps, metadata)?.ok_or_else(|| missing_ffmpeg_error(reason))
        }
    }
}

fn missing_ffmpeg_error(reason: Unsupported) -> Error {
    Error::new(match reason {
        Unsupported::Feature(feature) => format!("it contains {feature}; install ffmpeg on the PATH to read it"),
        Unsupported::Format => format!("{UNRECOGNISED}; install ffmpeg on the PATH to read more formats"),
    })
}
