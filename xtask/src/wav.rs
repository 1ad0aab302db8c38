//! Reads and writes the WAV files that the tasks use. They hold 32-bit float samples at one fixed sample rate.

use std::path::Path;

use anyhow::Result;

pub const RATE: u32 = 48_000;
/// The number of samples in one second.
pub const SECOND: usize = RATE as usize;

/// Writes a mono file.
pub fn write(path: &Path, samples: &[f32]) -> Result<()> {
    let spec = hound::WavSpec {
        channels: 1,
        sample_rate: RATE,
        bits_per_sample: 32,
        sample_format: hound::SampleFormat::Float,
    };
    let mut writer = hound::WavWriter::create(path, spec)?;
    for &sample in samples {
        writer.write_sample(sample)?;
    }
    Ok(writer.finalize()?)
}

/// Reads the first channel of a file.
pub fn read(path: &Path) -> Result<Vec<f32>> {
    let reader = hound::WavReader::open(path)?;
    let channels = usize::from(reader.spec().channels);
    Ok(reader.into_samples::<f32>().step_by(channels).collect::<Result<_, _>>()?)
}
