//! The times and gains that an edit may have.

/// The furthest from zero that a time may be: about 11 days.
const MAX_S: f64 = 1e6;

pub fn check_time(seconds: f64) -> crate::error::Result<()> {
    crate::error::check_range("a time", seconds, -MAX_S..=MAX_S)
}

/// The gain for a level in dB, where -100 dB and less erase.
pub fn gain_of(db: f32) -> f32 {
    if db <= ERASE_DB { 0.0 } else { crate::transform::db_to_gain(db) }
}

pub const ERASE_DB: f32 = -100.0;
pub const MAX_BOOST_DB: f32 = 24.0;

pub fn check_gain(db: f32) -> crate::error::Result<()> {
    crate::error::check_range("gain_db", db.max(ERASE_DB), f64::from(ERASE_DB)..=f64::from(MAX_BOOST_DB))
}
