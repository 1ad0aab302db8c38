//! The panel on the right, with all that the bars leave out.

mod details;
mod edits;
mod noise;
mod objects;
mod parts;

use egui::{ScrollArea, Ui};

use super::context::Cx;
use crate::editor::model::command::Tab;

#[derive(Default)]
pub struct Panels {
    edits: edits::List,
    objects: objects::Objects,
}

impl Panels {
    pub fn show(&mut self, tab: Tab, cx: &mut Cx, ui: &mut Ui) {
        ui.spacing_mut().scroll = egui::style::ScrollStyle { bar_width: 5.0, ..egui::style::ScrollStyle::solid() };
        let area = ScrollArea::vertical().id_salt(tab).auto_shrink(false);
        match tab {
            Tab::Noise => area.show(ui, |ui| noise::show(cx, ui)).inner,
            Tab::Edits => self.edits.show(cx, ui),
            Tab::Objects => area.show(ui, |ui| self.objects.show(cx, ui)).inner,
        }
    }
}
