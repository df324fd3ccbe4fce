//! Tables with a column for each turbine and signal, as in `T01 Power` or `Power_T01`.

use std::collections::{BTreeMap, BTreeSet};

use super::vocabulary::{is_qualifier, is_statistic, unbracketed};
use super::{ENERGY, Field, POWER, WIND_SPEED};

const BETWEEN: [char; 13] = [' ', '_', '-', '.', '/', ':', '|', '(', ')', '[', ']', '\'', ','];

/// Each way to part a header into a turbine's label and the rest, shortest labels first.
pub fn partings(header: &str) -> Vec<(&str, String)> {
    if header.len() > 200 {
        return vec![];
    }
    let (stem, unit) = match unbracketed(header) {
        (stem, inside)
            if is_qualifier(inside) || inside.parse::<u16>().is_ok() && stem.contains(BETWEEN) =>
        {
            (stem, header.trim_start().get(stem.len()..).unwrap_or_default())
        }
        _ => (header, ""),
    };
    let cuts = stem.char_indices().zip(stem.chars().skip(1)).filter_map(|((at, c), next)| {
        let is_cut = BETWEEN.contains(&next) || c.is_ascii_digit() && next.is_uppercase();
        (is_cut && !BETWEEN[..7].contains(&c)).then_some(at + c.len_utf8())
    });
    let both = |at| [(&stem[..at], &stem[at..]), (&stem[at..], &stem[..at])];
    let mut partings: Vec<_> = (cuts.flat_map(both))
        .map(|(label, rest)| {
            (label.trim_matches(BETWEEN), format!("{}{unit}", rest.trim_matches(&BETWEEN[..7])))
        })
        .filter(|(label, _)| !label.is_empty() && !label.split(BETWEEN).any(is_statistic))
        .collect();
    partings.sort_by_key(|(label, _)| label.len());
    partings
}

/// Each turbine's fields, with those that belong to none; `None` if the table is not wide.
/// `name_of` gives the column that a header means.
pub fn split(
    fields: &[Field],
    name_of: impl Fn(&str) -> Option<String>,
) -> Option<BTreeMap<String, Vec<Field>>> {
    let mut with_power = BTreeSet::new();
    let mut with_wind = BTreeSet::new();
    let mut has_own_power = false;
    for field in fields {
        if let Some(name) = name_of(&field.key) {
            has_own_power |= name == POWER;
            continue;
        }
        match partings(&field.key)
            .into_iter()
            .find_map(|(label, rest)| Some((label, name_of(&rest)?)))
        {
            Some((label, name)) if name == POWER || name == ENERGY => with_power.insert(label),
            Some((label, name)) if name == WIND_SPEED => with_wind.insert(label),
            _ => false,
        };
    }
    let mut labels = &with_power & &with_wind;
    if labels.len() < 2 {
        // Without a second pair to go by, only a number makes a label a turbine's.
        with_power.retain(|label| label.contains(|c: char| c.is_ascii_digit()) && !has_own_power);
        labels = if with_power.len() > 1 { with_power } else { &with_power & &with_wind };
    }
    let mut turbines = BTreeMap::<_, Vec<_>>::new();
    let mut shared = vec![];
    for field in fields {
        match partings(&field.key).into_iter().rfind(|(label, _)| labels.contains(label)) {
            Some((label, key)) => {
                turbines.entry(label.to_owned()).or_default().push(Field { key, ..field.clone() })
            }
            None if name_of(&field.key).is_some_and(|name| name != POWER && name != ENERGY) => {
                shared.push(Field { is_shared: true, ..field.clone() })
            }
            None => {}
        }
    }
    turbines.values_mut().for_each(|own| own.extend(shared.iter().take(32).cloned()));
    (!turbines.is_empty()).then_some(turbines)
}
