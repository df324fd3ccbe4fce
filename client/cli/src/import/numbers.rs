//! Numbers as people write them: with either decimal mark, in groups, or not at all.

use anyhow::{Result, bail};
use clap::ValueEnum;
use serde::{Deserialize, Serialize};

/// Cells that mean "no reading", in lower case, between bars.
const MISSING: &str = "|-|--|---|–|—|?|.|na|n/a|n.a.|nan|nat|<na>|null|(null)|none|nil|\\n|missing|no data|nodata|bad";
/// The same, as loggers write it. No sensor reads these.
const MISSING_VALUES: [f32; 10] =
    [-99.99, -999.0, -999.9, -999.99, -9999.0, -9999.9, -9999.99, -32768.0, -99999.0, -999999.0];

pub fn is_missing(cell: &str) -> bool {
    // A spreadsheet's errors, such as #N/A and #DIV/0!, start with a hash.
    cell.starts_with('#') || MISSING.split('|').any(|marker| cell.eq_ignore_ascii_case(marker))
}

/// The usual markers of a missing reading, and the user's own.
#[derive(Clone, Default)]
pub struct Missing {
    words: Vec<String>,
    values: Vec<f32>,
}

impl Missing {
    pub fn also(cells: &[String]) -> Self {
        let values = cells.iter().filter_map(|cell| cell.replace(',', ".").parse().ok());
        Self { words: cells.to_vec(), values: values.collect() }
    }

    pub fn takes(&self, cell: &str) -> bool {
        is_missing(cell) || self.words.iter().any(|word| cell.eq_ignore_ascii_case(word))
    }

    /// In single precision, as which a marker may have been stored.
    #[inline]
    pub fn unless_marker(&self, value: f64) -> f64 {
        let is_usual = value < -99.0 && MISSING_VALUES.contains(&(value as f32));
        if is_usual || !self.values.is_empty() && self.values.contains(&(value as f32)) {
            f64::NAN
        } else {
            value
        }
    }
}

/// What separates a number's whole part from its fraction.
#[derive(Debug, Clone, Copy, PartialEq, Eq, ValueEnum, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Mark {
    /// 1,234.5
    #[value(alias = ".")]
    Point,
    /// 1.234,5
    #[value(alias = ",")]
    Comma,
}

impl Mark {
    /// The one mark with which `cell` is a number. `1,234` proves neither.
    pub fn proved_by(cell: &str) -> Option<Self> {
        match (Self::Point.read(cell), Self::Comma.read(cell)) {
            (Some(_), None) => Some(Self::Point),
            (None, Some(_)) => Some(Self::Comma),
            _ => None,
        }
    }

    /// The mark that most of some proofs are of.
    pub fn of_most(proofs: impl Iterator<Item = Self>) -> Option<Self> {
        let lead: Option<i64> =
            proofs.map(|mark| if mark == Self::Point { 1 } else { -1 }).reduce(|a, b| a + b);
        lead.map(|lead| if lead < 0 { Self::Comma } else { Self::Point })
    }

    /// Reads the forms that nearly every cell has, without allocating.
    #[inline]
    pub fn read_plain(self, cell: &[u8]) -> Option<f64> {
        if self == Self::Point {
            return fast_float2::parse(cell).ok();
        }
        let mut buffer = [0; 32];
        let swapped = buffer.get_mut(..cell.len())?;
        for (out, &byte) in swapped.iter_mut().zip(cell) {
            *out = match byte {
                b',' => b'.',
                b'.' => return None,
                other => other,
            };
        }
        fast_float2::parse(swapped).ok()
    }

    pub fn read(self, cell: &str) -> Option<f64> {
        if let Some(value) = self.read_plain(cell.as_bytes()) {
            return Some(value);
        }
        let (mark, other) = if self == Self::Point { ('.', ',') } else { (',', '.') };
        // A spreadsheet keeps a number as text with an apostrophe; an accountant brackets a loss.
        let cell = cell.strip_prefix('\'').unwrap_or(cell);
        let bracketed = cell.strip_prefix('(').and_then(|rest| rest.strip_suffix(')'));
        let negative = cell.strip_prefix(['-', '−', '–']).or(bracketed).or(cell.strip_suffix('-'));
        let unsigned = negative.or(cell.strip_prefix('+')).unwrap_or(cell);
        let (whole, fraction) = unsigned.split_once(mark).unwrap_or((unsigned, ""));
        let groups: Vec<_> = whole.split([other, ' ', '\u{a0}', '\u{202f}', '\'', '’']).collect();
        let leads = |first: &str| (1..=3).contains(&first.len()) && !first.starts_with('0');
        let is_grouped = groups.len() == 1
            || (leads(groups[0]) && groups[1..].iter().all(|group| group.len() == 3));
        let sign = if negative.is_some() { "-" } else { "" };
        let point = if unsigned.contains(mark) { "." } else { "" };
        format!("{sign}{}{point}{fraction}", groups.concat()).parse().ok().filter(|_| is_grouped)
    }
}

/// How one column writes its numbers, as far as that is known.
#[derive(Clone, Copy)]
pub struct Notation {
    pub mark: Option<Mark>,
    /// Between commas, a comma that is not proved to mark decimals groups thousands.
    pub is_between_commas: bool,
}

impl Notation {
    /// NaN for a missing value; `None` for anything else that is no number.
    pub fn read(&mut self, cell: &str, missing: &Missing) -> Result<Option<f64>> {
        if missing.takes(cell) {
            return Ok(Some(f64::NAN));
        }
        if self.mark.is_none() && cell.contains(['.', ',']) {
            self.mark = Mark::proved_by(cell);
            let is_either = self.mark.is_none() && Mark::Comma.read(cell).is_some();
            if is_either && cell.contains(',') && !self.is_between_commas {
                bail!(
                    "in \"{cell}\" the comma could mark decimals or thousands, and no other number settles it; give --decimal comma or --decimal point"
                );
            }
        }
        let flag = || {
            let is_it = |word: &&str| cell.eq_ignore_ascii_case(word);
            Some((["false", "true", "no", "yes"].iter().position(is_it)? % 2) as f64)
        };
        let value = self.mark.unwrap_or(Mark::Point).read(cell);
        Ok(value.map(|value| missing.unless_marker(value)).or_else(flag))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_mark_reads_its_own_forms_and_refuses_the_other_s() {
        for (cell, point, comma) in [
            ("1.5", Some(1.5), None),
            ("-1,5", None, Some(-1.5)),
            ("1,234.5", Some(1234.5), None),
            ("1.234,5", None, Some(1234.5)),
            ("1\u{a0}234,5", None, Some(1234.5)),
            ("1,234", Some(1234.0), Some(1.234)),
            ("0,234", None, Some(0.234)),
            ("1,5E+03", None, Some(1500.0)),
            ("−7", Some(-7.0), Some(-7.0)),
            ("(3.5)", Some(-3.5), None),
            ("12 kW", None, None),
            ("1.2.3", None, None),
            ("--7", None, None),
        ] {
            assert_eq!((Mark::Point.read(cell), Mark::Comma.read(cell)), (point, comma), "{cell}");
        }
    }
}
