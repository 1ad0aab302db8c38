//! Everything that is drawn. A view reads the model through a [`ViewContext`], and adds commands to that.

mod action_bar;
mod axes;
mod bottom_bar;
pub mod browser;
mod centre;
pub mod context;
mod controls;
mod dial;
mod drawing;
pub mod file_list;
mod hit;
pub mod icons;
mod messages;
mod meters;
mod moving;
mod outlines;
mod overlay;
mod overview;
mod panels;
pub mod plane;
mod removal;
mod side_plot;
mod spectrogram;
mod strips;
mod tags;
pub mod theme;
mod threshold_editor;
mod time_selection;
mod top_bar;
mod view_bar;
mod waveform;
pub mod widgets;

use context::ViewContext;
use egui::{CentralPanel, Panel, Rect, Ui};

const TOP_BAR_HEIGHT: f32 = 44.0;
const VIEW_BAR_HEIGHT: f32 = 36.0;
const BOTTOM_BAR_HEIGHT: f32 = 140.0;
const PANEL_WIDTH: f32 = 296.0;

#[derive(Default)]
pub struct Views {
    centre: centre::Centre,
    panels: panels::Panels,
    browser: browser::Browser,
}

impl Views {
    /// Returns the part of the window that the picture takes up.
    pub fn show(&mut self, cx: &mut ViewContext, ui: &mut Ui) -> Rect {
        let window = ui.ctx().content_rect();
        let fixed = |panel: Panel, size: f32, frame: egui::Frame| panel.exact_size(size).resizable(false).frame(frame);
        fixed(Panel::top("top"), TOP_BAR_HEIGHT, theme::panel(12, 6)).show(ui, |ui| top_bar::show(cx, ui));
        fixed(Panel::bottom("bottom"), BOTTOM_BAR_HEIGHT, theme::panel(12, 6)).show(ui, |ui| bottom_bar::show(cx, ui));
        fixed(Panel::top("view"), VIEW_BAR_HEIGHT, theme::panel(12, 4)).show(ui, |ui| view_bar::show(cx, ui));
        fixed(Panel::left("tools"), strips::TOOLS_WIDTH, theme::panel(6, 6)).show(ui, |ui| strips::tools(cx, ui));
        fixed(Panel::right("tabs"), strips::TABS_WIDTH, theme::panel(4, 6)).show(ui, |ui| strips::tabs(cx, ui));
        if let Some(tab) = cx.model.workspace.tab {
            fixed(Panel::right("details"), PANEL_WIDTH, theme::panel(12, 6))
                .show(ui, |ui| self.panels.show(tab, cx, ui));
        }
        let centre = CentralPanel::default().frame(egui::Frame::NONE.fill(theme::PLOT_BACKGROUND));
        let picture = centre.show(ui, |ui| self.centre.show(cx, ui)).inner;
        top_bar::resize_corner(cx, window, ui);
        self.browser.show(cx, ui);
        messages::ask_about_edits(cx, ui);
        cx.send_viewport();
        picture
    }
}
