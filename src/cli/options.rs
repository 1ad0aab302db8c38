//! The options of `hushbrush process` that affect the audio.

use std::ops::Range;
use std::path::{Path, PathBuf};

use super::{Failure, output};
use crate::error::Result;
use crate::expander::Reference;
use crate::objects::object::Object;
use crate::preset::factory::FactoryPreset;
use crate::preset::{Preset, folder};
use crate::processing::learn::parse_passage;
use crate::processing::{DEFAULT_BLOCK_FRAMES, Options};

#[derive(clap::Args)]
pub struct ProcessingOptions {
    /// Set a parameter, for example --set reduction=12. Run `hushbrush params` for the list
    ///
    /// Repeat this option to set several parameters. It overrides the values in --preset.
    #[arg(long, value_name = "ID=VALUE")]
    set: Vec<String>,
    /// Load a preset: a preset file, or the name of a factory preset or of one that you have saved
    #[arg(long, value_name = "FILE")]
    pub preset: Option<PathBuf>,
    /// Learn the noise from a part of IN that contains only noise. Times are in seconds, for example 0:1.5
    ///
    /// Repeat this option to learn from several parts. The threshold is then measured from this noise profile throughout the file.
    #[arg(long, value_name = "START:END", value_parser = parse_passage, allow_hyphen_values = true)]
    pub learn: Vec<Range<f64>>,
    /// Find and remove the sound in this file, such as a ringtone, wherever it occurs in IN
    ///
    /// To remove several sounds, repeat this option or give a folder of sounds.
    #[arg(long, value_name = "FILE", num_args = 1)]
    pub object: Vec<PathBuf>,
    /// Remove the sound of this file, such as the other microphone or a backing track, from IN. This sets debleed=on
    ///
    /// The file must start at the same moment as IN, and its sound must reach IN at most 250 ms later. It is resampled
    /// if its rate differs, and counts as silent after its end.
    #[arg(long, value_name = "FILE")]
    pub sidechain: Option<PathBuf>,
    /// The buffer size in samples, as in a DAW. It does not change the result
    #[arg(long, value_name = "N", default_value_t = DEFAULT_BLOCK_FRAMES, value_parser = clap::value_parser!(u32).range(1..=1 << 22))]
    block: u32,
    /// Do not add dither when writing 16-bit or 8-bit files
    #[arg(long)]
    no_dither: bool,
}

/// Loads the objects from files and folders, and prints any warnings.
pub fn load_objects(paths: &[PathBuf]) -> Result<Vec<Object>> {
    let mut warnings = Vec::new();
    let objects = paths.iter().map(|path| Object::load(path, &mut warnings)).collect::<Result<Vec<_>>>()?;
    output::warn(warnings);
    Ok(objects.concat())
}

/// Loads the value of --preset. An existing file has priority, then a factory preset, and then a preset of that name
/// in the user's preset folder.
fn load_preset(path: &Path) -> Result<Preset> {
    if !path.is_file()
        && let Some(factory) = path.to_str().and_then(FactoryPreset::find)
    {
        return Ok(factory.preset());
    }
    if path.exists() {
        return Preset::load(path);
    }
    let user_presets = folder::path().map(|user_folder| folder::list(&user_folder)).unwrap_or_default();
    let user_preset = user_presets.iter().find(|file| file.file_stem() == Some(path.as_os_str()));
    Preset::load(user_preset.map_or(path, PathBuf::as_path))
}

impl ProcessingOptions {
    /// Builds the preset from the options. It does not depend on the input, so one preset serves a whole folder.
    pub fn build_preset(&self) -> std::result::Result<Preset, Failure> {
        let mut preset = match &self.preset {
            Some(path) => load_preset(path)?,
            None => Preset::default(),
        };
        if !self.learn.is_empty() {
            preset.settings.reference = Reference::Learned;
        }
        preset.settings.debleed |= self.sidechain.is_some();
        for pair in &self.set {
            preset.settings.set_pair(pair).map_err(Failure::Usage)?;
        }
        preset.document.objects.extend(load_objects(&self.object)?);
        preset.document.check()?;
        if preset.settings.reference == Reference::Learned && preset.document.profile.is_none() && self.learn.is_empty()
        {
            output::warn([
                "there is no learned noise profile (see --learn), so the noise is tracked automatically".to_owned()
            ]);
        }
        if preset.settings.debleed && self.sidechain.is_none() {
            output::warn(["debleed is on, but it has no effect without --sidechain".to_owned()]);
        }
        Ok(preset)
    }

    pub fn for_job(&self) -> Options<'_> {
        Options {
            learn: &self.learn,
            sidechain: self.sidechain.as_deref(),
            block_frames: self.block as usize,
            dither: !self.no_dither,
            describe_output: |db| format!("--set output={db:.1}"),
        }
    }
}
