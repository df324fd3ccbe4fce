//! The API's enums as the words that flags take and tables show.

use clap::builder::{PossibleValue, PossibleValuesParser, TypedValueParser};
use gustline_sdk::v1;

use crate::output::Cell;

pub trait Worded: Copy + TryFrom<i32> + Send + Sync + 'static {
    /// Such as `KERNEL_MATERN32`.
    fn wire_name(self) -> &'static str;

    /// `matern32`.
    fn word(self) -> String {
        let unspecified = Self::try_from(0).ok().map_or("", Self::wire_name);
        let prefix = unspecified.trim_end_matches("UNSPECIFIED");
        self.wire_name().trim_start_matches(prefix).to_lowercase()
    }
}

macro_rules! worded {
    ($($name:ty),*) => {$(
        impl Worded for $name {
            fn wire_name(self) -> &'static str {
                self.as_str_name()
            }
        }
    )*};
}

worded!(
    v1::CalendarUnit,
    v1::PotentialSource,
    v1::StatusCategory,
    v1::CleaningMethod,
    v1::CurveKind,
    v1::Quantity,
    v1::DensityMode,
    v1::Detector,
    v1::EventCause,
    v1::EventChange,
    v1::EventKind,
    v1::Severity,
    v1::Family,
    v1::GpMethod,
    v1::Kernel,
    v1::Noise,
    v1::OperatingState,
    v1::Recipe,
    v1::Regulation,
    v1::RowStatus,
    v1::Scope,
    v1::WebhookStyle,
    v1::alias_move::Cause
);

fn all<E: Worded>() -> impl Iterator<Item = E> {
    (1..).map_while(|number| E::try_from(number).ok())
}

pub fn listed<E: Worded>() -> String {
    all::<E>().map(|value| value.word().replace('_', "-")).collect::<Vec<_>>().join(", ")
}

pub fn parse<E: Worded>(word: &str) -> Option<E> {
    all::<E>().find(|value| value.word() == word.to_lowercase().replace('-', "_"))
}

/// Takes each word with hyphens or with underscores.
pub fn parser<E: Worded>() -> impl TypedValueParser<Value = E> {
    let words = all::<E>().map(Worded::word).filter(|word| word != "imported");
    let values = words.map(|word| PossibleValue::new(word.replace('_', "-")).alias(word));
    PossibleValuesParser::new(values).try_map(|word| parse(&word).ok_or("unknown"))
}

/// Empty where the value is not given; the number, for one from a later release.
pub fn cell<E: Worded>(number: i32) -> Cell {
    match number {
        0 => Cell::Empty,
        _ => Cell::Text(E::try_from(number).map_or_else(|_| number.to_string(), Worded::word)),
    }
}
