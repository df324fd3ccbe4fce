//! The one place where an error becomes a gRPC status.

use std::collections::HashMap;

use gustline_proto::ERROR_DOMAIN;
use prost::Message;
use tonic::{Code, Status};
use tonic_types::{ErrorDetails, StatusExt, pb};

use crate::{Error, Reason};

fn on_the_wire(reason: Reason) -> (Code, &'static str) {
    match reason {
        Reason::InvalidField => (Code::InvalidArgument, "INVALID_FIELD"),
        Reason::NotFound => (Code::NotFound, "NOT_FOUND"),
        Reason::AlreadyExists => (Code::AlreadyExists, "ALREADY_EXISTS"),
        Reason::InUse => (Code::FailedPrecondition, "IN_USE"),
        Reason::UnfitData => (Code::FailedPrecondition, "UNFIT_DATA"),
        Reason::WrongState => (Code::FailedPrecondition, "WRONG_STATE"),
        Reason::NewerFormat => (Code::FailedPrecondition, "NEWER_FORMAT"),
        Reason::StaleEtag => (Code::Aborted, "STALE_ETAG"),
        Reason::Interrupted => (Code::Aborted, "INTERRUPTED"),
        Reason::Cancelled => (Code::Cancelled, "CANCELLED"),
        Reason::DeadlineExceeded => (Code::DeadlineExceeded, "DEADLINE_EXCEEDED"),
        Reason::Unauthenticated => (Code::Unauthenticated, "UNAUTHENTICATED"),
        Reason::PermissionDenied => (Code::PermissionDenied, "PERMISSION_DENIED"),
        Reason::Unimplemented => (Code::Unimplemented, "UNIMPLEMENTED"),
        Reason::Busy => (Code::ResourceExhausted, "BUSY"),
        Reason::StoreUnavailable => (Code::Unavailable, "STORE_UNAVAILABLE"),
        Reason::Stopping => (Code::Unavailable, "STOPPING"),
        Reason::Damaged => (Code::DataLoss, "DAMAGED"),
        Reason::Internal => (Code::Internal, "INTERNAL"),
    }
}

impl From<Error> for Status {
    fn from(error: Error) -> Self {
        let (code, reason) = on_the_wire(error.reason());
        if matches!(code, Code::Internal | Code::DataLoss) {
            tracing::error!(%error, "a call failed");
        }
        let mut details = ErrorDetails::with_error_info(reason, ERROR_DOMAIN, HashMap::new());
        if let Some(field) = error.field() {
            details.add_bad_request_violation(field, error.problem());
        }
        Self::with_error_details(code, error.to_string(), details)
    }
}

/// The same status as a message, for one batch or one operation.
pub(super) fn embedded(error: Error) -> pb::Status {
    let status = Status::from(error);
    let bare = |_| pb::Status {
        code: status.code().into(),
        message: status.message().to_owned(),
        details: vec![],
    };
    pb::Status::decode(status.details()).unwrap_or_else(bare)
}

/// Damage that a reply tells of, with the id of the turbine that it harms.
pub(super) fn problem(turbine: Option<&str>, error: &Error) -> gustline_proto::v1::Problem {
    gustline_proto::v1::Problem {
        turbine: turbine.map(gustline_proto::names::turbine).unwrap_or_default(),
        description: error.to_string(),
    }
}
