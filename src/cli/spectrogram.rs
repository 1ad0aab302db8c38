//! `hushbrush spectrogram`: draws a file's spectrogram with labelled axes, and saves it as PNG.

use std::path::PathBuf;

use super::canvas::{Align, Canvas};
use super::{Failure, output, overwrite};
use crate::atomic_file::AtomicFile;
use crate::audio::read::Reader;
use crate::audio::{copy_padded, mix_down};
use crate::engine::auto_resolution::finest_hz;
use crate::picture::axis::{FrequencyAxis, time_marks};
use crate::picture::colour::{self, Rgb};
use crate::picture::columns::{Column, ColumnMaker, Resolution, relative_window_length};
use crate::preset::params::{Id, Latency, Settings};

/// The length is limited because the whole recording is held in memory.
const MAX_DURATION_S: f64 = 3600.0;
/// The width and height of the image in pixels.
const SIZE: (usize, usize) = (1400, 720);
// The position and size of the spectrogram within the image, in pixels.
const PLOT_LEFT: usize = 64;
const PLOT_TOP: usize = 44;
const PLOT_WIDTH: usize = 1256;
const PLOT_HEIGHT: usize = 632;
/// The levels at the two ends of the colour map.
const RANGE_DB: (f32, f32) = (-110.0, -10.0);
const BACKGROUND_COLOUR: Rgb = [17, 19, 24];
const LABEL_COLOUR: Rgb = [190, 196, 208];
const WINDOW_BAR_COLOUR: Rgb = [110, 225, 205];

#[derive(clap::Args)]
pub struct Arguments {
    /// The audio file to draw, up to one hour long
    #[arg(value_name = "IN")]
    input: PathBuf,
    /// The PNG file to write
    #[arg(value_name = "OUT.png")]
    output: PathBuf,
    /// The frequency resolution, from 5 to 800 Hz, or auto to adapt it to the sound
    ///
    /// Low values separate tones that are close in pitch. High values separate clicks that are close in time.
    #[arg(long, value_name = "HZ|auto")]
    resolution: Option<String>,
    /// Use a linear frequency axis instead of a logarithmic one
    #[arg(long)]
    linear: bool,
    /// Write a JSON report with the time and the analysis window length of each column of the picture
    #[arg(long, value_name = "FILE")]
    report: Option<PathBuf>,
    /// Overwrite output files that already exist
    #[arg(long)]
    force: bool,
}

pub fn run(arguments: &Arguments) -> Result<(), Failure> {
    let settings = Settings::default();
    let resolution = match &arguments.resolution {
        Some(text) if text.trim().eq_ignore_ascii_case("auto") => {
            Resolution::Auto { finest_hz: finest_hz(Latency::Fine), criteria: settings.resolution_criteria() }
        }
        Some(text) => Resolution::Fixed(Id::Resolution.param().parse(text).map_err(Failure::Usage)?),
        None => Resolution::Fixed(settings.resolution),
    };
    if !arguments.output.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("png")) {
        return Err(Failure::Usage(crate::error::Error::new(format!(
            "{}: the picture's name must end in .png",
            arguments.output.display()
        ))));
    }
    overwrite::check_outputs(
        &arguments.input,
        Some(&arguments.output),
        &[arguments.report.as_deref()],
        arguments.force,
    )?;
    let mut reader = Reader::open(&arguments.input)?;
    let mono = mix_down(&reader.read_all(MAX_DURATION_S)?);
    let rate = reader.format.rate;
    output::warn(reader.warning());

    let axis = FrequencyAxis::full_range(rate, !arguments.linear);
    let mut maker = ColumnMaker::new(rate);
    maker.configure(resolution, axis, PLOT_HEIGHT);
    let source = |start: i64, out: &mut [f32]| copy_padded(&mono, start, out);
    let column_start = |x: usize| (x * mono.len() / PLOT_WIDTH) as i64;
    let progress = output::progress(Some(PLOT_WIDTH as u64));
    let mut windows = Vec::new();
    let mut columns = Vec::with_capacity(PLOT_WIDTH);
    for x in 0..PLOT_WIDTH {
        let centre = (column_start(x) + column_start(x + 1)) / 2;
        let window = maker.window_at(&source, centre);
        windows.push((centre as f64 / f64::from(rate), window.span()));
        progress.inc(1);
        columns.push(maker.column(&source, column_start(x)..column_start(x + 1), window));
    }

    let name = arguments.input.file_name().unwrap_or_default().to_string_lossy();
    let png = draw(&columns, &name, resolution, axis, mono.len().max(1) as f64 / f64::from(rate), rate).encode_png()?;
    let report = output::stage_report(arguments.report.as_deref(), &serde_json::json!({ "windows": windows }))?;
    let picture = AtomicFile::with_contents(&arguments.output, &png)?;
    if let Some(report) = report {
        report.commit()?;
    }
    picture.commit()?;
    Ok(())
}

