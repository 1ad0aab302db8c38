//! Takes the sound out of a mask, and pastes it as a clip.

use std::sync::Arc;

use super::history::Take;
use super::panels::Tab;
use super::studio::{Selection, Studio};
use crate::audio::sound::Sound;
use crate::brush::clip::Clip;
use crate::brush::mask::Mask;
use crate::brush::placed::Placed;
use crate::engine::Engine;
use crate::error::{Context, Error, Result};
use crate::preset::params::{Latency, Listen, Settings};
use crate::preset::{Document, Preset};

/// The tracker hears this much before a clip, so that it knows the noise there.
const PRE_ROLL_S: f64 = 10.0;

/// What becomes of a region that has been copied.
#[derive(Clone, Copy, PartialEq)]
pub enum Then {
    Keep,
    Erase,
    /// Erased, and pasted back in place as a clip.
    Lift,
}

/// The sound inside a mask from `from_s` on, after `preset`.
fn extract(take: Take, from_s: f64, mask: &Mask, mut preset: Preset) -> Result<Clip> {
    preset.document.masks.push(Arc::new(Mask { always: false, ..mask.solo(true) }));
    let mut engine = Engine::new(take.rate, take.channels.len(), &preset)?;
    let pre_roll = ((from_s - take.start_s()) * f64::from(take.rate)) as usize;
    if pre_roll >= take.channels[0].len() {
        return Err(Error::new(super::history::UNPLAYED));
    }
    let start_s = take.start_s() + pre_roll as f64 / f64::from(take.rate);
    let mut channels = take.channels;
    let latency = engine.latency_samples();
    channels.iter_mut().for_each(|channel| channel.resize(channel.len() + latency, 0.0));
    engine.process(&mut channels.iter_mut().map(Vec::as_mut_slice).collect::<Vec<_>>(), Some(take.start));
    channels.iter_mut().for_each(|channel| drop(channel.drain(..latency + pre_roll)));
    let bounds = mask.bounds();
    let top_hz = f64::from(take.rate) / 2.0;
    let band_hz = (!mask.invert).then(|| [bounds.low_hz, bounds.high_hz].map(|hz| hz.clamp(0.0, top_hz) as f32));
    Ok(Clip { band_hz, ..Clip::new(Arc::new(Sound::new(&channels, take.rate).about("the selection")?), start_s) })
}

impl Studio {
    /// Runs `job` on the sound inside the selected mask. A clip must be `denoised`, since it is added
    /// after the expander; an object must not, since it is removed before.
    pub fn with_selected_sound<F: FnOnce(&mut Studio) + Send + 'static>(
        &mut self,
        denoised: bool,
        job: impl FnOnce(Clip) -> Result<F> + Send + 'static,
    ) {
        let Some((_, mask)) = self.selected_mask() else { return self.fail("select a mask first") };
        let placed = Placed::new(mask.clone(), 0);
        let margin_s = 1.5 * placed.margin_s(mask.resolution_hz.unwrap_or(self.settings.resolution));
        let or_view = |seconds: f64, edge: f64| if seconds.is_finite() { seconds } else { edge };
        let start_s = or_view(placed.bounds.start_s - margin_s, self.view.start_s);
        let end_s = or_view(placed.bounds.end_s + margin_s, self.view.end_s());
        let mut settings =
            Settings { latency: Latency::Fine, expander: denoised && self.settings.expander, ..self.settings };
        settings.bypass = false;
        settings.learn = false;
        settings.listen = Listen::Result;
        settings.mix = 100.0;
        settings.output = 0.0;
        settings.mask_amount = 100.0;
        let Document { profile, threshold_curve, .. } = self.document().clone();
        let preset = Preset { settings, document: Document { profile, threshold_curve, ..Document::default() } };
        self.with_take((start_s - PRE_ROLL_S, end_s), move |take| job(extract(take, start_s, &mask, preset)?));
    }

    pub fn copy(&mut self, then: Then) {
        if let Some(Selection::Clip(index)) = self.selection {
            self.clipboard = self.document().clips.get(index).cloned();
            return if then == Then::Erase {
                self.delete_selection()
            };
        }
        let source = self.selected_mask().map(|(_, mask)| mask);
        let reaches_beyond = |mask: &Arc<Mask>| {
            let bounds = mask.bounds();
            mask.invert || mask.always || !(bounds.end_s - bounds.start_s).is_finite()
        };
        if then != Then::Keep && source.as_ref().is_some_and(reaches_beyond) {
            return self.fail(
                "only a mask with a start and an end can be cut or lifted out, not one that is inverted or always on",
            );
        }
        self.with_selected_sound(true, move |clip| {
            Ok(move |studio: &mut Studio| {
                // The list may have changed while the sound was being extracted.
                let index = studio
                    .document()
                    .masks
                    .iter()
                    .position(|mask| source.as_ref().is_some_and(|source| Arc::ptr_eq(mask, source)));
                if let Some(index) = index.filter(|_| then != Then::Keep) {
                    studio.edit(|document| document.masks[index] = Arc::new(document.masks[index].solo(false)));
                }
                match then {
                    Then::Lift => studio.add_clip(clip),
                    Then::Keep | Then::Erase => {
                        studio.clipboard = Some(clip);
                        studio.tell("Copied. Click where it should start, then paste.");
                    }
                }
            })
        });
    }

    /// At the last click on the picture, or else at the playhead.
    pub fn paste(&mut self) {
        let Some(clip) = self.clipboard.clone() else { return self.fail("nothing has been copied") };
        self.add_clip(Clip { start_s: self.tools.cursor_s.or(self.playhead_s()).unwrap_or(clip.start_s), ..clip });
    }

    pub fn add_clip(&mut self, clip: Clip) {
        if !self.view.on_timeline {
            return self.fail("clips sit on the host's timeline: start the host's transport first");
        }
        if self.edit(|document| document.clips.push(clip)) {
            self.selection = Some(Selection::Clip(self.document().clips.len() - 1));
            self.tab = Some(Tab::Masks);
            self.tools.tool = super::tools::Tool::Move;
        }
    }
}
