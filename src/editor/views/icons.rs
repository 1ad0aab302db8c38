//! The icons, which are drawn from lines on a grid of 20 by 20 units.

use std::f32::consts::PI;

use egui::{Color32, Painter, Pos2, Shape, Stroke, Vec2, vec2};

type Points = &'static [[f32; 2]];

/// One part of an icon.
pub enum Part {
    Line(Points),
    Outline(Points),
    Dashed(Points),
    /// The points must form a convex polygon.
    Filled(Points),
    /// The centre and the radius.
    Dot([f32; 2], f32),
    /// The centre, the radius, and the first and last angle. Angles are in half turns, clockwise from the right.
    Arc([f32; 2], f32, [f32; 2]),
}

pub type Icon = &'static [Part];

use Part::{Arc, Dashed, Dot, Filled, Line, Outline};

const GRID: f32 = 20.0;
const LINE_WIDTH: f32 = 1.4;
const ARC_STEPS: usize = 24;

pub const MOVE: Icon =
    &[Outline(&[[5., 2.5], [15.5, 11.], [10.8, 11.6], [13., 16.5], [10.8, 17.5], [8.5, 12.7], [5., 15.8]])];
pub const RECTANGLE: Icon = &[Dashed(&[[2.5, 4.5], [17.5, 4.5], [17.5, 15.5], [2.5, 15.5], [2.5, 4.5]])];
pub const POLYGON: Icon = &[
    Outline(&[[3., 8.], [11., 3.], [17., 9.], [14., 16.5], [6., 15.]]),
    Dot([3., 8.], 1.7),
    Dot([11., 3.], 1.7),
    Dot([17., 9.], 1.7),
    Dot([14., 16.5], 1.7),
    Dot([6., 15.], 1.7),
];
pub const HARMONICS: Icon = &[
    Line(&[[2.5, 6.], [6., 3.5], [9., 3.5], [13.5, 6.], [17.5, 4.5]]),
    Line(&[[2.5, 11.], [6., 9.3], [9., 9.3], [13.5, 11.], [17.5, 10.]]),
    Line(&[[2.5, 16.], [6., 15.2], [9., 15.2], [13.5, 16.], [17.5, 15.5]]),
];
pub const WAND: Icon = &[
    Outline(&[[2.5, 15.5], [11., 7.], [13., 9.], [4.5, 17.5]]),
    Line(&[[15., 1.5], [15., 6.5]]),
    Line(&[[12.5, 4.], [17.5, 4.]]),
    Dot([8., 3.5], 1.),
    Dot([17., 11.], 1.),
];
pub const BRUSH: Icon = &[
    Outline(&[[17.5, 2.5], [16., 7.], [11., 12.], [8., 9.], [13., 4.]]),
    Filled(&[[2., 17.5], [4., 12.], [6.5, 10.8], [9.2, 13.5], [7.5, 16.5]]),
];

const BACK_SQUARE: Points = &[[3., 3.], [12.5, 3.], [12.5, 12.5], [3., 12.5]];
const FRONT_SQUARE: Points = &[[7.5, 7.5], [17., 7.5], [17., 17.], [7.5, 17.]];
pub const NEW_SELECTION: Icon = &[Filled(&[[4.5, 4.5], [15.5, 4.5], [15.5, 15.5], [4.5, 15.5]])];
pub const ADD: Icon = &[Filled(BACK_SQUARE), Filled(FRONT_SQUARE)];
pub const SUBTRACT: Icon = &[
    Filled(&[[3., 3.], [12.5, 3.], [12.5, 7.5], [3., 7.5]]),
    Filled(&[[3., 3.], [7.5, 3.], [7.5, 12.5], [3., 12.5]]),
    Outline(FRONT_SQUARE),
];
pub const INTERSECT: Icon =
    &[Outline(BACK_SQUARE), Outline(FRONT_SQUARE), Filled(&[[7.5, 7.5], [12.5, 7.5], [12.5, 12.5], [7.5, 12.5]])];

