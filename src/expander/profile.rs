//! The learned noise profile, and the learner that measures a profile from a sample of the noise.

use serde::{Deserialize, Serialize};

use crate::audio::has_silent_run;
use crate::dsp::DB_PER_LOG2;
use crate::dsp::fft::Fft;
use crate::dsp::ring::Ring;
use crate::dsp::simd::{self, log2};
use crate::error::{Error, Result, check_count, check_range};
use crate::transform::frame::Spectra;
use crate::transform::window::Extent;

/// This is fine enough to separate the harmonics of hum, whichever resolution the profile is used at later.
pub const LEARNING_RESOLUTION_HZ: f32 = 8.0;
/// A profile needs at least this many frames. Four overlapping frames cover 0.37 s.
const MIN_FRAMES: u32 = 4;
/// The largest number of values that a profile may have.
pub const MAX_BINS: usize = 1 << 17;
/// If the mean of a frame has more than this fraction of the frame's power, it is treated as a DC offset and not as
/// noise.
const MIN_DC_POWER_FRACTION: f32 = 0.1;

/// The power spectral density of the noise. It is stored per Hz, so it is valid at any sample rate and resolution.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Profile {
    pub step_hz: f32,
    /// The density at 0 Hz, `step_hz`, 2·`step_hz` and so on. The last value also applies to all higher frequencies.
    pub density_db: Vec<f32>,
}

impl Profile {
    /// Checks that the profile is within the limits of the file format.
    pub fn check(&self) -> Result<()> {
        check_range("step_hz", self.step_hz, 1.0..=10_000.0)?;
        check_count("values", self.density_db.len(), MAX_BINS)?;
        if self.density_db.is_empty() {
            return Err(Error::new("density_db is empty"));
        }
        for &db in &self.density_db {
            check_range("a density", db, -300.0..=120.0)?;
        }
        Ok(())
    }

    /// Learns a profile from a recording that holds only noise.
    pub fn learn(channels: &[Vec<f32>], rate: f32) -> std::result::Result<Self, LearnError> {
        let mut learner = Learner::new(channels.len(), rate);
        let extent = Learner::extent(rate);
        let mut fft = Fft::of_sizes([extent.fft_size()]);
        for start in (0..(channels[0].len() + 1).saturating_sub(extent.span())).step_by(extent.hop()) {
            learner.add_frame(|channel| &channels[channel][start..start + extent.span()], &mut fft);
        }
        let mut profile = Self::default();
        learner.finish(&mut profile)?;
        Ok(profile)
    }
}

/// The reason why no profile could be learned.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LearnError {
    TooShort,
    Silent,
}

impl std::fmt::Display for LearnError {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(match self {
            Self::TooShort => "too little sound to learn from: it takes at least 0.4 s of the noise",
            Self::Silent => "there was only digital silence to learn from",
        })
    }
}

/// Averages the power spectra of frames of noise to make a [`Profile`].
pub struct Learner {
    spectra: Spectra,
    /// The power in each bin, summed over all frames and channels.
    total_power: Vec<f32>,
    /// The number of frames in `total_power`.
    frames: u32,
    /// The number of frames that were skipped because every channel contained digital silence.
    silent_frames: u32,
    /// The stream position at which the next frame begins.
    next_start: Option<i64>,
}

impl Learner {
    /// The window that is used for learning.
    pub fn extent(rate: f32) -> Extent {
        Extent::symmetric(LEARNING_RESOLUTION_HZ, rate)
    }

    pub fn new(channels: usize, rate: f32) -> Self {
        let extent = Self::extent(rate);
        let spectra = Spectra::new(extent, channels, rate);
        Self { spectra, total_power: vec![0.0; extent.bins()], frames: 0, silent_frames: 0, next_start: None }
    }

    /// The duration of the noise that has been analysed so far.
    pub fn duration_s(&self) -> f32 {
        if self.frames == 0 { 0.0 } else { (self.frames + 2) as f32 * self.spectra.hop_s() }
    }

    /// `samples` returns the frame's samples for a channel.
    fn add_frame<'a>(&mut self, samples: impl Fn(usize) -> &'a [f32], fft: &mut Fft) {
        let channels = 0..self.spectra.channel_count();
        if channels.clone().all(|channel| has_silent_run(samples(channel))) {
            self.silent_frames += 1;
            return;
        }
        self.frames += 1;
        for channel in channels {
            let samples = samples(channel);
            let mean = self.spectra.window.mean(samples);
            let is_offset = mean * mean * samples.len() as f32 > MIN_DC_POWER_FRACTION * simd::dot(samples, samples);
            self.spectra.offsets[channel] = if is_offset { mean } else { 0.0 };
            self.spectra.analyse(channel, samples, fft);
            simd::add_power(&mut self.total_power, self.spectra.bins(channel), self.spectra.window.power_scale());
        }
    }

    /// Analyses all new frames of the input that are complete at the stream position `now`. The first call only sets
    /// the position at which learning starts.
    pub fn process(&mut self, input: &[Ring], now: i64, fft: &mut Fft) {
        let extent = self.spectra.extent();
        let mut start = self.next_start.unwrap_or(now);
        while start + extent.span() as i64 <= now {
            self.add_frame(|channel| input[channel].read(start, extent.span()), fft);
            start += extent.hop() as i64;
        }
        self.next_start = Some(start);
    }

    /// Must be called when the stream restarts. The frames that have been analysed are kept.
    pub fn restart_stream(&mut self) {
        self.next_start = None;
    }

    pub fn clear(&mut self) {
        self.total_power.fill(0.0);
        self.frames = 0;
        self.silent_frames = 0;
        self.next_start = None;
    }

    /// Writes the result to `profile` and clears the learner. After an error, `profile` is unchanged. This does not
    /// allocate if `profile` has capacity for the bins of [`Learner::extent`].
    pub fn finish(&mut self, profile: &mut Profile) -> std::result::Result<(), LearnError> {
        let frames = self.frames;
        let silent_frames = self.silent_frames;
        if frames >= MIN_FRAMES {
            let scale = 2.0 / (self.spectra.rate * frames as f32 * self.spectra.channel_count() as f32);
            let hundredths_of_db = |total: &f32| (100.0 * DB_PER_LOG2 * log2(total * scale + 1e-28)) as i32;
            profile.step_hz = self.spectra.bin_hz();
            profile.density_db.clear();
            profile.density_db.extend(self.total_power.iter().map(|total| hundredths_of_db(total) as f32 / 100.0));
        }
        self.clear();
        match frames {
            0 if silent_frames > 0 => Err(LearnError::Silent),
            ..MIN_FRAMES => Err(LearnError::TooShort),
            _ => Ok(()),
        }
    }
}
