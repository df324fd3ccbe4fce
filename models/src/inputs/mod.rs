//! From clean rows to what a family fits: normalised inputs, their history, and blocks to hold out.

mod choices;
mod design;
pub(crate) mod gusts;
pub(crate) mod history;
pub mod iec;
pub(crate) mod neighbours;
mod sample;
mod trial;

pub use self::choices::{CurveKind, DensityMode, Noise};
pub(crate) use self::design::{Design, Inputs, Normalisation, Readings};
pub use self::neighbours::Scope;
pub(crate) use self::sample::{BLOCKS, FOLDS, Loss, Sample};
pub use self::trial::Trial;
