//! The recent readings of an engine, which is either the plugin's or the preview's.

use std::collections::VecDeque;

use crate::debleed::{Reading, State};
use crate::dsp::power_to_db;
use crate::editor::readings::{REMOVAL_READINGS, Readings, SILENCE_DB};
use crate::engine::removal::PerFault;
use crate::plugin::engine_readings::EngineReadings;

#[derive(Default)]
pub struct EngineLog {
    pub latest: Option<EngineReadings>,
    removed_db: VecDeque<PerFault>,
}

impl EngineLog {
    pub fn push(&mut self, readings: EngineReadings) {
        if self.removed_db.len() == REMOVAL_READINGS {
            self.removed_db.pop_front();
        }
        self.removed_db.push_back(readings.removed_powers.map(|power| power_to_db(power).round().max(SILENCE_DB)));
        self.latest = Some(readings);
    }

    /// Levels are rounded to whole dB, so that a reading that has settled causes no repaints.
    pub fn write_to(&self, readings: &mut Readings) {
        let Some(latest) = &self.latest else { return };
        let Reading { state, sidechain_db, removed_db } = latest.bleed;
        let sidechain_db = if state == State::Silent { SILENCE_DB } else { sidechain_db.round() };
        readings.bleed = Reading { state, sidechain_db, removed_db: removed_db.round() };
        readings.hum = latest.hum;
        readings.uses_voice_network = latest.uses_voice_network;
        readings.removed_db = self.removed_db.iter().copied().collect();
    }
}
