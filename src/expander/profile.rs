//! The learned noise profile: how it is measured, stored, and fitted to a window.

use serde::{Deserialize, Serialize};

use crate::audio::has_silent_run;
use crate::error::{Error, Result, check_count, check_range};
use crate::transform::DB_PER_LOG2;
use crate::transform::fft::Fft;
use crate::transform::frame::Spectra;
use crate::transform::lobe::{Lobes, REACH_CYCLES};
use crate::transform::ring::Ring;
use crate::transform::simd::{self, apply, exp2, kernel, log2};
use crate::transform::window::Extent;

/// Fine enough to keep hum's harmonics apart, whatever resolution uses the profile later.
const LEARNING_RESOLUTION_HZ: f32 = 8.0;
/// Four overlapping frames take 0.37 s.
const MIN_FRAMES: u32 = 4;
pub const MAX_BINS: usize = 1 << 17;
/// A frame's mean is a DC offset, and no noise, if it has more than this share of the power.
const DC_SHARE: f32 = 0.1;

/// Noise power per Hz, so that it holds at any sample rate and resolution.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Profile {
    pub step_hz: f32,
    /// At 0, `step_hz`, 2·`step_hz`...; the last value holds above.
    pub density_db: Vec<f32>,
}

impl Profile {
    pub fn check(&self) -> Result<()> {
        check_range("step_hz", self.step_hz, 1.0..=10_000.0)?;
        check_count("values", self.density_db.len(), MAX_BINS)?;
        if self.density_db.is_empty() {
            return Err(Error::new("density_db is empty"));
        }
        self.density_db.iter().try_for_each(|&db| check_range("a density", db, -300.0..=120.0))
    }

    /// Learns from whole channels.
    pub fn learn(channels: &[Vec<f32>], rate: f32) -> std::result::Result<Self, LearnError> {
        let mut learner = Learner::new(channels.len(), rate);
        let extent = Learner::extent(rate);
        let mut fft = Fft::of_sizes([extent.fft_size()]);
        for start in (0..(channels[0].len() + 1).saturating_sub(extent.span())).step_by(extent.hop()) {
            learner.add_frame(|channel| &channels[channel][start..start + extent.span()], &mut fft);
        }
        let mut profile = Self::default();
        learner.finish(&mut profile).map(|()| profile)
    }
}

/// Why learning gave no profile.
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

pub struct Learner {
    spectra: Spectra,
    total: Vec<f32>,
    frames: u32,
    silent_frames: u32,
    /// Where the next frame of a stream begins.
    next_start: Option<i64>,
}

impl Learner {
    pub fn extent(rate: f32) -> Extent {
        Extent::symmetric(LEARNING_RESOLUTION_HZ, rate)
    }

    pub fn new(channels: usize, rate: f32) -> Self {
        let extent = Self::extent(rate);
        let spectra = Spectra::new(extent, channels, rate);
        Self { spectra, total: vec![0.0; extent.bins()], frames: 0, silent_frames: 0, next_start: None }
    }

