//! The Gustline gRPC service, as a library.
//!
//! [`Service::open`] takes the store that a [`Location`] names, and either
//! [`serve`](Service::serve)s on a socket or hands out a [`channel`](Service::channel) within the
//! process. Calls flow one way: handlers, then the registry, training and scoring, then storage.

// The edge. Protobuf types go no further than these.
mod api;
mod server;

// The work.
mod analysis;
mod monitoring;
mod operations;
mod registry;
mod scoring;
mod token;
mod training;

#[doc(hidden)]
pub mod bench;

// What it stands on.
mod clock;
mod compute;
mod error;
mod storage;

pub use error::{Error, Reason, Result};
pub use server::{Service, Settings};
pub use storage::Location;
