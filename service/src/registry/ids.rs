//! What may name a turbine, a model or an alias, and how a version is picked.

use std::fmt;

use gustline_proto::limits::{ID_BYTES, LABEL_BYTES};
use gustline_proto::names::{self, LATEST};
use serde::{Deserialize, Serialize};

use crate::{Error, Result};

/// A turbine's id, a farm's, or a signal's name: almost any text. None ever becomes a key.
pub(crate) fn check_id(field: &str, id: &str) -> Result<()> {
    let problem = if id.is_empty() {
        "is empty; give one".to_owned()
    } else if id.len() > ID_BYTES {
        format!("is {} bytes long; the limit is {ID_BYTES}", id.len())
    } else if id.trim() != id || id.contains(char::is_control) {
        format!("{id:?} has a control character or an outer space; remove it")
    } else if id == "-" {
        "\"-\" is reserved; choose another".to_owned()
    } else {
        return Ok(());
    };
    Err(Error::invalid(field, problem))
}

/// A model's name.
pub(crate) fn check_label(field: &str, label: &str) -> Result<()> {
    let allowed = |c: char| c.is_ascii_alphanumeric() || "-_.".contains(c);
    if label.len() <= LABEL_BYTES
        && label.starts_with(|c: char| c.is_ascii_alphanumeric())
        && label.chars().all(allowed)
    {
        return Ok(());
    }
    let problem = format!(
        "\"{label:.80}\" will not do; use up to {LABEL_BYTES} letters, digits, \"-\", \"_\" and \".\", starting with a letter or a digit"
    );
    Err(Error::invalid(field, problem))
}

/// An alias that can be moved.
pub(crate) fn check_alias(alias: &str) -> Result<()> {
    check_label("alias", alias)?;
    match Selector::of(alias) {
        Selector::Alias(_) => Ok(()),
        _ => Err(Error::invalid(
            "alias",
            format!("\"{alias}\" picks a version by itself; choose another"),
        )),
    }
}

/// Which version of a line.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) enum Selector {
    Number(u64),
    Latest,
    Alias(String),
}

impl Selector {
    pub fn of(text: &str) -> Self {
        match text.parse() {
            Ok(number) => Self::Number(number),
            Err(_) if text == LATEST => Self::Latest,
            Err(_) => Self::Alias(text.to_owned()),
        }
    }
}

impl fmt::Display for Selector {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Number(number) => number.fmt(formatter),
            Self::Latest => formatter.write_str(LATEST),
            Self::Alias(alias) => formatter.write_str(alias),
        }
    }
}

/// Whose models, by id.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Parent {
    Turbine(String),
    Farm(String),
}

impl Parent {
    pub fn name(&self) -> String {
        match self {
            Self::Turbine(id) => names::turbine(id),
            Self::Farm(id) => names::farm(id),
        }
    }
}

/// A turbine's version, as a caller names it.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct VersionRef {
    pub turbine: String,
    pub model: String,
    pub selector: Selector,
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn real_tags_are_ids_as_typed() {
        for id in ["WTG_01", "Penmanshiel 01", "Éole-3", "../A/1", "1"] {
            assert_eq!(check_id("id", id), Ok(()));
        }
        for id in ["", " T1", "T\n1", "-", &"x".repeat(129)] {
            assert!(check_id("id", id).is_err(), "{id:?}");
        }
    }

    #[test]
    fn an_alias_cannot_hide_a_number_or_latest() {
        assert_eq!(check_alias("after-repair.2"), Ok(()));
        for alias in ["3", "latest", "a/b", ""] {
            assert!(check_alias(alias).is_err(), "{alias}");
        }
    }
}
