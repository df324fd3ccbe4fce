//! Why a call failed, sorted by what its caller should do.

use serde::{Deserialize, Serialize};

use crate::metrics::METRICS;

/// The cause of a failure. Clients see it as the `reason` of a `google.rpc.ErrorInfo`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Reason {
    /// A field is wrong whatever the store holds: correct it.
    InvalidField,
    /// The resource does not exist.
    NotFound,
    /// The id is taken.
    AlreadyExists,
    /// Something else needs the resource: remove that first.
    InUse,
    /// The stored rows cannot support what was asked.
    UnfitData,
    /// The resource is not in a state that allows the call.
    WrongState,
    /// The resource changed since it was read: read it again.
    StaleEtag,
    /// The work was cut short by no fault of the request: start it again.
    Interrupted,
    /// The caller asked for the work to stop.
    Cancelled,
    /// The caller's deadline passed, or it stopped sending.
    DeadlineExceeded,
    /// The caller's token or certificate is missing or will not do.
    Unauthenticated,
    /// The caller's roles do not allow the call.
    PermissionDenied,
    /// There is no such method.
    Unimplemented,
    /// Too much work is waiting: retry later.
    Busy,
    /// The store did not answer: retry, with the same request id.
    StoreUnavailable,
    /// The service is shutting down: retry on another replica.
    Stopping,
    /// A stored object is damaged or gone.
    Damaged,
    /// A stored object was written by a later release.
    NewerFormat,
    /// A fault in Gustline.
    Internal,
}

/// A failure, with a message that says what was wrong, where, and what to do.
#[derive(Debug, Clone, PartialEq, thiserror::Error, Serialize, Deserialize)]
#[error("{}{problem}", field.as_ref().map(|field| format!("{field}: ")).unwrap_or_default())]
pub struct Error {
    reason: Reason,
    field: Option<String>,
    problem: String,
}

/// The result of anything in this crate that can fail.
pub type Result<T, E = Error> = std::result::Result<T, E>;

impl Error {
    pub(crate) fn new(reason: Reason, problem: impl Into<String>) -> Self {
        Self { reason, field: None, problem: problem.into() }
    }

    pub(crate) fn invalid(field: impl Into<String>, problem: impl Into<String>) -> Self {
        Self { field: Some(field.into()), ..Self::new(Reason::InvalidField, problem) }
    }

    pub(crate) fn not_found(name: &str, remedy: &str) -> Self {
        Self::new(Reason::NotFound, format!("{name} does not exist; {remedy}"))
    }

    pub(crate) fn damaged(object: impl std::fmt::Display, how: impl std::fmt::Display) -> Self {
        METRICS.damaged.inc();
        let how = how.to_string();
        let problem = format!(
            "the stored object {object} is damaged ({how:.200}); restore it from a backup, or see `gustline store repair`"
        );
        Self::new(Reason::Damaged, problem)
    }

    pub(crate) fn internal(cause: impl std::fmt::Display) -> Self {
        Self::new(Reason::Internal, format!("a fault in Gustline: {cause}"))
    }

    /// The same error, with its field placed inside `parent`.
    pub(crate) fn within(mut self, parent: &str) -> Self {
        self.field = self.field.map(|field| format!("{parent}.{field}"));
        self
    }

    /// The same error, with a field inside `from` placed inside `to` instead.
    pub(crate) fn moved(mut self, from: &str, to: &str) -> Self {
        let moved = self.field.as_ref().and_then(|field| field.strip_prefix(from));
        self.field = moved.map(|rest| format!("{to}{rest}")).or(self.field);
        self
    }

    /// Whether the same call may succeed later.
    pub(crate) fn is_retryable(&self) -> bool {
        matches!(self.reason, Reason::StoreUnavailable | Reason::Busy | Reason::Interrupted)
    }

    /// The cause.
    pub fn reason(&self) -> Reason {
        self.reason
    }

    /// The field of the request that is at fault, if one is.
    pub fn field(&self) -> Option<&str> {
        self.field.as_deref()
    }

    /// The message, without the field.
    pub fn problem(&self) -> &str {
        &self.problem
    }
}

impl From<gustline_models::Error> for Error {
    fn from(error: gustline_models::Error) -> Self {
        use gustline_models::Error::{Cancelled, Corrupt, Invalid, Numerical, UnfitData};
        match error {
            Invalid { field, problem } => Self::invalid(field, problem),
            UnfitData(_) | Numerical(_) => Self::new(Reason::UnfitData, error.to_string()),
            Corrupt(_) => Self::new(Reason::Damaged, error.to_string()),
            Cancelled => Self::new(Reason::Cancelled, "cancelled on request"),
        }
    }
}
