//! End-to-end tests: the built binary, on real rows, over loopback.

// Set-up outside a `#[test]` function fails its test by panicking too.
#![allow(clippy::unwrap_used, clippy::expect_used, clippy::panic)]

mod access;
mod advice;
mod agreement;
mod analyze;
mod bad_input;
mod crashes;
mod exports;
mod families;
mod farms;
mod feeds;
mod files;
mod fleets;
mod formats;
mod harness;
mod identities;
mod lifecycle;
mod monitoring;
mod operating;
mod performance;
mod receiver;
mod replays;
mod reports;
mod resources;
mod routes;
mod serving;
mod statuses;
mod studies;
mod terminal;
mod upkeep;
mod webhooks;
mod wire;