pub const UNDO: Icon = &[
    Line(&[[7., 3.5], [3., 7.5], [7., 11.5]]),
    Line(&[[3., 7.5], [12., 7.5]]),
    Arc([12., 12.], 4.5, [-0.5, 0.5]),
    Line(&[[12., 16.5], [7., 16.5]]),
];
pub const REDO: Icon = &[
    Line(&[[13., 3.5], [17., 7.5], [13., 11.5]]),
    Line(&[[17., 7.5], [8., 7.5]]),
    Arc([8., 12.], 4.5, [0.5, 1.5]),
    Line(&[[8., 16.5], [13., 16.5]]),
];
pub const PREVIOUS: Icon = &[Line(&[[12., 5.5], [7.5, 10.], [12., 14.5]])];
pub const NEXT: Icon = &[Line(&[[8., 5.5], [12.5, 10.], [8., 14.5]])];
pub const CLOSE: Icon = &[Line(&[[5.5, 5.5], [14.5, 14.5]]), Line(&[[14.5, 5.5], [5.5, 14.5]])];
pub const POWER: Icon = &[Arc([10., 10.5], 6., [-0.3, 1.3]), Line(&[[10., 3.], [10., 10.]])];
pub const COPY: Icon = &[Line(&[[7.5, 12.5], [3., 12.5], [3., 3.], [12.5, 3.], [12.5, 7.5]]), Outline(FRONT_SQUARE)];
pub const DELETE: Icon = &[
    Line(&[[4., 6.], [16., 6.]]),
    Line(&[[5.5, 6.], [6.5, 16.5], [13.5, 16.5], [14.5, 6.]]),
    Line(&[[8., 6.], [8., 3.5], [12., 3.5], [12., 6.]]),
];
pub const MORE: Icon = &[Dot([4.5, 10.], 1.5), Dot([10., 10.], 1.5), Dot([15.5, 10.], 1.5)];
pub const PLAY: Icon = &[Filled(&[[6., 4.], [16., 10.], [6., 16.]])];
pub const STOP: Icon = &[Filled(&[[5., 5.], [15., 5.], [15., 15.], [5., 15.]])];
pub const TO_START: Icon = &[Line(&[[5., 4.5], [5., 15.5]]), Filled(&[[15.5, 4.5], [15.5, 15.5], [6.5, 10.]])];
pub const LINK: Icon = &[
    Arc([6., 10.], 3.8, [0.5, 1.5]),
    Arc([14., 10.], 3.8, [-0.5, 0.5]),
    Line(&[[6., 6.2], [8.5, 6.2]]),
    Line(&[[6., 13.8], [8.5, 13.8]]),
    Line(&[[11.5, 6.2], [14., 6.2]]),
    Line(&[[11.5, 13.8], [14., 13.8]]),
    Line(&[[6.5, 10.], [13.5, 10.]]),
];
pub const EYE: Icon = &[Arc([10., 15.], 9.5, [1.18, 1.82]), Arc([10., 5.], 9.5, [0.18, 0.82]), Dot([10., 10.], 2.3)];
pub const WINDOW_SIZE: Icon = &[
    Line(&[[11., 4.], [16., 4.], [16., 9.]]),
    Line(&[[9., 16.], [4., 16.], [4., 11.]]),
    Line(&[[16., 4.], [4., 16.]]),
];

