//! What was written against a release still builds and runs.

// Set-up outside a `#[test]` function fails its test by panicking too.
#![allow(clippy::unwrap_used, clippy::expect_used, clippy::panic)]

mod messages;

// It is never edited, so neither a later style nor a later lint or deprecation may apply to it.
#[rustfmt::skip]
#[allow(warnings, clippy::all)]
#[path = "6f4e437/rust/mod.rs"]
mod release_6f4e437;
