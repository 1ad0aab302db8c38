//! The crate's one error type.

use std::any::Any;
use std::fmt::{self, Display};

/// What went wrong, to match on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The input is damaged, or does not make sense.
    InvalidInput,
    /// No parameter has that id.
    UnknownParameter,
    /// A parameter or a field cannot have that value.
    InvalidValue,
    /// A preset is from a later release.
    UnsupportedVersion,
    /// The engine does not take that sample rate or number of channels.
    UnsupportedLayout,
    /// Something is over a stated limit on size.
    TooLarge,
    /// Reading or writing failed.
    Io,
}

/// Why something was refused or failed, in words that can be shown to a user.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Error {
    kind: ErrorKind,
    message: String,
}

pub type Result<T> = std::result::Result<T, Error>;

impl Error {
    pub(crate) fn new(message: impl Into<String>) -> Self {
        Self::of_kind(ErrorKind::InvalidInput, message)
    }

    pub(crate) fn of_kind(kind: ErrorKind, message: impl Into<String>) -> Self {
        Self { kind, message: message.into() }
    }

    pub(crate) fn too_large(message: impl Into<String>) -> Self {
        Self::of_kind(ErrorKind::TooLarge, message)
    }

    /// What went wrong.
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

pub trait Context<T> {
    /// Puts what the error is about, such as a file's name, in front of it. Its kind is kept.
    fn about(self, subject: impl Display) -> Result<T>;
}

impl<T, E: Display + Any> Context<T> for std::result::Result<T, E> {
    fn about(self, subject: impl Display) -> Result<T> {
        self.map_err(|cause| Error::of_kind(kind_of(&cause), format!("{subject}: {cause}")))
    }
}

fn kind_of(cause: &dyn Any) -> ErrorKind {
    let is_io = cause.is::<std::io::Error>() || cause.is::<std::io::ErrorKind>();
    cause.downcast_ref().map_or(if is_io { ErrorKind::Io } else { ErrorKind::InvalidInput }, Error::kind)
}

/// Refuses a number that is outside `range`, or not a number.
pub fn check_range(name: &str, value: impl Into<f64>, range: std::ops::RangeInclusive<f64>) -> Result<()> {
    let value = value.into();
    if range.contains(&value) {
        return Ok(());
    }
    let message = format!("{name} is {}, but must be from {} to {}", value as f32, range.start(), range.end());
    Err(Error::of_kind(ErrorKind::InvalidValue, message))
}

/// Refuses a list that is longer than `max`.
pub fn check_count(name: &str, count: usize, max: usize) -> Result<()> {
    if count <= max {
        Ok(())
    } else {
        Err(Error::too_large(format!("there are {count} {name}, but the limit is {max}")))
    }
}
