//! How long work reports on itself and learns that it should stop.

use crate::error::{Error, Result};

/// A watcher of a training. `()` watches nothing and never cancels.
pub trait Progress: Sync {
    /// The work has entered `stage`, with `fraction` (0 to 1) of it done.
    fn report(&self, stage: &'static str, fraction: f64);

    /// Polled between steps; once true, the work ends with [`Error::Cancelled`].
    fn is_cancelled(&self) -> bool;
}

impl Progress for () {
    fn report(&self, _: &'static str, _: f64) {}

    fn is_cancelled(&self) -> bool {
        false
    }
}

impl dyn Progress + '_ {
    pub(crate) fn proceed(&self) -> Result<()> {
        if self.is_cancelled() { Err(Error::Cancelled) } else { Ok(()) }
    }

    pub(crate) fn enter(&self, stage: &'static str, fraction: f64) -> Result<()> {
        self.report(stage, fraction);
        self.proceed()
    }
}
