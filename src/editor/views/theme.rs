//! Colours, fonts and frames.

use egui::{Color32, CornerRadius, FontId, Margin, RichText, Stroke, TextStyle, Ui, vec2};

/// The background of the picture, the plots and text fields.
pub const PLOT_BACKGROUND: Color32 = Color32::from_rgb(12, 13, 18);
pub const PANEL: Color32 = Color32::from_rgb(23, 25, 32);
pub const CONTROL: Color32 = Color32::from_rgb(38, 41, 52);
pub const HOVER: Color32 = Color32::from_rgb(52, 56, 70);
pub const LINE: Color32 = Color32::from_rgb(44, 47, 59);
pub const TEXT: Color32 = Color32::from_rgb(228, 231, 238);
pub const DIM: Color32 = Color32::from_rgb(156, 162, 178);
pub const ACCENT: Color32 = Color32::from_rgb(98, 214, 192);
pub const ACCENT_FILL: Color32 = Color32::from_rgb(36, 92, 88);
pub const THRESHOLD: Color32 = Color32::from_rgb(255, 196, 92);
pub const CLIP: Color32 = Color32::from_rgb(128, 184, 255);
pub const OBJECT: Color32 = Color32::from_rgb(178, 236, 120);
pub const HUM: Color32 = Color32::from_rgb(190, 160, 255);
pub const FLOOR: Color32 = Color32::from_rgb(226, 122, 160);
pub const SINUSOIDS: Color32 = Color32::from_rgb(255, 176, 82);
pub const RESIDUAL: Color32 = Color32::from_rgb(96, 170, 250);
pub const RESIDUAL_FILL: Color32 = Color32::from_rgb(38, 78, 128);
pub const REDUCTION: Color32 = Color32::from_rgb(255, 122, 104);
pub const INPUT: Color32 = Color32::from_rgb(84, 90, 110);
pub const WARNING: Color32 = THRESHOLD;
pub const ERROR: Color32 = Color32::from_rgb(255, 132, 124);
pub const ROUNDING: u8 = 4;
pub const ROW_HEIGHT: f32 = 24.0;

pub fn body() -> FontId {
    FontId::proportional(13.5)
}

pub fn small() -> FontId {
    FontId::proportional(11.5)
}

pub fn apply(context: &egui::Context) {
    context.set_theme(egui::Theme::Dark);
    // The scale is set from the window's own menu, because the host must be told about it.
    context.options_mut(|options| options.zoom_with_keyboard = false);
    context.all_styles_mut(|style| {
        style.text_styles.extend([(TextStyle::Body, body()), (TextStyle::Button, body()), (TextStyle::Small, small())]);
        style.spacing.item_spacing = vec2(6.0, 5.0);
        style.spacing.button_padding = vec2(9.0, 3.0);
        style.spacing.interact_size.y = ROW_HEIGHT;
        style.spacing.tooltip_width = 300.0;
        style.interaction.tooltip_delay = 0.4;
        style.interaction.selectable_labels = false;
        let visuals = &mut style.visuals;
        visuals.panel_fill = PANEL;
        visuals.window_fill = PANEL;
        visuals.extreme_bg_color = PLOT_BACKGROUND;
        visuals.selection.bg_fill = ACCENT_FILL;
        visuals.selection.stroke = Stroke::new(1.0, Color32::WHITE);
        visuals.window_stroke = Stroke::new(1.0, HOVER);
        let widgets = &mut visuals.widgets;
        let states = [
            (&mut widgets.noninteractive, PANEL),
            (&mut widgets.inactive, CONTROL),
            (&mut widgets.hovered, HOVER),
            (&mut widgets.active, HOVER),
            (&mut widgets.open, HOVER),
        ];
        for (state, fill) in states {
            state.bg_fill = fill;
            state.weak_bg_fill = fill;
            state.fg_stroke.color = TEXT;
            state.bg_stroke = Stroke::NONE;
            state.corner_radius = CornerRadius::same(ROUNDING);
            state.expansion = 0.0;
        }
        widgets.noninteractive.bg_stroke = Stroke::new(1.0, LINE);
    });
}

pub fn panel(across: i8, down: i8) -> egui::Frame {
    egui::Frame::NONE.fill(PANEL).inner_margin(Margin::symmetric(across, down))
}

/// The frame of a bar or a message that floats over the picture.
pub fn floating(edge: Color32) -> egui::Frame {
    panel(5, 4).corner_radius(ROUNDING + 2).stroke(Stroke::new(1.0, edge))
}

/// Shows a dialog. Returns the result of `contents`, and whether the dialog was closed.
pub fn dialog<T>(ui: &Ui, title: &str, contents: impl FnOnce(&mut Ui) -> T) -> (T, bool) {
    let frame = panel(16, 14).corner_radius(8).stroke(Stroke::new(1.0, HOVER));
    let modal = egui::Modal::new(egui::Id::unique(title)).frame(frame).show(ui.ctx(), |ui| {
        ui.set_width(480.0);
        ui.label(RichText::new(title).size(17.0));
        contents(ui)
    });
    let is_closed = modal.should_close();
    (modal.inner, is_closed)
}

/// Whether a dialog was open in the last frame.
pub fn has_dialog(ui: &Ui) -> bool {
    ui.memory(|memory| memory.top_modal_layer().is_some())
}