fn draw(
    columns: &[Column],
    name: &str,
    resolution: Resolution,
    axis: FrequencyAxis,
    seconds: f64,
    rate: u32,
) -> Canvas {
    let (left, top, width, height) = (PLOT_LEFT, PLOT_TOP, PLOT_WIDTH, PLOT_HEIGHT);
    let right = left + width;
    let bottom = top + height;
    let mut canvas = Canvas::new(SIZE, BACKGROUND_COLOUR);
    let palette = colour::palette(RANGE_DB.0, RANGE_DB.1);
    for (x, column) in columns.iter().enumerate() {
        for (row, &level) in column.levels.iter().enumerate() {
            canvas.fill((left + x, bottom - 1 - row), (1, 1), palette[level as usize]);
        }
        if matches!(resolution, Resolution::Auto { .. }) {
            let bar_height = (16.0 * relative_window_length(column.window.resolution_hz(rate as f32))) as usize;
            canvas.fill((left + x, top - 2 - bar_height), (1, bar_height), WINDOW_BAR_COLOUR);
        }
    }
    let title = match resolution {
        Resolution::Fixed(hz) => format!("{name}, resolution {hz} Hz"),
        Resolution::Auto { .. } => {
            format!("{name}, automatic resolution (a taller green bar means a longer analysis window)")
        }
    };
    canvas.text(&title, (left, 14), Align::Left, LABEL_COLOUR);
    canvas.text("Hz", (left - 10, top - 16), Align::Right, LABEL_COLOUR);
    for mark in axis.marks(34.0 / height as f64) {
        let y = bottom - 1 - (mark.position * (height - 1) as f64) as usize;
        canvas.fill((left - 5, y), (5, 1), LABEL_COLOUR);
        canvas.text(&mark.label, (left - 10, y), Align::Right, LABEL_COLOUR);
    }
    canvas.text("min:s", (right + 24, bottom + 20), Align::Left, LABEL_COLOUR);
    for mark in time_marks(0.0, seconds, 90.0 / width as f64) {
        let x = left + (mark.position * (width - 1) as f64) as usize;
        canvas.fill((x, bottom), (1, 5), LABEL_COLOUR);
        canvas.text(&mark.label, (x, bottom + 20), Align::Centre, LABEL_COLOUR);
    }
    // The legend of the colour map.
    for row in 0..height {
        canvas.fill((right + 14, bottom - 1 - row), (12, 1), colour::shade(row as f32 / height as f32));
    }
    canvas.text("dBFS", (right + 14, top - 16), Align::Left, LABEL_COLOUR);
    for step in 0..=5 {
        let db = RANGE_DB.0 + (RANGE_DB.1 - RANGE_DB.0) * step as f32 / 5.0;
        canvas.text(&db.to_string(), (right + 32, bottom - 6 - step * (height - 12) / 5), Align::Left, LABEL_COLOUR);
    }
    canvas
}
