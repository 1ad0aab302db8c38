//! The limits on the times and gains of an edit, and the conversion of an edit's gain from dB.

/// The largest magnitude that a time may have, which is about 11 days.
const MAX_TIME_S: f64 = 1e6;

pub fn check_time(seconds: f64) -> crate::error::Result<()> {
    crate::error::check_range("a time", seconds, -MAX_TIME_S..=MAX_TIME_S)
}

/// Converts a gain in dB to a linear factor. [`ERASE_DB`] and anything lower give exactly 0.
pub fn edit_db_to_gain(db: f32) -> f32 {
    if db <= ERASE_DB { 0.0 } else { crate::dsp::db_to_gain(db) }
}

/// A gain of this many dB or less removes the sound completely.
pub const ERASE_DB: f32 = -100.0;
/// The highest gain that an edit may have.
pub const MAX_BOOST_DB: f32 = 24.0;

/// Returns an error if the gain is above [`MAX_BOOST_DB`] or is not a number. There is no lower limit.
pub fn check_gain(db: f32) -> crate::error::Result<()> {
    // Unlike `max`, `clamp` keeps a NaN, which the check then refuses.
    let limited_db = db.clamp(ERASE_DB, f32::INFINITY);
    crate::error::check_range("gain_db", limited_db, f64::from(ERASE_DB)..=f64::from(MAX_BOOST_DB))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_gain_has_no_lower_limit_but_must_be_a_number() {
        for db in [f32::NEG_INFINITY, -1000.0, 0.0, MAX_BOOST_DB] {
            assert!(check_gain(db).is_ok(), "{db}");
        }
        for db in [f32::NAN, MAX_BOOST_DB + 0.1, f32::INFINITY] {
            assert!(check_gain(db).is_err(), "{db}");
        }
    }
}
