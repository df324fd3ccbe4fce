//! Numbers as people write them: with either decimal mark, in groups, or not at all.

/// Cells that mean "no reading", in lower case.
const MISSING: &[&str] =
    &["", "-", "--", "–", "—", "?", "na", "n/a", "n.a.", "nan", "null", "none", "\\n"];
/// The same, as loggers write it. No sensor reads these.
const MISSING_VALUES: [f64; 7] = [-99.99, -999.0, -999.9, -999.99, -9999.0, -9999.9, -99999.0];

pub fn is_missing(cell: &str) -> bool {
    // A spreadsheet's errors, such as #N/A and #DIV/0!, start with a hash.
    cell.starts_with('#') || MISSING.iter().any(|marker| cell.eq_ignore_ascii_case(marker))
}

pub fn unless_marker(value: f64) -> f64 {
    if MISSING_VALUES.contains(&value) { f64::NAN } else { value }
}

/// What separates a number's whole part from its fraction.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Mark {
    Point,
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

    pub fn read(self, cell: &str) -> Option<f64> {
        let (mark, other) = if self == Self::Point { ('.', ',') } else { (',', '.') };
        if let Some(value) =
            cell.parse().ok().filter(|_| self == Self::Point || !cell.contains(other))
        {
            return Some(value);
        }
        let unsigned = cell.strip_prefix(['-', '−', '+']).unwrap_or(cell);
        let (whole, fraction) = unsigned.split_once(mark).unwrap_or((unsigned, ""));
        let groups: Vec<_> = whole.split([other, ' ', '\u{a0}', '\u{202f}', '\'', '’']).collect();
        let leads = |first: &str| (1..=3).contains(&first.len()) && !first.starts_with('0');
        let is_grouped = groups.len() == 1
            || (leads(groups[0]) && groups[1..].iter().all(|group| group.len() == 3));
        let sign = if cell.starts_with(['-', '−']) { "-" } else { "" };
        let point = if unsigned.contains(mark) { "." } else { "" };
        format!("{sign}{}{point}{fraction}", groups.concat()).parse().ok().filter(|_| is_grouped)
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
            ("12 kW", None, None),
            ("1.2.3", None, None),
        ] {
            assert_eq!((Mark::Point.read(cell), Mark::Comma.read(cell)), (point, comma), "{cell}");
        }
    }
}
