//! What several panels are made of.

use egui::{Response, ScrollArea, Ui, WidgetText};

use crate::choice::Choice;
use crate::editor::views::context::Cx;
use crate::editor::views::{controls, theme};
use crate::engine::budget::Budget;
use crate::preset::params::{Id, Latency, title};
use crate::transform::window::Extent;

/// Says so if the latency cannot give a resolution its full window, and offers the one that can.
pub fn window_note(cx: &mut Cx, ui: &mut Ui, resolution_hz: f32) {
    let rate = cx.model.workspace.viewport.rate;
    let wanted = Extent::symmetric(resolution_hz, rate as f32);
    let fitted = |latency: Latency| Budget::new(latency, rate).window(resolution_hz);
    let got = fitted(cx.model.settings.latency);
    let Some(&enough) =
        Latency::ALL.iter().find(|&&latency| fitted(latency) == wanted).filter(|_| 3 * got.future < 2 * wanted.future)
    else {
        return;
    };
    let got_hz = got.resolution_hz(rate as f32);
    theme::note(
        ui,
        format!("This latency is too short for {resolution_hz:.0} Hz, and gives about {got_hz:.0} Hz."),
        theme::WARNING,
    );
    if theme::button(
        ui,
        true,
        &format!("Switch to {} latency", title(Latency::NAMES[enough.index()])),
        Id::Latency.param().help,
    ) {
        controls::set(cx, Id::Latency, enough.index() as f32);
    }
}

/// A list that builds only the rows in view. Gives how far it is scrolled.
pub fn list(area: ScrollArea, ui: &mut Ui, count: usize, row_height: f32, mut row: impl FnMut(&mut Ui, usize)) -> f32 {
    let rows = |ui: &mut Ui, rows: std::ops::Range<usize>| {
        rows.for_each(|index| drop(ui.push_id(index, |ui| ui.horizontal(|ui| row(ui, index)))))
    };
    area.show_rows(ui, row_height, count, rows).state.clamped_offset().y
}

/// A row's name, which fills what its buttons leave.
pub fn row_name(ui: &mut Ui, selected: bool, text: impl Into<WidgetText>, buttons_width: f32) -> Response {
    let size = egui::vec2(ui.available_width() - buttons_width, theme::ROW_HEIGHT);
    let layout = egui::Layout::top_down_justified(egui::Align::Min);
    ui.allocate_ui_with_layout(size, layout, |ui| ui.add(egui::Button::selectable(selected, text.into()).truncate()))
        .inner
}