    /// The seconds of noise heard so far.
    pub fn duration_s(&self) -> f32 {
        if self.frames == 0 { 0.0 } else { (self.frames + 2) as f32 * self.spectra.hop_s() }
    }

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
            let is_offset = mean * mean * samples.len() as f32 > DC_SHARE * simd::dot(samples, samples);
            self.spectra.offsets[channel] = if is_offset { mean } else { 0.0 };
            self.spectra.analyse(channel, samples, fft);
            simd::add_power(&mut self.total, self.spectra.bins(channel), self.spectra.window.power_scale());
        }
    }

    /// Takes in a stream up to `now`, from where it was at the first call.
    pub fn follow(&mut self, input: &[Ring], now: i64, fft: &mut Fft) {
        let extent = self.spectra.extent();
        let mut start = self.next_start.unwrap_or(now);
        while start + extent.span() as i64 <= now {
            self.add_frame(|channel| input[channel].read(start, extent.span()), fft);
            start += extent.hop() as i64;
        }
        self.next_start = Some(start);
    }

    /// The stream starts anew. What was heard is kept.
    pub fn break_stream(&mut self) {
        self.next_start = None;
    }

    pub fn clear(&mut self) {
        self.total.fill(0.0);
        self.frames = 0;
        self.silent_frames = 0;
        self.next_start = None;
    }

    /// Writes the result to `profile`, or leaves it as it was, and starts afresh. Does not allocate
    /// if `profile` has room for [`Learner::extent`]'s bins.
    pub fn finish(&mut self, profile: &mut Profile) -> std::result::Result<(), LearnError> {
        let frames = self.frames;
        let silent_frames = self.silent_frames;
        if frames >= MIN_FRAMES {
            let scale = 2.0 / (self.spectra.rate * frames as f32 * self.spectra.channel_count() as f32);
            let hundredths = |total: &f32| (100.0 * DB_PER_LOG2 * log2(total * scale + 1e-28)) as i32;
            profile.step_hz = self.spectra.bin_hz();
            profile.density_db.clear();
            profile.density_db.extend(self.total.iter().map(|total| hundredths(total) as f32 / 100.0));
        }
        self.clear();
        match frames {
            0 if silent_frames > 0 => Err(LearnError::Silent),
            ..MIN_FRAMES => Err(LearnError::TooShort),
            _ => Ok(()),
        }
    }
}

/// Works out what a window would measure of a profile's noise.
pub struct ProfileFitter {
    lobes: &'static Lobes,
    /// The profile as power, with `MAX_REACH` values mirrored below 0 Hz.
    power: Vec<f32>,
    weights: Vec<f32>,
}

/// The most steps of the profile that a window's transform is followed for, on either side.
const MAX_REACH: usize = 1024;

impl ProfileFitter {
    pub fn new(rate: f32) -> Self {
        // A profile's step is at least 1 Hz.
        Self {
            lobes: Lobes::get(),
            power: vec![0.0; rate as usize / 2 + 2 * MAX_REACH + 2],
            weights: vec![0.0; 2 * MAX_REACH + 1],
        }
    }

    pub fn fit(&mut self, profile: &Profile, spectra: &Spectra, out: &mut [f32]) {
        let extent = spectra.extent();
        let rate = spectra.rate;
        // Learning has blurred the profile already; only the rest of this window's blur is added.
        let blurred = (LEARNING_RESOLUTION_HZ / extent.resolution_hz(rate)).powi(2);
        let step = profile.step_hz / rate / (1.0 - blurred).max(1e-3).sqrt();
        let cycles = if extent.is_symmetric() { 4 } else { REACH_CYCLES };
        let reach = ((cycles as f32 / (step * extent.past as f32)) as usize).min(MAX_REACH);
        let weights = &mut self.weights[..=2 * reach];
        for (i, weight) in weights.iter_mut().enumerate() {
            *weight = self.lobes.at(extent, (i as f32 - reach as f32) * step).norm_sqr();
        }
        let scale = 0.5 * rate / simd::sum(weights);

        let steps_per_bin = spectra.bin_hz() / profile.step_hz;
        let len = ((out.len() - 1) as f32 * steps_per_bin + 0.5) as usize + reach + 1;
        let (below, above) = self.power.split_at_mut(MAX_REACH);
        let known = len.min(profile.density_db.len());
        from_db(&profile.density_db[..known], above);
        let last = above[known - 1];
        above[known..len].fill(last);
        below.iter_mut().rev().zip(&above[1..=reach]).for_each(|(mirrored, value)| *mirrored = *value);
        for (k, value) in out.iter_mut().enumerate() {
            let centre = MAX_REACH + (k as f32 * steps_per_bin + 0.5) as usize;
            *value = scale * simd::dot(&self.power[centre - reach..], weights);
        }
    }
}

#[apply(kernel)]
fn from_db(db: &[f32], power: &mut [f32]) {
    for (power, db) in power.iter_mut().zip(db) {
        *power = exp2(db / DB_PER_LOG2);
    }
}
