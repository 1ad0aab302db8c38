//! Maps frequencies to positions on an axis, places the labels of the frequency and time axes at any zoom, and formats
//! frequencies, times and note names.

/// The lowest frequency of a logarithmic axis.
pub const MIN_HZ: f64 = 20.0;
/// On a logarithmic axis, this stands for 0 Hz.
const TINY_HZ: f64 = 0.01;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct FrequencyAxis {
    pub low_hz: f64,
    pub high_hz: f64,
    pub logarithmic: bool,
    /// A logarithmic axis is logarithmic in the frequency plus this, so it becomes nearly linear below this frequency.
    pub corner_hz: f64,
}

/// A labelled mark on an axis.
#[derive(Clone, Debug, PartialEq)]
pub struct AxisMark {
    /// The position, from 0 at the low or early end of the axis to 1 at the other end.
    pub position: f64,
    pub label: String,
}

/// Returns the smallest number that is at least `min` and is 1, 2 or 5 times a power of ten.
fn round_step(min: f64) -> f64 {
    let decade = 10f64.powf(min.log10().floor());
    [1.0, 2.0, 5.0].into_iter().map(|step| step * decade).find(|&step| step >= min).unwrap_or(10.0 * decade)
}

/// Returns the multiples of `step` between `from` and `to`, but no more than 4096 of them.
fn multiples(step: f64, from: f64, to: f64) -> impl Iterator<Item = f64> {
    ((from / step).ceil() as i64..=(to / step).floor() as i64).take(4096).map(move |i| i as f64 * step)
}

/// Formats a frequency without its unit, such as "250" or "1.5k".
pub fn hz_label(hz: f64) -> String {
    let without_trailing_zeros =
        |value: f64| format!("{value:.3}").trim_end_matches('0').trim_end_matches('.').to_owned();
    if hz >= 1000.0 { without_trailing_zeros(hz / 1000.0) + "k" } else { without_trailing_zeros(hz) }
}

/// Formats a range of frequencies, such as "750 Hz–1.5 kHz".
#[cfg(feature = "editor")]
pub fn band_label(low_hz: f64, high_hz: f64) -> String {
    match (low_hz < 1000.0, high_hz < 1000.0) {
        (_, true) => format!("{low_hz:.0}–{high_hz:.0} Hz"),
        (true, false) => format!("{low_hz:.0} Hz–{:.1} kHz", high_hz / 1000.0),
        (false, false) => format!("{:.1}–{:.1} kHz", low_hz / 1000.0, high_hz / 1000.0),
    }
}

impl FrequencyAxis {
    /// The full axis for a sample rate, up to the Nyquist frequency.
    pub fn full_range(rate: u32, logarithmic: bool) -> Self {
        Self {
            low_hz: if logarithmic { MIN_HZ } else { 0.0 },
            high_hz: f64::from(rate) / 2.0,
            logarithmic,
            corner_hz: 0.0,
        }
    }

    /// The logarithm of the ratio of the two ends, measured from the corner.
    fn log_span(&self) -> f64 {
        ((self.high_hz + self.corner_hz) / (self.low_hz + self.corner_hz)).ln()
    }

    /// Returns the position of a frequency, from 0 at the low end of the axis to 1 at the high end.
    pub fn position_of(&self, hz: f64) -> f64 {
        if self.logarithmic {
            ((hz.max(TINY_HZ) + self.corner_hz) / (self.low_hz + self.corner_hz)).ln() / self.log_span()
        } else {
            (hz - self.low_hz) / (self.high_hz - self.low_hz)
        }
    }

    /// Returns the frequency at a position from 0 to 1.
    pub fn hz(&self, position: f64) -> f64 {
        if self.logarithmic {
            ((self.low_hz + self.corner_hz) * (self.log_span() * position).exp() - self.corner_hz).max(TINY_HZ)
        } else {
            self.low_hz + (self.high_hz - self.low_hz) * position
        }
    }

    /// Returns marks at the roundest frequencies that fit. They are at least `min_gap` apart, as a fraction of the
    /// axis.
    pub fn marks(&self, min_gap: f64) -> Vec<AxisMark> {
        let mut marks: Vec<AxisMark> = Vec::new();
        let mut add_if_it_fits = |hz: f64| {
            let position = self.position_of(hz);
            if (-1e-9..=1.0 + 1e-9).contains(&position)
                && marks.iter().all(|mark| (mark.position - position).abs() >= min_gap * 0.999)
            {
                marks.push(AxisMark { position, label: hz_label(hz) });
            }
        };
        if self.logarithmic && self.high_hz > 4.0 * self.low_hz {
            // The roundest numbers are tried first, so that they have priority where space is short.
            for leading in [1.0, 2.0, 5.0, 3.0, 7.0, 1.5, 4.0, 6.0, 8.0, 2.5] {
                for decade in 1..6 {
                    add_if_it_fits(leading * 10f64.powi(decade));
                }
            }
        } else {
            let step_hz = round_step(self.high_hz - self.hz(1.0 - min_gap));
            for hz in multiples(step_hz, self.low_hz, self.high_hz) {
                add_if_it_fits(hz);
            }
        }
        marks
    }
}

