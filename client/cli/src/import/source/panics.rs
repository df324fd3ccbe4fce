//! The readers of workbooks and Parquet panic on some damaged files, which is then an error like any other.

use std::cell::Cell;
use std::panic::{self, AssertUnwindSafe};
use std::sync::Once;

use anyhow::{Result, anyhow};

/// Their folders begin so. A panic from anywhere else is a bug, and keeps its text.
const READERS: [&str; 4] = ["calamine", "cfb", "parquet-", "arrow-"];

thread_local! {
    static IS_READING: Cell<bool> = const { Cell::new(false) };
}

pub fn caught(read: impl FnOnce() -> Result<()>) -> Result<()> {
    static HOOK: Once = Once::new();
    HOOK.call_once(|| {
        let usual = panic::take_hook();
        panic::set_hook(Box::new(move |about| {
            let mut folders = about.location().map_or("", |at| at.file()).split(['/', '\\']);
            let is_reader = |folder: &str| READERS.iter().any(|name| folder.starts_with(name));
            if !(IS_READING.get() && folders.any(is_reader)) {
                usual(about);
            }
        }));
    });
    IS_READING.set(true);
    let outcome = panic::catch_unwind(AssertUnwindSafe(read));
    IS_READING.set(false);
    outcome.unwrap_or_else(|_| Err(anyhow!("the file is damaged")))
}
