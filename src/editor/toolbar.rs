//! The tools, and how the picture is shown.

use egui::{Align, Layout, Ui};

use super::history::Signal;
use super::panels::Tab;
use super::studio::Studio;
use super::theme;
use super::tools::Tool;
use crate::picture::axis::FrequencyAxis;

const TOOLS: [(Tool, &str, &str); 6] = [
    (Tool::Move, "Move", "Selects, moves and reshapes masks and clips. Drag the background to pan."),
    (Tool::Rectangle, "Rectangle", "Drag a box. With Shift it covers all frequencies, with Alt all time."),
    (Tool::Brush, "Brush", "Paint freehand."),
    (Tool::Polygon, "Polygon", "Click the corners, then double-click or press Enter."),
    (Tool::Comb, "Comb", "Drag along a fundamental to take its harmonics too. Click for hum that never ends."),
    (Tool::Wand, "Wand", "Click a partial to select it. With Shift, its whole note."),
];

const SIGNALS: [(Signal, &str, &str); 3] = [
    (Signal::Input, "Input", "Shows the sound as it came in."),
    (Signal::Result, "Result", "Shows the sound as it left, the last time that it was played."),
    (Signal::Removed, "Removed", "Shows what was taken out."),
];

pub fn show(studio: &mut Studio, ui: &mut Ui) {
    ui.horizontal_centered(|ui| {
        if theme::options(ui, &mut studio.tools.tool, &TOOLS) {
            studio.tools.gesture = None;
            if studio.tools.tool != Tool::Move {
                studio.tab = Some(Tab::Masks);
            }
        }
        ui.with_layout(Layout::right_to_left(Align::Center), |ui| {
            let view = &mut studio.view;
            view.follow ^= theme::toggle(
                ui,
                view.follow,
                "Follow",
                "Keeps the playhead in view. Turn it off to hold the picture still.",
            );
            if theme::button(ui, true, "Fit", "Shows all frequencies and all that has been played.") {
                view.axis = FrequencyAxis::whole(view.rate, view.axis.logarithmic);
                let history = crate::plugin::threads::lock(&studio.exchange.history);
                if let Some(all) = history.reels[usize::from(view.on_timeline)].sounding(i64::MIN / 2..i64::MAX / 2) {
                    let rate = f64::from(view.rate);
                    view.start_s = all.start as f64 / rate;
                    view.span_s = (1.07 * (all.end - all.start) as f64 / rate).clamp(1.0, 600.0);
                }
            }
            ui.add_space(8.0);
            let scales =
                [(true, "Log", "Gives every octave the same height."), (false, "Linear", "Spaces harmonics evenly.")];
            if theme::options(ui, &mut view.axis.logarithmic, &scales) {
                view.axis = FrequencyAxis::whole(view.rate, view.axis.logarithmic);
            }
            ui.add_space(8.0);
            theme::options(ui, &mut view.signal, &SIGNALS);
            if studio.playheads_s.iter().all(Option::is_some) {
                ui.add_space(8.0);
                let reels = [
                    (true, "Timeline", "Shows what the host has played."),
                    (false, "Live", "Shows the input while the host is stopped."),
                ];
                if theme::options(ui, &mut view.on_timeline, &reels) {
                    view.follow = false;
                    studio.playheads_s[usize::from(view.on_timeline)]
                        .into_iter()
                        .for_each(|seconds| view.keep_up(seconds));
                }
            }
        });
    });
}
