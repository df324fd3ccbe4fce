//! The settings of a family or a cleaning step: declared once, and set, listed and checked by name.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use crate::error::{Error, Result};

/// Values by name. One that is left out has its default.
pub type Settings = BTreeMap<String, f64>;

/// What a setting can be.
pub(crate) trait Value: Copy {
    /// `None` for a fraction where a count is wanted.
    fn of(number: f64) -> Option<Self>;

    /// `None` for one that is left to be chosen.
    fn number(self) -> Option<f64>;
}

impl Value for f64 {
    fn of(number: f64) -> Option<Self> {
        Some(number)
    }

    fn number(self) -> Option<f64> {
        Some(self)
    }
}

impl Value for usize {
    fn of(number: f64) -> Option<Self> {
        (number.fract() == 0.0).then_some(number as Self)
    }

    fn number(self) -> Option<f64> {
        Some(self as f64)
    }
}

impl Value for Option<f64> {
    fn of(number: f64) -> Option<Self> {
        Some(Some(number))
    }

    fn number(self) -> Self {
        self
    }
}

pub(crate) fn checked<T: Value>(name: &str, number: f64, range: RangeInclusive<f64>) -> Result<T> {
    let problem = match T::of(number) {
        Some(value) if range.contains(&number) => return Ok(value),
        Some(_) => format!("must be from {} to {}, but is {number}", range.start(), range.end()),
        None => format!("must be a whole number, but is {number}"),
    };
    Err(Error::invalid(format!("settings.{name}"), problem))
}

pub(crate) fn unknown(name: &str, known: &[&str]) -> Error {
    let remedy = match known {
        [] => "it has none".to_owned(),
        _ => format!("choose from {}", known.join(", ")),
    };
    Error::invalid("settings", format!("\"{name:.60}\" is no setting of this method; {remedy}"))
}

/// For a method that has none.
pub(crate) fn none(given: &Settings) -> Result<()> {
    given.keys().next().map_or(Ok(()), |name| Err(unknown(name, &[])))
}

/// Declares a struct of settings, each with its default and its range.
macro_rules! settings {
    ($(#[$doc:meta])* $name:ident { $($(#[$about:meta])* $field:ident: $kind:ty = $default:expr, $range:expr;)* }) => {
        $(#[$doc])*
        #[derive(Debug, Clone, Copy, PartialEq, serde::Serialize, serde::Deserialize)]
        #[serde(default)]
        #[non_exhaustive]
        pub struct $name {
            $($(#[$about])* pub $field: $kind,)*
        }

        impl Default for $name {
            fn default() -> Self {
                Self { $($field: $default,)* }
            }
        }

        impl $name {
            pub(crate) fn of(given: &$crate::settings::Settings) -> $crate::error::Result<Self> {
                let mut own = Self::default();
                for (name, &number) in given {
                    match name.as_str() {
                        $(stringify!($field) => own.$field = $crate::settings::checked(name, number, $range)?,)*
                        _ => return Err($crate::settings::unknown(name, &[$(stringify!($field)),*])),
                    }
                }
                Ok(own)
            }

            pub(crate) fn listed(&self) -> $crate::settings::Settings {
                let all = [$((stringify!($field), $crate::settings::Value::number(self.$field))),*];
                all.into_iter().filter_map(|(name, number)| Some((name.to_owned(), number?))).collect()
            }
        }
    };
}
pub(crate) use settings;
