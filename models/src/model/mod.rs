//! The three kinds of trained model: what each stores, and what it expects of a row.

pub(crate) mod curve;
pub(crate) mod farm_map;
pub(crate) mod health;