/// Formats a time in minutes and seconds, such as "1:05.25", and from an hour on with hours too.
pub fn time_label(seconds: f64, decimals: usize) -> String {
    let scale = 10f64.powi(decimals as i32);
    let rounded = (seconds.abs() * scale).round() / scale;
    let sign = if seconds < 0.0 && rounded > 0.0 { "-" } else { "" };
    let width = if decimals == 0 { 2 } else { 3 + decimals };
    let minutes = (rounded / 60.0) as u64;
    let minutes = if minutes < 60 { minutes.to_string() } else { format!("{}:{:02}", minutes / 60, minutes % 60) };
    format!("{sign}{minutes}:{:0width$.decimals$}", rounded % 60.0)
}

/// Formats a duration in a suitable unit, such as "1.8 ms", "250 ms", "2.40 s" or "43 min 20 s".
#[cfg(feature = "editor")]
pub fn duration_label(seconds: f64) -> String {
    match seconds {
        ..0.02 => format!("{:.1} ms", 1000.0 * seconds),
        ..0.9995 => format!("{:.0} ms", 1000.0 * seconds),
        ..59.995 => format!("{seconds:.2} s"),
        ..3599.5 => format!("{} min {} s", seconds.round() as u64 / 60, seconds.round() as u64 % 60),
        _ => format!("{} h {} min", (seconds / 60.0).round() as u64 / 60, (seconds / 60.0).round() as u64 % 60),
    }
}

/// Returns marks at round times. They are at least `min_gap` apart, as a fraction of the range from `start_s` to
/// `end_s`.
pub fn time_marks(start_s: f64, end_s: f64, min_gap: f64) -> Vec<AxisMark> {
    let min = (min_gap * (end_s - start_s)).max(1e-6);
    let step = match min {
        ..=10.0 => round_step(min),
        ..=30.0 => 30.0,
        _ => 60.0 * round_step((min / 60.0).max(1.0)),
    };
    let decimals = (-step.log10() - 1e-9).ceil().max(0.0) as usize;
    multiples(step, start_s, end_s)
        .map(|time_s| AxisMark {
            position: (time_s - start_s) / (end_s - start_s),
            label: time_label(time_s, decimals),
        })
        .collect()
}

/// Formats a frequency as the nearest note and the deviation from it in cents, such as "A4 +3".
pub fn note_label(hz: f64) -> String {
    const NAMES: [&str; 12] = ["C", "C#", "D", "D#", "E", "F", "F#", "G", "G#", "A", "A#", "B"];
    let note = 69.0 + 12.0 * (hz.max(8.2) / 440.0).log2();
    format!(
        "{}{} {:+}",
        NAMES[note.round() as usize % 12],
        note.round() as i32 / 12 - 1,
        (100.0 * (note - note.round())).round() as i32
    )
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::testing::seeded(200))]

        #[test]
        fn any_zoom_has_several_labels_that_do_not_collide(
            low_hz in 20.0..20_000.0,
            octaves in -4.0..3.3f64,
            logarithmic: bool,
            corner_hz in prop::sample::select(&[0.0, 150.0][..]),
        ) {
            let axis = FrequencyAxis { low_hz, high_hz: low_hz * octaves.exp2().exp2(), logarithmic, corner_hz };
            prop_assume!(axis.high_hz < 1e5);
            let mut marks = axis.marks(0.06);
            marks.sort_by(|a, b| a.position.total_cmp(&b.position));
            prop_assert!(marks.len() >= 3, "{marks:?}");
            for pair in marks.windows(2) {
                prop_assert!(pair[1].position - pair[0].position > 0.059 && pair[0].label != pair[1].label);
            }
        }
    }

    #[test]
    fn labels_read_as_musicians_expect() {
        assert_eq!([time_label(65.25, 2), time_label(59.96, 1), time_label(-2.0, 0)], ["1:05.25", "1:00.0", "-0:02"]);
        assert_eq!([time_label(3599.96, 1), time_label(4505.0, 0)], ["1:00:00.0", "1:15:05"]);
        #[cfg(feature = "editor")]
        assert_eq!([59.996, 2599.77, 3599.7].map(duration_label), ["1 min 0 s", "43 min 20 s", "1 h 0 min"]);
        assert_eq!([note_label(440.0), note_label(260.0), hz_label(1500.0)], ["A4 +0", "C4 -11", "1.5k"]);
    }
}
