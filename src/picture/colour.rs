//! The spectrogram's colour map. Lightness rises evenly with level, so the picture is also readable in greyscale.

pub type Rgb = [u8; 3];

/// Evenly spaced colours in Oklab (lightness, a, b), from dark blue through violet and coral to pale yellow.
const STOPS: [[f32; 3]; 7] = [
    [0.145, 0.0, -0.018],
    [0.28, 0.012, -0.095],
    [0.42, 0.085, -0.125],
    [0.56, 0.17, -0.035],
    [0.70, 0.14, 0.08],
    [0.84, 0.035, 0.135],
    [0.98, -0.012, 0.05],
];

/// Returns the sRGB colour at a position in the map, from 0 (quietest) to 1 (loudest).
pub fn shade(fraction: f32) -> Rgb {
    let position = fraction.clamp(0.0, 1.0) * (STOPS.len() - 1) as f32;
    let [l, a, b] = std::array::from_fn(|i| crate::dsp::regrid::at(&STOPS.map(|stop| stop[i]), position));
    from_oklab([l, a, b])
}

/// Returns the colour of sound that has been split. `fractions` are the levels of the sinusoids and of the residual, from
/// 0 (quietest) to 1 (loudest). The louder part sets the lightness. Sinusoids are amber, and the residual is blue.
#[cfg(feature = "editor")]
pub fn shade_of_parts(fractions: [f32; 2]) -> Rgb {
    /// The hue and greatest chroma of each part, as Oklab's a and b.
    const HUES: [[f32; 2]; 2] = [[0.075, 0.14], [-0.06, -0.12]];
    /// The hue changes completely over this difference between the fractions.
    const TRANSITION: f32 = 0.12;
    let [sinusoids, residual] = fractions.map(|fraction| fraction.clamp(0.0, 1.0));
    let level = sinusoids.max(residual);
    let share = (0.5 + (sinusoids - residual) / TRANSITION).clamp(0.0, 1.0);
    // Very dark and very light colours cannot be saturated.
    let chroma = (3.0 * level).min(1.0).min(0.35 + 2.6 * (1.0 - level));
    let [a, b] = [0, 1].map(|i| chroma * (share * HUES[0][i] + (1.0 - share) * HUES[1][i]));
    from_oklab([STOPS[0][0] + 0.78 * level, a, b])
}

fn from_oklab([l, a, b]: [f32; 3]) -> Rgb {
    // Convert from Oklab to cone responses (LMS), then to linear RGB, and then apply the sRGB transfer curve.
    let cones =
        [l + 0.396_338 * a + 0.215_804 * b, l - 0.105_561 * a - 0.063_854 * b, l - 0.089_484 * a - 1.291_486 * b]
            .map(|c| c * c * c);
    let to_linear =
        [[4.076_742, -3.307_712, 0.230_97], [-1.268_438, 2.609_757, -0.341_319], [-0.004_196, -0.703_419, 1.707_615]];
    to_linear.map(|row: [f32; 3]| {
        let linear = (row[0] * cones[0] + row[1] * cones[1] + row[2] * cones[2]).clamp(0.0, 1.0);
        (255.0 * if linear < 0.003_131 { 12.92 * linear } else { 1.055 * linear.powf(1.0 / 2.4) - 0.055 }).round() as u8
    })
}

/// Returns the colour for each level byte of a column, when the map spans `floor_db` to `top_db`.
pub fn palette(floor_db: f32, top_db: f32) -> [Rgb; 256] {
    std::array::from_fn(|level| shade((super::columns::level_db(level as u8) - floor_db) / (top_db - floor_db)))
}
