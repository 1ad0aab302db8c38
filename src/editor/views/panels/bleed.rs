//! What De-bleed is doing: the level of the sidechain, how much is removed, and advice if nothing is.

use egui::{Color32, Ui};

use crate::debleed::State;
use crate::editor::readings::SILENCE_DB;
use crate::editor::views::context::ViewContext;
use crate::editor::views::meters::Meter;
use crate::editor::views::{theme, widgets};

pub fn advice(state: State) -> (&'static str, Color32) {
    match state {
        State::Silent => (
            "No sound on the sidechain. In a DAW, send the other microphone or the backing track to this plugin's \
             sidechain input. For a file, choose Sidechain at the top of the window.",
            theme::WARNING,
        ),
        State::SameAsTrack => {
            ("The sidechain is this track itself, so nothing is removed. Give it another track.", theme::WARNING)
        }
        State::Searching => (
            "No bleed has been found up to the playhead. Ardour delivers a sidechain late, so there feed it from a \
             copy of the other track that is moved earlier by the latency.",
            theme::DIM,
        ),
        State::Removing => ("Removing the sidechain from this track.", theme::TEXT),
    }
}

pub fn show(cx: &ViewContext, ui: &mut Ui) {
    let reading = cx.status.readings.bleed;
    widgets::heading(ui, "De-bleed");
    let level_db = if reading.state == State::Silent { SILENCE_DB } else { reading.sidechain_db };
    Meter::level("Sidechain", level_db, "Shows the average level of the sidechain.").row(ui);
    let tooltip = "Shows how much quieter the track is after the bleed has been subtracted.";
    Meter::reduction("Bleed removed", reading.removed_db, tooltip).row(ui);
    let (text, colour) = advice(reading.state);
    widgets::note(ui, text, colour);
}
