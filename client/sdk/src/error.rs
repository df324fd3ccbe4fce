//! Why a call failed.

use tonic::{Code, Status};
use tonic_types::{StatusExt, pb};

/// A gRPC status, from the service or from the way to it.
#[derive(Debug, Clone, thiserror::Error)]
#[error("{}", .0.message())]
pub struct Error(Box<Status>);

/// The result of a call.
pub type Result<T, E = Error> = std::result::Result<T, E>;

impl Error {
    /// The gRPC code.
    pub fn code(&self) -> Code {
        self.0.code()
    }

    /// The service's finer reason, such as `IN_USE`.
    pub fn reason(&self) -> Option<String> {
        self.0.get_details_error_info().map(|info| info.reason)
    }

    /// The field of the request that is at fault, if one is.
    pub fn field(&self) -> Option<String> {
        Some(self.0.get_details_bad_request()?.field_violations.into_iter().next()?.field)
    }

    /// The whole status.
    pub fn status(&self) -> &Status {
        &self.0
    }
}

impl From<Status> for Error {
    fn from(status: Status) -> Self {
        Self(Box::new(status))
    }
}

/// For the error of one batch or one operation.
impl From<pb::Status> for Error {
    fn from(status: pb::Status) -> Self {
        let details = prost::Message::encode_to_vec(&status);
        Status::with_details(status.code.into(), status.message, details.into()).into()
    }
}
