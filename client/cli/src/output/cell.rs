//! One value of a table, as each format writes it.

use std::fmt::Write;

use prost_types::Timestamp;
use serde_json::Value;

/// What makes a spreadsheet take a cell for a formula.
const FORMULA_STARTS: [char; 6] = ['=', '+', '-', '@', '\t', '\r'];

/// A number that is not finite is written as an empty cell, or `null`.
#[derive(Debug, Clone, PartialEq)]
pub enum Cell {
    Empty,
    Text(String),
    Flag(bool),
    Count(i64),
    /// A reading or a setting, which every format gives in full.
    Exact(f64),
    /// A result: to so many decimals for people, and to seven digits for programs.
    Number(f64, usize),
    /// Unix milliseconds.
    Time(i64),
}

impl Cell {
    /// A number that may be absent.
    pub fn maybe(value: Option<f64>, decimals: usize) -> Self {
        Self::Number(value.unwrap_or(f64::NAN), decimals)
    }

    pub fn list(items: impl IntoIterator<Item = impl ToString>) -> Self {
        Self::Text(items.into_iter().map(|item| item.to_string()).collect::<Vec<_>>().join(", "))
    }

    pub(super) fn is_numeric(&self) -> bool {
        matches!(self, Self::Count(_) | Self::Exact(_) | Self::Number(..))
    }

    fn write_plain(&self, out: &mut String) {
        let _ = match *self {
            Self::Text(ref text) => out.write_str(text),
            Self::Flag(flag) => write!(out, "{flag}"),
            Self::Count(count) => write!(out, "{count}"),
            Self::Exact(value) if (1e-3..1e15).contains(&value.abs()) => {
                out.write_str(zmij::Buffer::new().format_finite(value).trim_end_matches(".0"))
            }
            Self::Exact(value) if value.is_finite() => write!(out, "{value}"),
            // Single precision gives the seven digits, but could not hold the least p-values.
            Self::Number(value, _) if (value as f32).is_normal() => {
                out.write_str(zmij::Buffer::new().format_finite(value as f32))
            }
            Self::Number(value, _) if value.is_finite() => write!(out, "{value:?}"),
            Self::Time(unix_ms) => jiff::Timestamp::from_millisecond(unix_ms)
                .map_or(Ok(()), |time| write!(out, "{time}")),
            _ => Ok(()),
        };
    }

    /// Text that a spreadsheet would run gets the apostrophe that keeps it text.
    pub(super) fn write_csv(&self, out: &mut String) {
        if matches!(self, Self::Text(text) if text.starts_with(FORMULA_STARTS)) {
            out.push('\'');
        }
        self.write_plain(out);
    }

    pub fn for_people(&self) -> String {
        let mut out = String::new();
        match *self {
            Self::Text(ref text) => return inert(text),
            Self::Number(value, decimals) if value.is_finite() => {
                return format!("{value:.decimals$}");
            }
            Self::Exact(value) => Self::Exact((value * 1e5).round() / 1e5).write_plain(&mut out),
            _ => self.write_plain(&mut out),
        }
        out
    }

    pub(super) fn json(&self) -> Value {
        let mut plain = String::new();
        self.write_plain(&mut plain);
        match self {
            Self::Empty => Value::Null,
            Self::Text(_) | Self::Time(_) => plain.into(),
            Self::Flag(flag) => (*flag).into(),
            Self::Count(count) => (*count).into(),
            Self::Exact(_) | Self::Number(..) => plain.parse::<f64>().ok().into(),
        }
    }
}

/// Text from a CSV file, without the apostrophe that kept it from being a formula.
pub fn unguarded(text: &str) -> &str {
    text.strip_prefix('\'').filter(|rest| rest.starts_with(FORMULA_STARTS)).unwrap_or(text)
}

/// Text with its control characters spelt out, so that it cannot steer a terminal, or turn the
/// text around it backwards.
pub fn inert(text: &str) -> String {
    let steers =
        |c: char| c.is_control() || matches!(c, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
    text.chars()
        .map(|c| if steers(c) { c.escape_default().to_string() } else { c.to_string() })
        .collect()
}

/// A length of time, in the largest unit of which it holds a few.
pub fn length(ms: i64) -> String {
    let units = [(86_400_000, 2, "days"), (3_600_000, 2, "h"), (60_000, 1, "min")];
    let (size, _, unit) =
        units.into_iter().find(|&(size, few, _)| ms >= few * size).unwrap_or((1000, 0, "s"));
    format!("{} {unit}", (ms as f64 / size as f64 * 10.0).round() / 10.0)
}

impl From<&str> for Cell {
    fn from(text: &str) -> Self {
        Self::Text(text.to_owned())
    }
}

impl From<&String> for Cell {
    fn from(text: &String) -> Self {
        Self::Text(text.clone())
    }
}

impl From<Option<f64>> for Cell {
    fn from(value: Option<f64>) -> Self {
        value.map_or(Self::Empty, Self::Exact)
    }
}

impl From<Option<Timestamp>> for Cell {
    fn from(time: Option<Timestamp>) -> Self {
        time.map_or(Self::Empty, |time| Self::Time(gustline_sdk::time::unix_ms(&time)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn csv(cell: Cell) -> String {
        let mut out = String::new();
        cell.write_csv(&mut out);
        out
    }

    #[test]
    fn text_stays_text_and_numbers_stay_numbers() {
        assert_eq!([csv("=1+1".into()), csv(Cell::Number(-1.5, 0))], ["'=1+1", "-1.5"]);
        assert_eq!(Cell::from("a\u{1b}[2J").for_people(), "a\\u{1b}[2J");
        assert_eq!(Cell::from("a\u{202e}b").for_people(), "a\\u{202e}b");
        assert_eq!(Cell::from("007").json(), "007");
    }

    #[test]
    fn a_tiny_p_value_is_not_rounded_to_zero_and_nan_is_blank() {
        assert_eq!([csv(Cell::Number(1e-200, 4)), csv(Cell::Number(f64::NAN, 4))], ["1e-200", ""]);
        assert_eq!(Cell::Exact(f64::INFINITY).json(), Value::Null);
    }
}
