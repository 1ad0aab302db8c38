//! The controls that a newcomer needs, the curve, the meters, and the way to all the rest.

use egui::{Align, Align2, Button, Layout, Rect, Sense, Shape, Stroke, Ui, pos2, vec2};

use super::context::Cx;
use super::{controls, theme};
use crate::choice::Choice;
use crate::editor::live::Now;
use crate::editor::model::command::{Command, Tab};
use crate::expander::curves::{self, StaticCurve};
use crate::expander::{Curve, Reference};
use crate::hum::Dehum;
use crate::preset::params::{Id, Settings};
use crate::transform::{db_to_gain, db_to_power, power_to_db, retention};

const METER_RANGE_DB: f32 = 72.0;
const REDUCTION_RANGE_DB: f32 = 36.0;
/// In a bar that is narrower than this, the curve gives way.
const WIDTH_FOR_CURVE: f32 = 1250.0;

const TABS: [(Tab, &str, &str); 3] = [
    (Tab::Noise, "Noise", "All settings of the noise reduction."),
    (Tab::Edits, "Edits", "What has been healed, erased and pasted."),
    (Tab::Objects, "Objects", "Known sounds that are removed wherever they come."),
];

#[derive(Default)]
pub struct Meters {
    /// Of input and output.
    peaks: [f32; 2],
    /// Of input and result.
    energies: [f32; 2],
}

impl Meters {
    fn follow(&mut self, now: &Now, output_peak: f32, elapsed_s: f32) {
        let slow = retention(350.0, elapsed_s);
        let fast = retention(60.0, elapsed_s);
        self.peaks = [now.peak.max(slow * self.peaks[0]), output_peak.max(slow * self.peaks[1])];
        self.energies = [0, 1].map(|i| fast * self.energies[i] + now.energies[i] + 1e-18);
    }
}

pub fn show(levels: &mut Meters, cx: &mut Cx, ui: &mut Ui) {
    levels.follow(&cx.live.now, cx.live.output_peak, ui.input(|input| input.stable_dt).min(0.1));
    let has_room = ui.available_width() > WIDTH_FOR_CURVE;
    ui.horizontal_centered(|ui| {
        controls::knob(cx, ui, Id::Reduction, "Reduction");
        controls::knob(cx, ui, Id::Threshold, "Threshold");
        column(ui, 250.0, |ui| noise(cx, ui));
        ui.separator();
        column(ui, 104.0, |ui| hum(cx, ui));
        ui.separator();
        controls::knob(cx, ui, Id::Declick, "De-click");
        ui.separator();
        if has_room {
            plot(&cx.model.settings, ui);
        }
        column(ui, if has_room { 150.0 } else { 128.0 }, |ui| meters(levels, ui));
        ui.with_layout(Layout::right_to_left(Align::Center), |ui| {
            ui.add_space(6.0);
            column(ui, 92.0, |ui| {
                for (tab, label, help) in TABS {
                    let is_open = cx.model.workspace.tab == Some(tab);
                    let button = ui.add_sized([92.0, theme::ROW_HEIGHT], Button::new(label).selected(is_open));
                    cx.on(button.on_hover_text(help).clicked(), Command::ShowTab((!is_open).then_some(tab)));
                }
            });
            ui.separator();
            let width = (ui.available_width() - 8.0).clamp(120.0, 220.0);
            column(ui, width, |ui| {
                [Id::Resolution, Id::Mix, Id::Output].into_iter().for_each(|id| controls::control(cx, ui, id))
            });
        });
    });
}

fn column(ui: &mut Ui, width: f32, add: impl FnOnce(&mut Ui)) {
    ui.allocate_ui_with_layout(vec2(width, 82.0), Layout::top_down(Align::Min), |ui| {
        ui.set_min_size(vec2(width, 82.0));
        add(ui);
    });
}

/// What counts as noise: Source, Learn, and in words how things stand.
fn noise(cx: &mut Cx, ui: &mut Ui) {
    let settings = cx.model.settings;
    let is_learned = settings.reference == Reference::Learned && cx.model.document().profile.is_some();
    let is_tracking = !is_learned && matches!(settings.reference, Reference::Tracked | Reference::Learned);
    ui.horizontal(|ui| {
        ui.spacing_mut().item_spacing.x = 2.0;
        ui.add_sized([56.0, theme::ROW_HEIGHT], egui::Label::new(egui::RichText::new("Source").color(theme::DIM)));
        for (value, name) in controls::choices(Id::Source) {
            if theme::toggle(ui, is_tracking && settings.number(Id::Source) == value, &name, Id::Source.param().help) {
                controls::set(cx, Id::Source, value);
                controls::set(cx, Id::Reference, Reference::Tracked.index() as f32);
            }
        }
    });
    let duration_s = cx.live.learned_s;
    let (state, colour) = match settings.reference {
        _ if settings.learn && duration_s == 0.0 => ("Listening. Play the noise by itself.".into(), theme::ACCENT),
        _ if settings.learn => {
            (format!("Heard {duration_s:.1} s of noise. Stop before the wanted sound."), theme::ACCENT)
        }
        _ if !settings.expander => ("Noise reduction is off. Turn it on under Noise.".into(), theme::WARNING),
        _ if is_learned => ("Removing the learned noise. Pick a source to track it again.".into(), theme::TEXT),
        Reference::Learned => ("Nothing is learned yet, so the noise is tracked.".into(), theme::WARNING),
        Reference::Tracked => {
            ("Tracking the noise by itself. Learn takes what is playing for the noise instead.".into(), theme::DIM)
        }
        Reference::Level => ("The threshold follows the sound's own level.".into(), theme::DIM),
        Reference::Fixed => ("The threshold sits on a fixed level.".to_owned(), theme::DIM),
    };
    ui.horizontal(|ui| {
        let button = Button::new(if settings.learn { "Stop" } else { "Learn" }).selected(settings.learn);
        if ui.add_sized([56.0, 44.0], button).on_hover_text(Id::Learn.param().help).clicked() {
            controls::set(cx, Id::Learn, (!settings.learn).into());
        }
        theme::note(ui, state, colour);
    });
}

