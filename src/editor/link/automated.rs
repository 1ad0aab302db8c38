//! Finds out which parameters are automated. Hosts do not say, so it is inferred from when they change a value.
//!
//! A parameter is automated if the host changes it during playback or together with the position. It stops counting as
//! automated when the user changes it, until the host changes it again.

use std::time::{Duration, Instant};

use crate::editor::model::automation::ParameterSet;
use crate::preset::params::Id;

/// Events that are less than this apart belong together. The editor learns of each by a different way.
const TOGETHER: Duration = Duration::from_millis(500);
/// The picture does not follow the automation of these.
const IGNORED: [Id; 3] = [Id::Listen, Id::Learn, Id::Latency];

#[derive(Clone, Copy, Default)]
struct Times {
    gesture: Option<Instant>,
    host_change: Option<Instant>,
}

pub struct AutomationDetector {
    /// When each parameter was last changed, in the order of [`Id::ALL`].
    times: Vec<Times>,
    last_move: Option<Instant>,
    pub automated: ParameterSet,
}

fn is_recent(event: Option<Instant>, now: Instant) -> bool {
    event.is_some_and(|event| now - event < TOGETHER)
}

impl Default for AutomationDetector {
    fn default() -> Self {
        Self { times: vec![Times::default(); Id::ALL.len()], last_move: None, automated: ParameterSet::default() }
    }
}

impl AutomationDetector {
    pub fn user_changed(&mut self, id: Id, now: Instant) {
        self.times[id as usize] = Times { gesture: Some(now), host_change: None };
        self.automated = self.automated.without(id);
    }

    pub fn host_changed(&mut self, id: Id, now: Instant) {
        let times = &mut self.times[id as usize];
        // The host reports the editor's own gestures back, and may do so late.
        if is_recent(times.gesture, now) || IGNORED.contains(&id) {
            return;
        }
        times.host_change = Some(now);
        self.automated =
            if is_recent(self.last_move, now) { self.automated.with(id) } else { self.automated.without(id) };
    }

    /// Call this during playback, and when the playhead is moved.
    pub fn position_changed(&mut self, now: Instant) {
        self.last_move = Some(now);
        for (times, &id) in self.times.iter().zip(Id::ALL) {
            if is_recent(times.host_change, now) {
                self.automated = self.automated.with(id);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_change_is_automation_only_if_the_host_makes_it_together_with_the_position() {
        // The events are a gesture (g), a change by the host (h), a move (m) and a pause of a second (_).
        for (events, is_automated) in [
            ("mh", true),
            ("hm", true),
            ("mh_m_", true),
            ("m_h", false),
            ("h_m", false),
            ("mgh", false),
            ("mh_g", false),
            ("mh_h", false),
            ("mh_g_mh", true),
        ] {
            let mut detector = AutomationDetector::default();
            let mut now = Instant::now();
            for event in events.chars() {
                match event {
                    'g' => detector.user_changed(Id::Threshold, now),
                    'h' => detector.host_changed(Id::Threshold, now),
                    'm' => detector.position_changed(now),
                    _ => now += Duration::from_secs(1),
                }
            }
            assert_eq!(detector.automated.contains(Id::Threshold), is_automated, "{events}");
        }
    }
}
