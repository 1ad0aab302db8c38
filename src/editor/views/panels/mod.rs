//! The panel on the right, which holds all controls that are not in the bars.

pub mod bleed;
mod curve_buttons;
mod details;
mod edits;
mod history;
mod matches;
mod noise;
mod objects;
mod parts;
mod timing;
mod wavethresh;

use egui::{ScrollArea, Ui};

use super::context::ViewContext;
use crate::editor::model::command::Tab;

#[derive(Default)]
pub struct Panels {
    edits: edits::EditList,
    objects: objects::Objects,
}

impl Panels {
    pub fn show(&mut self, tab: Tab, cx: &mut ViewContext, ui: &mut Ui) {
        ui.spacing_mut().scroll = egui::style::ScrollStyle { bar_width: 5.0, ..egui::style::ScrollStyle::solid() };
        let area = ScrollArea::vertical().id_salt(tab).auto_shrink(false);
        match tab {
            Tab::Noise => area.show(ui, |ui| noise::show(cx, ui)).inner,
            Tab::WaveThresh => area.show(ui, |ui| wavethresh::show(cx, ui)).inner,
            Tab::Edits => self.edits.show(cx, ui),
            Tab::Objects => area.show(ui, |ui| self.objects.show(cx, ui)).inner,
            Tab::History => history::show(area, cx, ui),
        }
    }
}
