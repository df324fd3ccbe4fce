//! End-to-end tests: the built binary, on real rows, over loopback.

// Set-up outside a `#[test]` function fails its test by panicking too.
#![allow(clippy::unwrap_used, clippy::expect_used, clippy::panic)]

mod analyze;
mod bad_input;
mod harness;
mod lifecycle;
mod monitoring;
mod resources;
mod serving;
mod studies;
