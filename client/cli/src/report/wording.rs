//! Numbers, times and names as a reader wants them.

use gustline_sdk::v1::EventKind;
use jiff::Timestamp;

use crate::words::Worded;

/// With its thousands grouped, and a dash if there is none.
pub fn number(value: f64, decimals: usize) -> String {
    if !value.is_finite() {
        return "–".to_owned();
    }
    let mut text = format!("{:.decimals$}", value.abs());
    let whole = text.find('.').unwrap_or(text.len());
    (1..whole).rev().filter(|at| (whole - at) % 3 == 0).for_each(|at| text.insert(at, ','));
    let is_negative = value < 0.0 && text.contains(|c| ('1'..='9').contains(&c));
    if is_negative { format!("−{text}") } else { text }
}

pub fn percent(share: f64) -> String {
    number(100.0 * share, 1) + if share.is_finite() { "%" } else { "" }
}

pub fn counted(count: usize, noun: &str) -> String {
    format!("{} {noun}{}", number(count as f64, 0), if count == 1 { "" } else { "s" })
}

pub fn time(ms: i64, format: &str) -> String {
    Timestamp::from_millisecond(ms)
        .map(|time| time.strftime(format).to_string())
        .unwrap_or_default()
}

pub fn days((first_ms, last_ms): (i64, i64)) -> String {
    format!("{} to {}", time(first_ms, "%-d %b %Y"), time(last_ms, "%-d %b %Y"))
}

/// `above_cut_out` as "Above cut out".
pub fn label(word: &str) -> String {
    let mut letters = word.chars().map(|c| if c == '_' { ' ' } else { c });
    letters.next().into_iter().flat_map(char::to_uppercase).chain(letters).collect()
}

/// A message of the service's, with a capital and a full stop.
pub fn sentence(message: &str) -> String {
    let text = crate::output::inert(message);
    let mut letters = text.chars();
    letters.next().into_iter().flat_map(char::to_uppercase).chain(letters).chain(['.']).collect()
}

pub fn kind(kind: EventKind) -> String {
    label(&kind.word())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_are_grouped_and_zero_has_no_sign() {
        let found = [(-1234567.89, 1), (999.6, 0), (-0.04, 1), (f64::NAN, 1)]
            .map(|(value, decimals)| number(value, decimals));
        assert_eq!(found, ["−1,234,567.9", "1,000", "0.0", "–"]);
    }
}
