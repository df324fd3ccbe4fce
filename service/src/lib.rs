//! The Gustline gRPC service, as a library.
//!
//! [`Service::open`] takes the store that a [`Location`] names, and either makes a
//! [`server`](Service::server) for a socket or hands out a [`channel`](Service::channel) within the
//! process. Calls flow one way: the gate, the handlers, then the registry, training and scoring,
//! then storage.

// The edge. Protobuf types go no further than these.
mod access;
mod api;
mod edge;
mod server;
mod settings;

// The work.
mod analysis;
mod assessment;
mod farms;
mod live;
mod operations;
mod performance;
mod registry;
mod scoring;
mod token;
mod training;

#[doc(hidden)]
pub mod bench;
#[cfg(fuzzing)]
pub mod fuzzing;

// What it stands on.
mod backup;
mod clock;
mod compute;
mod error;
mod metrics;
mod reload;
mod shares;
mod storage;

#[cfg(test)]
mod tests;

pub use access::create_key;
pub use backup::{Backup, back_up};
pub use edge::Tls;
pub use error::{Error, Reason, Result};
pub use server::{Server, Service};
pub use settings::{Security, Settings};
pub use storage::Location;
