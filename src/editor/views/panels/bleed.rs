//! What De-bleed is doing: the level of the sidechain, how much is removed, and advice if nothing is.

use egui::Ui;

use crate::debleed::State;
use crate::editor::readings::SILENCE_DB;
use crate::editor::views::context::ViewContext;
use crate::editor::views::{meters, theme, widgets};

/// The same margin as the labels of the rows above.
const MARGIN: egui::Margin = egui::Margin::symmetric(8, 2);

pub fn show(cx: &ViewContext, ui: &mut Ui) {
    let reading = cx.status.readings.bleed;
    let (text, colour) = match reading.state {
        State::Silent => (
            "No sound on the sidechain. In your DAW, send the other microphone or the backing track to this plugin's \
             sidechain input, and play.",
            theme::WARNING,
        ),
        State::SameAsTrack => (
            "The sidechain is this track itself, so nothing is removed. Send another track to the sidechain input.",
            theme::WARNING,
        ),
        State::Searching => ("The sidechain has not been found in this track, so nothing is removed.", theme::DIM),
        State::Removing => ("Removing the sidechain from this track.", theme::TEXT),
    };
    egui::Frame::new().inner_margin(MARGIN).show(ui, |ui| {
        let level_db = if reading.state == State::Silent { SILENCE_DB } else { reading.sidechain_db };
        meters::level(ui, "Sidechain", level_db, "Shows the average level of the sidechain.");
        let tooltip = "Shows how much quieter the track is after the bleed has been subtracted.";
        meters::reduction(ui, "Bleed removed", reading.removed_db, tooltip);
        widgets::note(ui, text, colour);
    });
}
