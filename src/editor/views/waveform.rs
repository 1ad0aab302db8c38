//! One lane of the waveform. It shows the input in grey behind the result, on the spectrogram's time axis.

use egui::{Align2, Color32, Id, Mesh, Painter, Pos2, Rect, Sense, Shape, Stroke, Ui, pos2, vec2};

use super::context::ViewContext;
use super::plane::Plane;
use super::{overlay, theme, time_selection, widgets};
use crate::dsp::db_to_gain;
use crate::editor::picture::{Envelope, PictureRequest, Waveform};

/// The vertical scale follows the peak in view in steps of this, down to the lowest level.
const SCALE_STEP_DB: f32 = 6.0;
const MIN_SCALE_DB: f32 = -84.0;
/// Samples are marked with dots once they are this many points apart.
const MIN_DOT_SPACING: f32 = 6.0;
/// The colours of the input and the result.
const COLOURS: [Color32; 2] = [Color32::from_rgb(128, 134, 156), theme::ACCENT];

/// Returns whether a range is being selected on it.
pub fn show(plane: &Plane, cx: &mut ViewContext, ui: &Ui) -> bool {
    let name = overlay::lane_name("Waveform", plane.channels);
    let response = ui.interact(plane.rect, Id::unique(&name), Sense::click_and_drag());
    widgets::name(&response, egui::Role::Canvas, &name);
    let tooltip = "Shows the input in grey and the result in green; drag on it to select all frequencies.";
    let is_selecting = time_selection::interact(plane, cx, &response, tooltip, ui);
    let painter = ui.painter_at(plane.rect);
    painter.rect_filled(plane.rect, 0, theme::PANEL);
    time_selection::highlight(plane, cx, &painter, Color32::from_white_alpha(14));
    painter.hline(plane.rect.x_range(), plane.rect.center().y, Stroke::new(1.0, theme::LINE));
    if let Some(picture) = &cx.status.picture
        && picture.has_sound()
        && picture.request.style.on_timeline == plane.view.on_timeline
        && let Some(lane) = picture.lane(plane.channels)
    {
        let scale_db = (SCALE_STEP_DB * (20.0 * picture.peak.log10() / SCALE_STEP_DB).ceil()).max(MIN_SCALE_DB);
        let points_per_unit = (0.5 * plane.rect.height() - 2.0) / db_to_gain(scale_db);
        let y = |sample: f32| plane.rect.center().y - points_per_unit * sample;
        match &lane.waveform {
            Waveform::Envelopes(envelopes) => draw_envelopes(plane, &painter, &picture.request, envelopes, y),
            Waveform::Samples { start_s, step_s, channels } => {
                for (signal, colour) in COLOURS.into_iter().enumerate() {
                    for pair in channels {
                        let point = |(i, &sample)| pos2(plane.x(start_s + step_s * i as f64), y(sample));
                        draw_samples(&painter, pair[signal].iter().enumerate().map(point).collect(), colour);
                    }
                }
            }
        }
        let label = format!("{} dBFS", scale_db + 0.0);
        let text = painter.layout_no_wrap(label, theme::small(), theme::DIM);
        let rect = Align2::LEFT_TOP.anchor_size(plane.rect.left_top() + vec2(4.0, 1.0), text.size());
        painter.rect_filled(rect.expand2(vec2(2.0, 0.0)), 2, theme::PLOT_BACKGROUND.gamma_multiply(0.85));
        painter.galley(rect.min, text, theme::DIM);
    }
    overlay::playhead_and_cursor(plane, cx, &painter);
    is_selecting
}

fn draw_envelopes(
    plane: &Plane,
    painter: &Painter,
    request: &PictureRequest,
    envelopes: &[[Envelope; 2]],
    y: impl Fn(f32) -> f32,
) {
    let x = |column: i64| plane.x(column as f64 * request.style.column_s);
    let mut mesh = Mesh::default();
    for (signal, colour) in COLOURS.into_iter().enumerate() {
        for (column, pair) in request.columns.clone().zip(envelopes) {
            let [low, high] = pair[signal];
            if low != 0.0 || high != 0.0 {
                mesh.add_colored_rect(
                    Rect::from_x_y_ranges(x(column)..=x(column + 1), y(high) - 0.5..=y(low) + 0.5),
                    colour,
                );
            }
        }
    }
    painter.add(mesh);
}

fn draw_samples(painter: &Painter, points: Vec<Pos2>, colour: Color32) {
    if let [first, second, ..] = points[..]
        && second.x - first.x >= MIN_DOT_SPACING
    {
        painter.extend(points.iter().map(|&point| Shape::circle_filled(point, 2.2, colour)));
    }
    // Separate segments avoid the spikes that a joined line has at sharp corners.
    painter.extend(points.windows(2).map(|pair| Shape::line_segment([pair[0], pair[1]], Stroke::new(1.2, colour))));
}
