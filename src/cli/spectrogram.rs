//! `hushbrush spectrogram`.

use std::path::PathBuf;

use super::canvas::{Align, Canvas};
use super::{Failure, output};
use crate::atomic_file::AtomicFile;
use crate::audio::read::Reader;
use crate::audio::{copy_padded, mix_down};
use crate::engine::auto_resolution::finest_hz;
use crate::picture::axis::{FrequencyAxis, time_ticks};
use crate::picture::colour::{self, Rgb};
use crate::picture::columns::{Column, ColumnMaker, Resolution, window_share};
use crate::preset::params::{Id, Latency, Settings};

/// The whole recording is held in memory.
const MAX_DURATION_S: f64 = 3600.0;
const SIZE: (usize, usize) = (1400, 720);
/// The plot's left, top, width and height.
const PLOT: (usize, usize, usize, usize) = (64, 44, 1256, 632);
const RANGE_DB: (f32, f32) = (-110.0, -10.0);
const BACKGROUND: Rgb = [17, 19, 24];
const INK: Rgb = [190, 196, 208];
const WINDOW_LINE: Rgb = [110, 225, 205];

#[derive(clap::Args)]
pub struct Arguments {
    /// The audio to read, up to an hour long
    #[arg(value_name = "IN")]
    input: PathBuf,
    /// The picture to write
    #[arg(value_name = "OUT.png")]
    output: PathBuf,
    /// From 5 to 800 Hz, or auto
    #[arg(long, value_name = "HZ|auto")]
    resolution: Option<String>,
    /// Use a linear frequency axis
    #[arg(long)]
    linear: bool,
    /// Write the windows that were used, in JSON
    #[arg(long, value_name = "FILE")]
    report: Option<PathBuf>,
    /// Replace files that exist
    #[arg(long)]
    force: bool,
}

pub fn run(arguments: &Arguments) -> Result<(), Failure> {
    let settings = Settings::default();
    let resolution = match &arguments.resolution {
        Some(text) if text.trim().eq_ignore_ascii_case("auto") => {
            Resolution::Auto { finest_hz: finest_hz(Latency::Fine), criteria: settings.window_choice() }
        }
        Some(text) => Resolution::Fixed(Id::Resolution.param().parse(text).map_err(Failure::WrongCall)?),
        None => Resolution::Fixed(settings.resolution),
    };
    if !arguments.output.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("png")) {
        return Err(Failure::WrongCall(crate::error::Error::new(format!(
            "{}: the picture's name must end in .png",
            arguments.output.display()
        ))));
    }
    output::guard(&arguments.input, Some(&arguments.output), &[arguments.report.as_deref()], arguments.force)?;
    let mut reader = Reader::open(&arguments.input)?;
    let mono = mix_down(&reader.read_all(MAX_DURATION_S)?);
    let rate = reader.format.rate;
    output::warn(reader.warning());

    let axis = FrequencyAxis::whole(rate, !arguments.linear);
    let mut maker = ColumnMaker::new(rate);
    maker.configure(resolution, axis, PLOT.3);
    let source = |start: i64, out: &mut [f32]| copy_padded(&mono, start, out);
    let edge = |x: usize| (x * mono.len() / PLOT.2) as i64;
    let progress = output::progress(Some(PLOT.2 as u64));
    let mut windows = Vec::new();
    let mut column = |x: usize| {
        let centre = (edge(x) + edge(x + 1)) / 2;
        let window = maker.window_at(&source, centre);
        windows.push((centre as f64 / f64::from(rate), window.span()));
        progress.inc(1);
        maker.column(&source, edge(x)..edge(x + 1), window)
    };
    let columns: Vec<Column> = (0..PLOT.2).map(&mut column).collect();

    let name = arguments.input.file_name().unwrap_or_default().to_string_lossy();
    let png = draw(&columns, &name, resolution, axis, mono.len().max(1) as f64 / f64::from(rate), rate).encode()?;
    let report = output::stage_report(arguments.report.as_deref(), &serde_json::json!({ "windows": windows }))?;
    Ok([report, Some(AtomicFile::holding(&arguments.output, &png)?)]
        .into_iter()
        .flatten()
        .try_for_each(AtomicFile::commit)?)
}

fn draw(
    columns: &[Column],
    name: &str,
    resolution: Resolution,
    axis: FrequencyAxis,
    seconds: f64,
    rate: u32,
) -> Canvas {
    let (left, top, width, height) = PLOT;
    let right = left + width;
    let bottom = top + height;
    let mut canvas = Canvas::new(SIZE, BACKGROUND);
    let palette = colour::palette(RANGE_DB.0, RANGE_DB.1);
    for (x, column) in columns.iter().enumerate() {
        column
            .levels
            .iter()
            .enumerate()
            .for_each(|(row, &level)| canvas.fill((left + x, bottom - 1 - row), (1, 1), palette[level as usize]));
        if matches!(resolution, Resolution::Auto { .. }) {
            let bar = (16.0 * window_share(column.window.resolution_hz(rate as f32))) as usize;
            canvas.fill((left + x, top - 2 - bar), (1, bar), WINDOW_LINE);
        }
    }
    let title = match resolution {
        Resolution::Fixed(hz) => format!("{name}, resolution {hz} Hz"),
        Resolution::Auto { .. } => format!("{name}, automatic resolution (the strip is tall where the window is long)"),
    };
    canvas.text(&title, (left, 14), Align::Left, INK);
    canvas.text("Hz", (left - 10, top - 16), Align::Right, INK);
    for tick in axis.ticks(34.0 / height as f64) {
        let y = bottom - 1 - (tick.share * (height - 1) as f64) as usize;
        canvas.fill((left - 5, y), (5, 1), INK);
        canvas.text(&tick.label, (left - 10, y), Align::Right, INK);
    }
    canvas.text("min:s", (right + 24, bottom + 20), Align::Left, INK);
    for tick in time_ticks(0.0, seconds, 90.0 / width as f64) {
        let x = left + (tick.share * (width - 1) as f64) as usize;
        canvas.fill((x, bottom), (1, 5), INK);
        canvas.text(&tick.label, (x, bottom + 20), Align::Centre, INK);
    }
    (0..height).for_each(|row| {
        canvas.fill((right + 14, bottom - 1 - row), (12, 1), colour::shade(row as f32 / height as f32))
    });
    canvas.text("dBFS", (right + 14, top - 16), Align::Left, INK);
    for step in 0..=5 {
        let db = RANGE_DB.0 + (RANGE_DB.1 - RANGE_DB.0) * step as f32 / 5.0;
        canvas.text(&db.to_string(), (right + 32, bottom - 6 - step * (height - 12) / 5), Align::Left, INK);
    }
    canvas
}
