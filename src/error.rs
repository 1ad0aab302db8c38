//! The crate's one error type.

use std::fmt::{self, Display};

/// Why something was refused or failed, in words that can be shown to a user.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Error {
    message: String,
}

pub type Result<T> = std::result::Result<T, Error>;

impl Error {
    pub(crate) fn new(message: impl Into<String>) -> Self {
        Self { message: message.into() }
    }
}

impl Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}

impl std::error::Error for Error {}

impl From<std::io::Error> for Error {
    fn from(cause: std::io::Error) -> Self {
        Self::new(cause.to_string())
    }
}

pub trait Context<T> {
    /// Puts what the error is about, such as a file's name, in front of it.
    fn about(self, subject: impl Display) -> Result<T>;
}

impl<T, E: Display> Context<T> for std::result::Result<T, E> {
    fn about(self, subject: impl Display) -> Result<T> {
        self.map_err(|cause| Error::new(format!("{subject}: {cause}")))
    }
}

/// Refuses a number that is outside `range`, or not a number.
pub fn check_range(name: &str, value: impl Into<f64>, range: std::ops::RangeInclusive<f64>) -> Result<()> {
    let value = value.into();
    if range.contains(&value) {
        return Ok(());
    }
    Err(Error::new(format!("{name} is {}, but must be from {} to {}", value as f32, range.start(), range.end())))
}

/// Refuses a list that is longer than `max`.
pub fn check_count(name: &str, count: usize, max: usize) -> Result<()> {
    if count <= max { Ok(()) } else { Err(Error::new(format!("there are {count} {name}, but the limit is {max}"))) }
}
