//! The parts that several panels share.

use egui::{Response, ScrollArea, Ui, WidgetText};

use crate::choice::Choice;
use crate::editor::labels;
use crate::editor::views::context::ViewContext;
use crate::editor::views::{controls, theme, widgets};
use crate::engine::budget::Budget;
use crate::preset::params::{Id, Latency, title};
use crate::transform::window::Extent;

/// Warns if the latency shortens the window of a resolution by more than a third, and offers a latency that does not.
pub fn window_warning(cx: &mut ViewContext, ui: &mut Ui, resolution_hz: f32) {
    let rate = cx.viewport.rate;
    let wanted = Extent::symmetric(resolution_hz, rate as f32);
    let window_with = |latency: Latency| Budget::new(latency, rate).window(resolution_hz);
    let actual = window_with(cx.model.settings.latency);
    if 3 * actual.future >= 2 * wanted.future {
        return;
    }
    let Some(&enough) = Latency::ALL.iter().find(|&&latency| window_with(latency).span() == wanted.span()) else {
        return;
    };
    let actual_hz = actual.resolution_hz(rate as f32);
    let text = format!("This latency is too short for {resolution_hz:.0} Hz, and gives about {actual_hz:.0} Hz.");
    widgets::note(ui, text, theme::WARNING);
    let label = format!("Switch to {} latency", title(Latency::NAMES[enough.index()]));
    if widgets::button(ui, true, &label, labels::choices(Id::Latency)[enough.index()].tooltip) {
        controls::set(cx, Id::Latency, enough.index() as f32);
    }
}

/// A list that builds only the rows that are in view. Returns how far it is scrolled.
pub fn list(area: ScrollArea, ui: &mut Ui, count: usize, row_height: f32, mut row: impl FnMut(&mut Ui, usize)) -> f32 {
    let output = area.show_rows(ui, row_height, count, |ui, visible| {
        for index in visible {
            ui.push_id(index, |ui| ui.horizontal(|ui| row(ui, index)));
        }
    });
    output.state.clamped_offset().y
}

/// The name in a row of a list. It fills the width that the row's buttons leave.
pub fn row_name(ui: &mut Ui, is_selected: bool, text: impl Into<WidgetText>, buttons_width: f32) -> Response {
    let size = egui::vec2(ui.available_width() - buttons_width, theme::ROW_HEIGHT);
    let layout = egui::Layout::top_down_justified(egui::Align::Min);
    let button = egui::Button::selectable(is_selected, text.into()).truncate();
    ui.allocate_ui_with_layout(size, layout, |ui| ui.add(button)).inner
}

/// The scroll area for a list that shares its panel with other things.
pub fn short_list(salt: &str) -> ScrollArea {
    const MAX_HEIGHT: f32 = 190.0;
    ScrollArea::vertical()
        .id_salt(salt)
        .auto_shrink([false, true])
        .max_height(MAX_HEIGHT)
        .min_scrolled_height(MAX_HEIGHT)
}