/// The hum canceller's mode, and what it has found.
fn hum(cx: &mut Cx, ui: &mut Ui) {
    ui.horizontal(|ui| {
        ui.spacing_mut().item_spacing.x = 4.0;
        ui.label(egui::RichText::new("Hum").color(theme::DIM));
        controls::menu(cx, ui, Id::Dehum, 68.0);
    });
    let settings = cx.model.settings;
    let (state, colour) = match cx.live.hum {
        _ if settings.dehum == Dehum::Off => (String::new(), theme::DIM),
        _ if !settings.can_cancel_hum(settings.reference) => ("Needs tracked or learned noise.".into(), theme::DIM),
        None => ("No hum found.".into(), theme::DIM),
        Some(hum) => {
            let count = hum.harmonics.iter().count();
            (format!("Hum {:.2} Hz, {count}\u{a0}harmonic{}", hum.hz, if count == 1 { "" } else { "s" }), theme::HUM)
        }
    };
    theme::note(ui, state, colour);
}

/// Output level over input level, 30 dB either side of the threshold.
fn plot(settings: &Settings, ui: &mut Ui) {
    const REACH_DB: f32 = 30.0;
    let (rect, response) = ui.allocate_exact_size(vec2(82.0, 82.0), Sense::hover());
    let painter = ui.painter_at(rect);
    painter.rect_filled(rect, theme::ROUNDING, theme::WELL);
    painter.line_segment([rect.left_bottom(), rect.right_top()], Stroke::new(1.0, theme::HOVER));
    painter.vline(rect.center().x, rect.y_range(), Stroke::new(1.0, theme::THRESHOLD.gamma_multiply(0.5)));
    let levels_db: Vec<f32> = (0..=60).map(|i| REACH_DB * (i as f32 / 30.0 - 1.0)).collect();
    let static_curve = StaticCurve {
        curve: settings.curve,
        ratio: settings.ratio,
        floor: if settings.expander { db_to_gain(-settings.reduction) } else { 1.0 },
    };
    let mut gains = vec![0.0; levels_db.len()];
    curves::gains(static_curve, &levels_db.iter().map(|&db| db_to_power(db)).collect::<Vec<_>>(), &mut gains);
    let point = |(&db, gain): (&f32, f32)| {
        rect.center()
            + vec2(db, -db - power_to_db(gain.max(static_curve.floor).powi(2))) * (0.5 * rect.width() / REACH_DB)
    };
    painter.add(Shape::line(levels_db.iter().zip(gains).map(point).collect(), Stroke::new(1.8, theme::ACCENT)));
    painter.text(rect.min + vec2(5.0, 3.0), Align2::LEFT_TOP, "out", theme::small(), theme::DIM);
    painter.text(rect.max - vec2(5.0, 3.0), Align2::RIGHT_BOTTOM, "in", theme::small(), theme::DIM);
    let caveat = if settings.curve == Curve::Smooth {
        " Smooth also weighs what is around each point, so this is its rough shape."
    } else {
        ""
    };
    response.on_hover_text(format!("The expander's curve, 30 dB either side of the threshold.{caveat}"));
}

fn meters(meters: &Meters, ui: &mut Ui) {
    let [input_db, output_db] = meters.peaks.map(|peak| power_to_db(peak * peak));
    let reduction_db = power_to_db(meters.energies[0] / meters.energies[1]).max(0.0);
    let level = |db: f32| {
        (
            1.0 + db / METER_RANGE_DB,
            if db > -100.0 { format!("{db:.0}") } else { "–".into() },
            if db > 0.0 { theme::ERROR } else { theme::ACCENT },
        )
    };
    let reduction = (reduction_db / REDUCTION_RANGE_DB, format!("{reduction_db:.0}"), theme::THRESHOLD);
    let rows = [
        ("In", level(input_db), "Peak input, dBFS"),
        ("Out", level(output_db), "Peak output, dBFS"),
        ("Less", reduction, "How much quieter the result is, dB"),
    ];
    for (label, (share, text, colour), help) in rows {
        let (rect, response) = ui.allocate_exact_size(vec2(ui.available_width(), theme::ROW_HEIGHT), Sense::hover());
        let track = Rect::from_min_max(
            pos2(rect.left() + 32.0, rect.center().y - 3.5),
            pos2(rect.right() - 46.0, rect.center().y + 3.5),
        );
        let painter = ui.painter();
        painter.text(rect.left_center() + vec2(4.0, 0.0), Align2::LEFT_CENTER, label, theme::small(), theme::DIM);
        painter.rect_filled(track, 2, theme::WELL);
        painter.rect_filled(track.with_max_x(track.left() + track.width() * share.clamp(0.0, 1.0)), 2, colour);
        painter.text(rect.right_center(), Align2::RIGHT_CENTER, text + " dB", theme::small(), theme::DIM);
        response.on_hover_text(help);
    }
}
