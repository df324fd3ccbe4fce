//! Whose rows each series has, where its table does not say.

use anyhow::{Result, bail};
use gustline_sdk::limits::ID_BYTES;

use super::Remark;
use crate::import::headers::{is_known, quoted};
use crate::import::series::Series;

#[derive(Debug, Clone)]
pub enum Naming {
    /// A table that names no turbine is nobody's.
    AsWritten,
    /// It is one turbine, named after it.
    AfterTables,
    /// It is this one's, unless another is named after this one. Other turbines are left out.
    Only(String),
    /// The same, but other turbines stay.
    Beside(String),
}

/// A file's or a sheet's name as an id.
pub fn id_of(stem: &str) -> String {
    let name = stem.replace(char::is_control, " ");
    match name[..name.floor_char_boundary(ID_BYTES)].trim() {
        "" => "unnamed".to_owned(),
        name => name.to_owned(),
    }
}

/// `T1_wind` and `T1_power` are both of `T1`.
fn without_columns(stem: &str) -> String {
    let is_column = |word: &&str| {
        is_known(word) && !word.eq_ignore_ascii_case("turbine") && !word.eq_ignore_ascii_case("wtg")
    };
    stem.split(['_', '-', ' ']).filter(|word| !is_column(word)).collect::<Vec<_>>().join("_")
}

impl Naming {
    /// Gives a note if the names are in doubt.
    pub(super) fn apply(&self, all: &mut Vec<(usize, Series)>) -> Result<Option<Remark>> {
        let id = match self {
            Self::AsWritten => return Ok(None),
            Self::AfterTables => return Ok(name_after_tables(all)),
            Self::Only(id) | Self::Beside(id) => id,
        };
        let names: Vec<_> = all.iter().map(|(_, series)| series.turbine.clone()).collect();
        let has_namesake = all.iter().any(|(_, own)| {
            own.turbine.is_empty() && (own.stem == *id || without_columns(&own.stem) == *id)
        });
        all.retain(|(_, series)| match series.turbine.as_str() {
            "" => !has_namesake || series.stem.contains(id),
            own => own == id || matches!(self, Self::Beside(_)),
        });
        all.iter_mut()
            .filter(|(_, own)| own.turbine.is_empty())
            .for_each(|(_, own)| id.clone_into(&mut own.turbine));
        if all.iter().all(|(_, series)| series.turbine != *id) {
            bail!("there are no rows of {id}; the turbines are {}", quoted(&names));
        }
        Ok(None)
    }
}

fn name_after_tables(all: &mut [(usize, Series)]) -> Option<Remark> {
    let (partial, mut whole): (Vec<_>, Vec<_>) = all
        .iter_mut()
        .map(|(_, own)| own)
        .filter(|own| own.turbine.is_empty())
        .partition(|own| own.lack.is_some());
    whole.iter_mut().for_each(|own| own.turbine = id_of(&own.stem));
    whole.sort_by_key(|own| own.quality.span_ms);
    let follow_on = whole.windows(2).all(|pair| !pair[0].overlaps(pair[1]))
        && whole.windows(2).any(|pair| pair[0].turbine != pair[1].turbine);
    let doubt = whole.first().filter(|_| follow_on).map(|first| {
        let text = "each table is taken as a turbine, though they follow on in time; if they are of one, give --turbine ID";
        (first.origin.clone(), text.to_owned())
    });
    // Tables that each have other columns are of one turbine, whatever they are called.
    let clash = |a: &Series, b: &Series| a.overlaps(b) && a.columns().any(|name| b.has(name));
    let are_one = partial
        .iter()
        .enumerate()
        .all(|(at, late)| partial[..at].iter().all(|early| !clash(early, late)));
    let shared = partial.iter().find(|own| own.has_readings()).map(|first| {
        match without_columns(&first.stem) {
            name if name.is_empty() => first.stem.clone(),
            name => name,
        }
    });
    for own in partial {
        own.turbine = id_of(
            &shared.clone().filter(|_| are_one).unwrap_or_else(|| without_columns(&own.stem)),
        );
    }
    doubt
}
