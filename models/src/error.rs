//! Why a curve could not be trained, read or used.

/// A failure, sorted by what the caller should do about it.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
pub enum Error {
    /// A setting or a column is wrong whatever the data: correct the request.
    #[error("{field}: {problem}")]
    Invalid {
        /// The setting or column at fault.
        field: String,
        /// What is wrong, and the way out.
        problem: String,
    },
    /// The rows cannot support what was asked: supply more, or ask for less.
    #[error("{0}")]
    UnfitData(String),
    /// A factorisation failed.
    #[error("the fit is numerically unstable ({0}); try fewer inputs, another kernel or bins")]
    Numerical(&'static str),
    /// A decoded curve or state contradicts itself.
    #[error("inconsistent {0}")]
    Corrupt(&'static str),
    /// The caller's [`Progress`](crate::Progress) asked to stop.
    #[error("cancelled")]
    Cancelled,
}

impl Error {
    pub(crate) fn invalid(field: impl Into<String>, problem: impl Into<String>) -> Self {
        Self::Invalid { field: field.into(), problem: problem.into() }
    }
}

/// The result of anything in this crate that can fail.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Fails with [`Error::Corrupt`], naming `part`, unless `sound`.
pub(crate) fn ensure_valid(sound: bool, part: &'static str) -> Result<()> {
    if sound { Ok(()) } else { Err(Error::Corrupt(part)) }
}
