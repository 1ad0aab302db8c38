//! What is drawn. A view reads the model through a [`Cx`], adds commands to it, and keeps its own state to itself.

mod action_bar;
mod axes;
mod bottom_bar;
mod browser;
pub mod context;
mod controls;
mod dial;
mod drawing;
mod messages;
mod moving;
mod overlay;
mod overview;
mod panels;
pub mod plane;
mod side_plot;
mod spectrogram;
pub mod theme;
mod toolbar;
mod top_bar;

use context::Cx;
use egui::{CentralPanel, Panel, Rect, Ui, vec2};
use plane::Plane;

const AXIS_WIDTH: f32 = 46.0;
const LEGEND_WIDTH: f32 = 46.0;
const SIDE_WIDTH: f32 = 168.0;
const OVERVIEW_HEIGHT: f32 = 34.0;

#[derive(Default)]
pub struct Views {
    meters: bottom_bar::Meters,
    panels: panels::Panels,
    spectrogram: spectrogram::Spectrogram,
    side_plot: side_plot::SidePlot,
    messages: messages::Messages,
    browser: browser::Browser,
}

impl Views {
    /// Says whether the pointer is over the picture.
    pub fn show(&mut self, cx: &mut Cx, ui: &mut Ui) -> bool {
        let bar = theme::panel(12, 6);
        let all = ui.max_rect();
        Panel::top("top").exact_size(44.0).resizable(false).frame(bar).show(ui, |ui| top_bar::show(cx, ui));
        Panel::bottom("bottom")
            .exact_size(104.0)
            .resizable(false)
            .frame(bar)
            .show(ui, |ui| bottom_bar::show(&mut self.meters, cx, ui));
        Panel::top("tools").exact_size(38.0).resizable(false).frame(bar).show(ui, |ui| toolbar::show(cx, ui));
        if let Some(tab) = cx.model.workspace.tab {
            Panel::right("details")
                .exact_size(292.0)
                .resizable(false)
                .frame(theme::panel(12, 10))
                .show(ui, |ui| self.panels.show(tab, cx, ui));
        }
        let picture =
            CentralPanel::default().frame(egui::Frame::NONE.fill(theme::WELL)).show(ui, |ui| self.centre(cx, ui)).inner;
        top_bar::resize_corner(cx, all, ui);
        self.browser.show(cx, ui);
        messages::ask_about_edits(cx, ui);
        ui.input(|input| input.pointer.hover_pos()).is_some_and(|at| picture.contains(at))
    }

    /// Gives the picture's place, with its ruler.
    fn centre(&mut self, cx: &mut Cx, ui: &mut Ui) -> Rect {
        let all = ui.max_rect();
        let rect = Rect::from_min_max(
            all.min + vec2(AXIS_WIDTH, 0.0),
            all.max - vec2(SIDE_WIDTH + LEGEND_WIDTH, axes::RULER_HEIGHT + OVERVIEW_HEIGHT),
        );
        if !rect.is_positive() {
            return Rect::NOTHING;
        }
        let mut plane = Plane { rect, view: cx.model.workspace.viewport };
        let ruler = rect.with_min_y(rect.bottom()).with_max_y(rect.bottom() + axes::RULER_HEIGHT);
        let is_working = self.spectrogram.show(&mut plane, cx, ui);
        axes::frequency(&mut plane, rect.with_min_x(all.left()).with_max_x(rect.left()), ui);
        let is_selecting = axes::ruler(&mut plane, ruler, cx, ui);
        axes::legend(&mut plane, rect.with_min_x(rect.right()).with_max_x(rect.right() + LEGEND_WIDTH), ui);
        overview::show(&mut plane, rect.with_min_y(ruler.bottom()).with_max_y(all.bottom() - 4.0), cx, ui);
        self.side_plot.show(plane, rect.with_min_x(rect.right() + LEGEND_WIDTH).with_max_x(all.right()), cx, ui);
        toolbar::tool_options(&plane, cx, ui);
        if !is_working && !is_selecting {
            action_bar::show(&plane, cx, ui);
        }
        self.messages.show(rect, cx, ui);
        cx.look(plane.view);
        rect.union(ruler)
    }
}
