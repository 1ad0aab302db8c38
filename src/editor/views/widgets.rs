//! The buttons and texts that all views share. Every control has its tooltip as an argument.

use egui::{Align2, Button, Color32, Rect, Response, RichText, Role, Sense, Ui, Vec2, vec2};

use super::icons::{self, Icon};
use super::theme;

const ICON_SIZE: f32 = 18.0;
const SEGMENT_PADDING: f32 = 9.0;

pub fn heading(ui: &mut Ui, text: &str) {
    coloured_heading(ui, text, theme::DIM);
}

pub fn coloured_heading(ui: &mut Ui, text: &str, colour: Color32) {
    ui.add_space(6.0);
    ui.label(RichText::new(text.to_uppercase()).font(theme::small()).color(colour).extra_letter_spacing(1.0));
}

/// Gives a message a capital and a full stop. A message that begins with the name of a file keeps its spelling.
pub fn as_sentence(text: &str) -> String {
    let first_word = text.split(' ').next().unwrap_or_default();
    let mut sentence = text.to_owned();
    if first_word.chars().all(|letter| letter.is_ascii_alphabetic()) && !first_word.is_empty() {
        sentence[..1].make_ascii_uppercase();
    }
    if !sentence.ends_with(['.', '?']) {
        sentence.push('.');
    }
    sentence
}

/// A small text that wraps.
pub fn note(ui: &mut Ui, text: impl Into<String>, colour: Color32) {
    ui.add(egui::Label::new(RichText::new(text).size(12.0).color(colour)).wrap());
}

/// Names a painted widget for screen readers and tests.
pub fn name(response: &Response, role: Role, label: &str) {
    response.widget_info(|| egui::WidgetInfo::labeled(role, response.enabled(), label));
}

/// A text button that can stay pressed. Returns whether it was clicked.
pub fn toggle(ui: &mut Ui, is_on: bool, label: &str, tooltip: &str) -> bool {
    ui.add(Button::new(label).selected(is_on)).on_hover_text(tooltip).clicked()
}

/// Returns whether it was clicked.
pub fn button(ui: &mut Ui, is_enabled: bool, label: &str, tooltip: &str) -> bool {
    ui.add_enabled(is_enabled, Button::new(label)).on_hover_text(tooltip).on_disabled_hover_text(tooltip).clicked()
}

/// Paints the background of a button that has no frame until it is hovered or pressed. Returns the colour for its
/// contents.
pub fn paint_flat_button(ui: &Ui, response: &Response, is_on: bool) -> Color32 {
    if is_on {
        ui.painter().rect_filled(response.rect, theme::ROUNDING, theme::ACCENT_FILL);
    } else if response.hovered() {
        ui.painter().rect_filled(response.rect, theme::ROUNDING, theme::HOVER);
    }
    if is_on || response.hovered() { Color32::WHITE } else { theme::DIM }
}

/// A button that shows only an icon.
pub struct IconButton<'a> {
    icon: Icon,
    name: &'a str,
    tooltip: &'a str,
    is_on: bool,
    is_enabled: bool,
    size: Vec2,
    icon_size: f32,
}

impl<'a> IconButton<'a> {
    pub fn new(icon: Icon, name: &'a str, tooltip: &'a str) -> Self {
        let size = vec2(theme::ROW_HEIGHT + 2.0, theme::ROW_HEIGHT);
        Self { icon, name, tooltip, is_on: false, is_enabled: true, size, icon_size: ICON_SIZE }
    }

    pub fn on(self, is_on: bool) -> Self {
        Self { is_on, ..self }
    }

    pub fn enabled(self, is_enabled: bool) -> Self {
        Self { is_enabled, ..self }
    }

    pub fn sized(self, size: Vec2, icon_size: f32) -> Self {
        Self { size, icon_size, ..self }
    }

    pub fn show(self, ui: &mut Ui) -> Response {
        let draw = |ui: &mut Ui| {
            let (rect, response) = ui.allocate_exact_size(self.size, Sense::click());
            let colour = paint_flat_button(ui, &response, self.is_on);
            icons::paint(ui.painter(), self.icon, rect.center(), self.icon_size, colour);
            response
        };
        let response = ui.add_enabled(self.is_enabled, draw);
        name(&response, Role::Button, self.name);
        let tooltip = |ui: &mut Ui| {
            ui.set_max_width(ui.spacing().tooltip_width);
            ui.label(RichText::new(self.name).color(theme::ACCENT));
            ui.label(self.tooltip);
        };
        response.on_hover_ui(tooltip).on_disabled_hover_ui(tooltip)
    }
}

/// One option of a segmented control: its value, its label and its tooltip.
pub type Segment<'a, T> = (T, &'a str, &'a str);

/// A row of options, of which at most one is chosen. Returns the one that was clicked. Screen
/// readers get each option's label with `group` in front of it.
pub fn segmented<T: Copy + PartialEq>(
    ui: &mut Ui,
    group: &str,
    chosen: Option<T>,
    segments: &[Segment<T>],
) -> Option<T> {
    let width_of = |label: &str| {
        ui.painter().layout_no_wrap(label.into(), theme::body(), theme::TEXT).size().x.round() + 2.0 * SEGMENT_PADDING
    };
    let widths: Vec<f32> = segments.iter().map(|(_, label, _)| width_of(label)).collect();
    let (_, rect) = ui.allocate_space(vec2(widths.iter().sum(), theme::ROW_HEIGHT));
    ui.painter().rect_filled(rect, theme::ROUNDING, theme::PLOT_BACKGROUND);
    let mut left = rect.left();
    let mut clicked = None;
    for (&(value, label, tooltip), width) in segments.iter().zip(widths) {
        let place = Rect::from_x_y_ranges(left..=left + width, rect.y_range());
        left += width;
        let response = ui.interact(place, ui.scope_id().with((group, label)), Sense::click());
        name(&response, Role::RadioButton, &format!("{group} {label}"));
        let colour = paint_flat_button(ui, &response, chosen == Some(value));
        ui.painter().text(place.center(), Align2::CENTER_CENTER, label, theme::body(), colour);
        if response.on_hover_text(tooltip).clicked() {
            clicked = Some(value);
        }
    }
    clicked
}
