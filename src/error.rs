//! The error type of the whole crate, and helpers that add context to errors and validate numbers.

use std::any::Any;
use std::fmt::{self, Display};

/// The category of an [`Error`], for callers that handle some errors differently from others.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The input is damaged or inconsistent.
    InvalidInput,
    /// No parameter has the given id.
    UnknownParameter,
    /// The value is not allowed for the parameter or field.
    InvalidValue,
    /// The preset was saved by a later release.
    UnsupportedVersion,
    /// The engine does not support the sample rate or the number of channels.
    UnsupportedLayout,
    /// A documented size limit was exceeded.
    TooLarge,
    /// Reading or writing failed.
    Io,
}

/// An error with a category and a message that can be shown to a user.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Error {
    kind: ErrorKind,
    message: String,
}

pub type Result<T> = std::result::Result<T, Error>;

impl Error {
    /// Creates an error of the kind [`ErrorKind::InvalidInput`].
    pub(crate) fn new(message: impl Into<String>) -> Self {
        Self::of_kind(ErrorKind::InvalidInput, message)
    }

    pub(crate) fn of_kind(kind: ErrorKind, message: impl Into<String>) -> Self {
        Self { kind, message: message.into() }
    }

    pub(crate) fn too_large(message: impl Into<String>) -> Self {
        Self::of_kind(ErrorKind::TooLarge, message)
    }

    /// The category of the error.
    pub fn kind(&self) -> ErrorKind {
        self.kind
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
        Self::of_kind(ErrorKind::Io, cause.to_string())
    }
}

/// Converts any error to an [`Error`] that says what it is about.
pub trait Context<T> {
    /// Puts `subject`, such as a file name, in front of the error message. The kind of the error is kept.
    fn about(self, subject: impl Display) -> Result<T>;
}

impl<T, E: Display + Any> Context<T> for std::result::Result<T, E> {
    fn about(self, subject: impl Display) -> Result<T> {
        self.map_err(|cause| Error::of_kind(kind_of(&cause), format!("{subject}: {cause}")))
    }
}

fn kind_of(cause: &dyn Any) -> ErrorKind {
    if let Some(error) = cause.downcast_ref::<Error>() {
        error.kind()
    } else if cause.is::<std::io::Error>() || cause.is::<std::io::ErrorKind>() {
        ErrorKind::Io
    } else {
        ErrorKind::InvalidInput
    }
}

/// Returns an error if `value` is outside `range` or is NaN. `name` identifies the value in the message.
pub fn check_range(name: &str, value: impl Into<f64>, range: std::ops::RangeInclusive<f64>) -> Result<()> {
    let value = value.into();
    if range.contains(&value) {
        return Ok(());
    }
    let message = format!("{name} is {}, but must be from {} to {}", value as f32, range.start(), range.end());
    Err(Error::of_kind(ErrorKind::InvalidValue, message))
}

/// Returns an error if `count` is greater than `max`. `name` is the plural of the things that are counted.
pub fn check_count(name: &str, count: usize, max: usize) -> Result<()> {
    if count <= max {
        Ok(())
    } else {
        Err(Error::too_large(format!("there are {count} {name}, but the limit is {max}")))
    }
}
