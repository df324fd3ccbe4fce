//! Curves through the public API: on La Haute Borne's rows, and on simulated ones whose truth is known.

// Set-up outside a `#[test]` function fails its test by panicking too.
#![allow(clippy::unwrap_used)]

mod ahead;
mod assessment;
mod cleaning;
mod comparing;
mod families;
mod farm_map;
mod gusts;
mod health;
mod hours;
mod lasting;
mod layers;
mod monitoring;
mod options;
mod pitfalls;
mod rows;
mod scoring;
mod steps;