const LENS: Part = Arc([8.5, 8.5], 5.5, [0., 2.]);
const LENS_HANDLE: Part = Line(&[[12.5, 12.5], [17., 17.]]);
const LENS_MINUS: Part = Line(&[[6., 8.5], [11., 8.5]]);
pub const ZOOM_IN: Icon = &[LENS, LENS_HANDLE, LENS_MINUS, Line(&[[8.5, 6.], [8.5, 11.]])];
pub const ZOOM_OUT: Icon = &[LENS, LENS_HANDLE, LENS_MINUS];
pub const FIT: Icon = &[
    Line(&[[3., 8.], [3., 4.], [7., 4.]]),
    Line(&[[13., 4.], [17., 4.], [17., 8.]]),
    Line(&[[17., 12.], [17., 16.], [13., 16.]]),
    Line(&[[7., 16.], [3., 16.], [3., 12.]]),
];
pub const FOLLOW: Icon =
    &[Line(&[[16., 3.5], [16., 16.5]]), Line(&[[3., 10.], [12.5, 10.]]), Line(&[[8.5, 6.], [12.5, 10.], [8.5, 14.]])];

pub const SLIDERS: Icon = &[
    Line(&[[3., 5.], [17., 5.]]),
    Line(&[[3., 10.], [17., 10.]]),
    Line(&[[3., 15.], [17., 15.]]),
    Dot([7., 5.], 2.),
    Dot([13.5, 10.], 2.),
    Dot([9., 15.], 2.),
];
pub const CURVE: Icon = &[
    Line(&[
        [2., 14.5],
        [5., 14.],
        [7., 11.5],
        [8.5, 7.5],
        [10., 6.],
        [11.5, 7.5],
        [13., 11.5],
        [15., 14.],
        [18., 14.5],
    ]),
    Dot([10., 6.], 2.2),
];
pub const WAVELET: Icon = &[Line(&[
    [1.5, 11.],
    [4., 10.5],
    [5.5, 9.],
    [7., 12.],
    [8., 16.],
    [9., 12.],
    [10., 3.],
    [11., 12.],
    [12., 16.],
    [13., 12.],
    [14.5, 9.],
    [16., 10.5],
    [18.5, 11.],
])];
pub const LIST: Icon = &[
    Line(&[[7.5, 5.], [17., 5.]]),
    Line(&[[7.5, 10.], [17., 10.]]),
    Line(&[[7.5, 15.], [17., 15.]]),
    Dot([4., 5.], 1.3),
    Dot([4., 10.], 1.3),
    Dot([4., 15.], 1.3),
];
pub const BELL: Icon = &[
    Arc([10., 8.], 4.5, [1., 2.]),
    Line(&[[5.5, 8.], [5.3, 11.5], [3.5, 14.5], [16.5, 14.5], [14.7, 11.5], [14.5, 8.]]),
    Line(&[[8., 17.3], [12., 17.3]]),
];
pub const CLOCK: Icon = &[Arc([10., 10.], 7., [0., 2.]), Line(&[[10., 5.5], [10., 10.], [13.5, 12.]])];

/// Draws an icon that is `size` points wide.
pub fn paint(painter: &Painter, icon: Icon, centre: Pos2, size: f32, colour: Color32) {
    let scale = size / GRID;
    let stroke = Stroke::new(LINE_WIDTH, colour);
    let place = |[x, y]: [f32; 2]| centre + scale * vec2(x - 0.5 * GRID, y - 0.5 * GRID);
    let placed = |points: Points| points.iter().copied().map(place).collect::<Vec<_>>();
    for part in icon {
        let shape = match *part {
            Line(points) => Shape::line(placed(points), stroke),
            Outline(points) => Shape::closed_line(placed(points), stroke),
            Dashed(points) => Shape::Vec(Shape::dashed_line(&placed(points), stroke, 3.2 * scale, 2.0 * scale)),
            Filled(points) => Shape::convex_polygon(placed(points), colour, Stroke::NONE),
            Dot(at, radius) => Shape::circle_filled(place(at), scale * radius, colour),
            Arc(at, radius, [first, last]) => {
                let angle = |step: usize| PI * (first + (last - first) * step as f32 / ARC_STEPS as f32);
                let points = (0..=ARC_STEPS).map(|step| place(at) + scale * radius * Vec2::angled(angle(step)));
                Shape::line(points.collect(), stroke)
            }
        };
        painter.add(shape);
    }
}
