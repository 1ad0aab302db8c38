//! The panel on the right, with all that the bars leave out.

mod masks;
mod noise;
mod objects;

use egui::{ScrollArea, Ui};
pub use objects::Thumbnails;

use super::studio::Studio;
use super::theme;
use crate::choice::Choice;
use crate::engine::budget::Budget;
use crate::preset::params::{Id, Latency};
use crate::transform::window::Extent;

#[derive(Clone, Copy, Debug, PartialEq, Hash)]
pub enum Tab {
    Noise,
    Masks,
    Objects,
}

impl Tab {
    pub const ALL: [(Self, &str, &str); 3] = [
        (Self::Noise, "Noise", "All settings of the noise reduction."),
        (Self::Masks, "Masks", "What has been painted and pasted."),
        (Self::Objects, "Objects", "Known sounds that are removed wherever they come."),
    ];
}

pub fn show(tab: Tab, studio: &mut Studio, ui: &mut Ui) {
    ui.spacing_mut().scroll = egui::style::ScrollStyle { bar_width: 5.0, ..egui::style::ScrollStyle::solid() };
    ScrollArea::vertical().id_salt(tab).auto_shrink(false).show(ui, |ui| match tab {
        Tab::Noise => noise::show(studio, ui),
        Tab::Masks => masks::show(studio, ui),
        Tab::Objects => objects::show(studio, ui),
    });
}

/// Says so if the latency cannot give a resolution its full window, and offers the one that can.
fn window_note(studio: &mut Studio, ui: &mut Ui, resolution_hz: f32) {
    let wanted = Extent::symmetric(resolution_hz, studio.view.rate as f32);
    let rate = studio.view.rate;
    let fitted = |latency: Latency| Budget::new(latency, rate).window(resolution_hz);
    let got = fitted(studio.settings.latency);
    let Some(&enough) = Latency::ALL.iter().find(|&&latency| fitted(latency) == wanted).filter(|_| got != wanted)
    else {
        return;
    };
    if 3 * got.future >= 2 * wanted.future {
        return theme::note(
            ui,
            format!(
                "At this latency the {resolution_hz:.0} Hz window has less look-ahead than it wants, so close tones separate slightly less well."
            ),
            theme::DIM,
        );
    }
    let got_hz = got.resolution_hz(rate as f32);
    theme::note(
        ui,
        format!("This latency is too short for {resolution_hz:.0} Hz, and gives about {got_hz:.0} Hz."),
        theme::WARNING,
    );
    let name = crate::preset::params::title(Latency::NAMES[enough.index()]);
    if theme::button(ui, true, &format!("Switch to {name} latency"), Id::Latency.param().help) {
        studio.set(Id::Latency, enough.index() as f32);
    }
}

/// A list that builds only the rows in view.
fn list(ui: &mut Ui, salt: &str, (count, row_height): (usize, f32), mut row: impl FnMut(&mut Ui, usize)) {
    const MAX_HEIGHT: f32 = 190.0;
    let area = ScrollArea::vertical()
        .id_salt(salt)
        .auto_shrink([false, true])
        .max_height(MAX_HEIGHT)
        .min_scrolled_height(MAX_HEIGHT);
    area.show_rows(ui, row_height, count, |ui, rows| {
        rows.for_each(|index| drop(ui.push_id(index, |ui| ui.horizontal(|ui| row(ui, index)))));
    });
}

/// A row's name, which fills what its buttons leave. Says whether it was clicked.
fn row_name(ui: &mut Ui, selected: bool, text: String, buttons_width: f32) -> bool {
    let size = egui::vec2(ui.available_width() - buttons_width, theme::ROW_HEIGHT);
    let layout = egui::Layout::top_down_justified(egui::Align::Min);
    ui.allocate_ui_with_layout(size, layout, |ui| ui.add(egui::Button::selectable(selected, text).truncate()).clicked())
        .inner
}
