//! `hushbrush find`: runs a file through the engine and lists the objects that were detected in it.

use std::path::PathBuf;

use super::options::load_objects;
use super::{Failure, output};
use crate::audio::read::Reader;
use crate::engine::Engine;
use crate::objects::Method;
use crate::objects::remover::Report;
use crate::preset::Preset;
use crate::preset::params::Latency;
use crate::processing::stream::run_through_engine;

#[derive(clap::Args)]
pub struct Arguments {
    /// The audio file to search
    #[arg(value_name = "IN")]
    input: PathBuf,
    /// Audio files of the sounds to look for, or folders of such files
    #[arg(long, value_name = "FILE", required = true, num_args = 1..)]
    object: Vec<PathBuf>,
    /// From 0 to 100. Raise it to find fainter or less exact matches; lower it if you get false matches
    #[arg(long, value_name = "PERCENT")]
    sensitivity: Option<String>,
    /// Print the matches as JSON instead of a table
    #[arg(long)]
    json: bool,
}

/// One match. The field names are the keys of the JSON output.
#[derive(serde::Serialize)]
struct Row<'a> {
    object: &'a str,
    start_s: f64,
    end_s: f64,
    score: f64,
    speed: f64,
}

/// The block length in which the file is passed to the engine.
const BLOCK_FRAMES: usize = 8192;

pub fn run(arguments: &Arguments) -> Result<(), Failure> {
    let mut preset = Preset::default();
    let settings = &mut preset.settings;
    settings.latency = Latency::Fine;
    settings.expander = false;
    settings.object_method = Method::Stamp;
    if let Some(sensitivity) = &arguments.sensitivity {
        settings.set("object_sensitivity", sensitivity).map_err(Failure::Usage)?;
    }
    let mut reader = Reader::open(&arguments.input)?;
    preset.document.objects = load_objects(&arguments.object)?;
    preset.document.check()?;
    let mut engine = Engine::new(reader.format.rate, reader.format.channels, &preset)?;
    let mut reports: Vec<Report> = Vec::new();
    let progress = output::progress(reader.declared_frames);
    let frames = run_through_engine(
        &mut reader,
        None,
        &mut engine,
        BLOCK_FRAMES,
        |_| {},
        |channels, _, engine| {
            progress.inc(channels[0].len() as u64);
            while let Some(report) = engine.take_report() {
                report.merge_into(&mut reports);
            }
            Ok(())
        },
    )?;
    drop(progress);
    output::warn(reader.warning());
    reports.sort_by(|a, b| a.found.start.total_cmp(&b.found.start));

    let round = |value: f64| (value * 1e6).round() / 1e6;
    let seconds = |position: f64| round(position.clamp(0.0, frames as f64) / f64::from(reader.format.rate));
    let row = |&Report { object, found, .. }: &Report| Row {
        object: &preset.document.objects[object].name,
        start_s: seconds(found.start),
        end_s: seconds(found.end),
        score: round(found.score.into()),
        speed: round(found.speed.into()),
    };
    let rows: Vec<Row> = reports.iter().map(row).collect();
    if arguments.json {
        return output::print(&format!("{}\n", serde_json::json!(rows)));
    }
    let line = |Row { object, start_s, end_s, score, speed }: &Row| {
        format!("{start_s:10.3}{end_s:10.3}{score:7.2}{speed:7.3}  {object}\n")
    };
    let lines: String = rows.iter().map(line).collect();
    output::print(&if lines.is_empty() {
        "no matches\n".into()
    } else {
        format!("   start_s     end_s  score  speed  object\n{lines}")
    })
}
