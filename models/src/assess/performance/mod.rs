//! A turbine against its neighbours, in hindsight: its trend, an uplift, and its static yaw.
//!
//! Unlike the watchers, these read a whole period at once, so a step is dated from both sides.

mod directions;
mod levels;
mod record;
mod trend;
mod uplift;
mod yaw;

pub use self::record::{FarmRecord, Record};
pub use self::trend::{Month, Quantity, Trend, TrendStep};
pub use self::uplift::{PairUplift, Uplift};
pub use self::yaw::Misalignment;
