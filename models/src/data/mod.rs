//! Rows, their columns, and the physics of a turbine.

pub mod column;
pub mod density;
pub(crate) mod feature;
pub(crate) mod flow;
mod frame;
mod period;
mod rhythm;
mod seasons;
mod status;
mod turbine;

pub use self::feature::Feature;
pub(crate) use self::frame::HOUR_MS;
pub(crate) use self::frame::TIMES_MS;
pub use self::frame::{DAY_MS, Frame};
pub use self::period::Period;
pub(crate) use self::rhythm::{Rhythm, multiple_of};
pub(crate) use self::seasons::Seasons;
pub use self::status::{StatusCategory, StatusEntry};
pub use self::turbine::{Regulation, Turbine};

/// The IEC bin width, m/s.
pub(crate) const WIND_BIN_MS: f64 = 0.5;
