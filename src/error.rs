//! The one error type. Its two variants are the two failing exit statuses.

use std::fmt::Display;

/// Why an operation did not happen.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// What the user typed or supplied cannot be used. The command line exits with status 2.
    #[error("{0}")]
    Input(String),
    /// Anything else, such as a full disk. The command line exits with status 1.
    #[error("{0}")]
    Failure(String),
}

/// The result of any chanlab operation.
pub type Result<T, E = Error> = std::result::Result<T, E>;

impl Error {
    /// Says where the error arose: a file, a JSON path, a code.
    pub(crate) fn at(self, place: impl Display) -> Self {
        match self {
            Self::Input(cause) => Self::Input(format!("{place}: {cause}")),
            Self::Failure(cause) => Self::Failure(format!("{place}: {cause}")),
        }
    }
}

/// A caught panic, in words for the user.
pub(crate) fn panicked(panic: Box<dyn std::any::Any + Send>) -> Error {
    let message =
        panic.downcast_ref::<String>().map(String::as_str).or(panic.downcast_ref::<&str>().copied());
    Error::Failure(format!("internal error: {}", message.unwrap_or("a panic")))
}

/// Builds an [`Error::Input`] from format arguments.
macro_rules! input {
    ($($message:tt)*) => { $crate::error::Error::Input(format!($($message)*)) };
}

/// Builds an [`Error::Failure`] from format arguments.
macro_rules! failure {
    ($($message:tt)*) => { $crate::error::Error::Failure(format!($($message)*)) };
}

/// Returns an [`Error::Input`] unless the condition holds.
macro_rules! require {
    ($condition:expr, $($message:tt)*) => {
        let holds: bool = $condition;
        if !holds {
            return Err($crate::error::input!($($message)*));
        }
    };
}

pub(crate) use {failure, input, require};
