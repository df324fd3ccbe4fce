//! Notes, warnings and progress bars, on standard error. Bars show only on a terminal.

use std::io::Write;
use std::sync::LazyLock;
use std::time::Duration;

use indicatif::{MultiProgress, ProgressBar, ProgressFinish, ProgressStyle};

use super::inert;

static BARS: LazyLock<MultiProgress> = LazyLock::new(MultiProgress::new);

pub fn note(text: impl AsRef<str>) {
    BARS.suspend(|| drop(writeln!(std::io::stderr(), "{}", inert(text.as_ref()))));
}

pub fn error(text: impl AsRef<str>) {
    note(format!("error: {}", super::fields::as_flags(text.as_ref())));
}

pub fn warn(text: impl AsRef<str>) {
    note(format!("warning: {}", text.as_ref()));
}

/// A bar of `steps`, which goes when it is dropped.
pub fn bar(title: &str, steps: u64) -> ProgressBar {
    let style =
        ProgressStyle::with_template("{spinner} {prefix} [{bar:30}] {percent:>3}% {wide_msg}");
    let style = style.unwrap_or_else(|_| ProgressStyle::default_bar()).progress_chars("=> ");
    let bar = BARS.add(
        ProgressBar::new(steps)
            .with_style(style)
            .with_prefix(inert(title))
            .with_finish(ProgressFinish::AndClear),
    );
    bar.enable_steady_tick(Duration::from_millis(120));
    bar
}
