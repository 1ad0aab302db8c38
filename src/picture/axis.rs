//! The frequency axis, and well-spaced labels for it and for time at any zoom.

/// The lowest frequency of a logarithmic axis.
pub const MIN_HZ: f64 = 20.0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct FrequencyAxis {
    pub low_hz: f64,
    pub high_hz: f64,
    pub logarithmic: bool,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Tick {
    /// From 0 at the axis's low or early end to 1 at the other.
    pub share: f64,
    pub label: String,
}

/// The least of 1, 2, 5, 10, 20... that is at least `min`.
fn round_step(min: f64) -> f64 {
    let decade = 10f64.powf(min.log10().floor());
    [1.0, 2.0, 5.0].into_iter().map(|step| step * decade).find(|&step| step >= min).unwrap_or(10.0 * decade)
}

fn multiples(step: f64, from: f64, to: f64) -> impl Iterator<Item = f64> {
    ((from / step).ceil() as i64..=(to / step).floor() as i64).take(4096).map(move |i| i as f64 * step)
}

pub fn hz_label(hz: f64) -> String {
    let tidy = |value: f64| format!("{value:.3}").trim_end_matches('0').trim_end_matches('.').to_owned();
    if hz >= 1000.0 { tidy(hz / 1000.0) + "k" } else { tidy(hz) }
}

impl FrequencyAxis {
    /// All that can be heard at a sample rate.
    pub fn whole(rate: u32, logarithmic: bool) -> Self {
        Self { low_hz: if logarithmic { MIN_HZ } else { 0.0 }, high_hz: f64::from(rate) / 2.0, logarithmic }
    }

    pub fn share(&self, hz: f64) -> f64 {
        match self.logarithmic {
            true => (hz.max(0.01) / self.low_hz).ln() / (self.high_hz / self.low_hz).ln(),
            false => (hz - self.low_hz) / (self.high_hz - self.low_hz),
        }
    }

    pub fn hz(&self, share: f64) -> f64 {
        match self.logarithmic {
            true => self.low_hz * (self.high_hz / self.low_hz).powf(share),
            false => self.low_hz + (self.high_hz - self.low_hz) * share,
        }
    }

    /// Labels at least `gap` (a share of the axis) apart, at the roundest values that fit.
    pub fn ticks(&self, gap: f64) -> Vec<Tick> {
        let mut ticks: Vec<Tick> = Vec::new();
        let mut offer = |hz: f64| {
            let share = self.share(hz);
            if (-1e-9..=1.0 + 1e-9).contains(&share)
                && ticks.iter().all(|tick| (tick.share - share).abs() >= gap * 0.999)
            {
                ticks.push(Tick { share, label: hz_label(hz) });
            }
        };
        if self.logarithmic && self.high_hz > 4.0 * self.low_hz {
            for leading in [1.0, 2.0, 5.0, 3.0, 7.0, 1.5, 4.0, 6.0, 8.0, 2.5] {
                (1..6).for_each(|decade| offer(leading * 10f64.powi(decade)));
            }
        } else {
            multiples(round_step(self.high_hz - self.hz(1.0 - gap)), self.low_hz, self.high_hz).for_each(offer);
        }
        ticks
    }
}

/// A time as a DAW shows it: "1:05.25".
pub fn time_label(seconds: f64, decimals: usize) -> String {
    let scale = 10f64.powi(decimals as i32);
    let rounded = (seconds.abs() * scale).round() / scale;
    let sign = if seconds < 0.0 && rounded > 0.0 { "-" } else { "" };
    let width = if decimals == 0 { 2 } else { 3 + decimals };
    format!("{sign}{}:{:0width$.decimals$}", (rounded / 60.0).floor(), rounded % 60.0)
}

/// A duration in the unit that suits it: "1.8 ms", "250 ms" or "2.40 s".
#[cfg(feature = "editor")]
pub fn duration_label(seconds: f64) -> String {
    match seconds {
        ..0.02 => format!("{:.1} ms", 1000.0 * seconds),
        ..0.9995 => format!("{:.0} ms", 1000.0 * seconds),
        _ => format!("{seconds:.2} s"),
    }
}

/// Labels at least `gap` (a share of the stretch) apart.
pub fn time_ticks(start_s: f64, end_s: f64, gap: f64) -> Vec<Tick> {
    let min = (gap * (end_s - start_s)).max(1e-6);
    let step = match min {
        ..=10.0 => round_step(min),
        ..=30.0 => 30.0,
        _ => 60.0 * round_step((min / 60.0).max(1.0)),
    };
    let decimals = (-step.log10() - 1e-9).ceil().max(0.0) as usize;
    multiples(step, start_s, end_s)
        .map(|at| Tick { share: (at - start_s) / (end_s - start_s), label: time_label(at, decimals) })
        .collect()
}

/// The nearest note and the cents off it: "A4 +3".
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
        fn any_zoom_has_several_labels_that_do_not_collide(low_hz in 20.0..20_000.0, octaves in -4.0..3.3f64, logarithmic: bool) {
            let axis = FrequencyAxis { low_hz, high_hz: low_hz * octaves.exp2().exp2(), logarithmic };
            prop_assume!(axis.high_hz < 1e5);
            let mut ticks = axis.ticks(0.06);
            ticks.sort_by(|a, b| a.share.total_cmp(&b.share));
            prop_assert!(ticks.len() >= 3, "{ticks:?}");
            prop_assert!(ticks.windows(2).all(|pair| pair[1].share - pair[0].share > 0.059 && pair[0].label != pair[1].label));
        }
    }

    #[test]
    fn labels_read_as_musicians_expect() {
        assert_eq!([time_label(65.25, 2), time_label(59.96, 1), time_label(-2.0, 0)], ["1:05.25", "1:00.0", "-0:02"]);
        assert_eq!([note_label(440.0), note_label(260.0), hz_label(1500.0)], ["A4 +0", "C4 -11", "1.5k"]);
    }
}
