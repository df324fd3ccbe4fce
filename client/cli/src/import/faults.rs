//! Cells and lines that could not be read: a few are warned of, and many are an error.

use anyhow::{Result, bail};

/// A file with more than this share of faults of one kind is being misread, not just damaged.
const MOST_FAULTS: f64 = 0.2;
/// A title, a units row and a footer are never too many.
const ALWAYS_ALLOWED: usize = 3;

/// Something that is not the table that was looked for, rather than that table with a fault.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct NoTable(pub String);

/// The faults of one kind.
#[derive(Clone, Default)]
pub struct Faults {
    pub count: usize,
    first: String,
}

impl Faults {
    pub fn add(&mut self, describe: impl FnOnce() -> String) {
        if self.count == 0 {
            self.first = describe();
        }
        self.count += 1;
    }

    /// The first fault, their number, and `outcome`.
    fn report(&self, outcome: &str) -> String {
        let Self { count, first } = self;
        let more =
            if *count > 1 { format!(" (and {} more like it)", count - 1) } else { String::new() };
        format!("{first}{more}; {outcome}")
    }

    /// The warning, if any, that says what was `done` about them.
    pub fn warning(&self, done: &str) -> Option<String> {
        (self.count > 0).then(|| self.report(done))
    }

    /// The same; or an error with a `remedy`, if they are too many beside the `sound` ones.
    pub fn judge(&self, sound: usize, done: &str, remedy: &str) -> Result<Option<String>> {
        let count = self.count;
        let are_many =
            count > ALWAYS_ALLOWED && count as f64 > MOST_FAULTS * (count + sound) as f64;
        if count > 0 && (sound == 0 || are_many) {
            bail!("{}", self.report(remedy));
        }
        Ok(self.warning(done))
    }
}
