//! Which of one turbine's fields is which column, and in what unit.

use std::collections::HashSet;

use anyhow::{Result, bail};
use gustline_sdk::COLUMNS;
use gustline_sdk::limits::ID_BYTES;

use super::timing::is_part;
use super::units::Unit;
use super::vocabulary::{Rank, recognise, squashed, unbracketed};
use super::{DATE, ENERGY, Energy, Field, Mapped, POWER, TIME, TURBINE, WIND_SPEED, quoted};
use crate::import::faults::NoTable;
use crate::import::options::Settings;

/// The letters of the data sets of "Data Science for Wind Energy", which mean this only together.
const DSWE: [(&str, &str); 5] = [
    ("V", WIND_SPEED),
    ("D", "wind_direction_deg"),
    ("I", "turbulence_intensity"),
    ("S_b", "shear_exponent"),
    ("y", POWER),
];

/// Whether a header is the one that a user named, at one of three levels of exactness.
pub fn likeness(header: &str, wanted: &str) -> Option<u8> {
    let plain = squashed(wanted);
    match () {
        () if header == wanted => Some(2),
        () if plain.is_empty() => None,
        () if squashed(header) == plain => Some(1),
        () => (squashed(unbracketed(header).0) == plain).then_some(0),
    }
}

/// The field that `--column` gives a column.
pub fn chosen<'a>(
    fields: &'a [Field],
    name: &str,
    settings: &Settings,
) -> Result<Option<&'a Field>> {
    let Some(wanted) = settings.header_of(name).filter(|wanted| !wanted.is_empty()) else {
        return Ok(None);
    };
    let place = wanted.strip_prefix('#').and_then(|place| place.parse::<usize>().ok());
    let like = |field: &Field| match place {
        Some(place) => (field.index + 1 == place).then_some(0),
        None => likeness(&field.key, wanted),
    };
    let nearest = fields.iter().filter_map(like).max();
    match fields
        .iter()
        .filter(|field| nearest.is_some() && like(field) == nearest)
        .collect::<Vec<_>>()[..]
    {
        [field] => Ok(Some(field)),
        [] => {
            let keys: Vec<_> = fields.iter().map(|field| field.key.clone()).collect();
            bail!(NoTable(format!(
                "--column {name}: no header is \"{wanted}\"; the file has {}",
                quoted(&keys)
            )))
        }
        [first, ..] => bail!(
            "--column {name}: several headers are \"{wanted}\"; give its place, as in --column {name}=#{}",
            first.index + 1
        ),
    }
}

/// The best of the fields that mean a column. Between two that are as good, the user must choose.
pub fn best<'a>(name: &str, fitting: impl Iterator<Item = &'a Field>) -> Result<Option<&'a Field>> {
    let rank = |field: &Field| {
        let is_utc = name == TIME && squashed(&field.key).contains("utc");
        (!field.is_shared, recognise(&field.key).map_or(Rank::Strong, |found| found.rank), is_utc)
    };
    let mut fitting: Vec<_> = fitting.collect();
    fitting.sort_by_cached_key(|field| std::cmp::Reverse(rank(field)));
    match fitting[..] {
        [a, b, ..] if a.key == b.key => bail!(
            "two columns are headed \"{}\"; choose with --column {name}=#{} or --column {name}=#{}",
            a.header,
            a.index + 1,
            b.index + 1
        ),
        [a, b, ..] if rank(a) == rank(b) => bail!(
            "both \"{}\" and \"{}\" could be {name}; choose with --column {name}=HEADER",
            a.key,
            b.key
        ),
        _ => Ok(fitting.first().copied()),
    }
}

/// The field whose energy stands in for power: by the user's word, or for want of anything better.
fn energy<'a>(fields: &'a [Field], settings: &Settings) -> Result<Option<(&'a Field, f64, bool)>> {
    let unit_of =
        |name: &str| settings.units.iter().find(|(own, _)| own == name).map(|&(_, unit)| unit);
    let asked = unit_of(POWER);
    let named = chosen(fields, ENERGY, settings)?;
    let meaning = |field: &Field| recognise(&field.key).filter(|found| found.name == ENERGY);
    let factor =
        |field: &Field| match asked.or(unit_of(ENERGY)).or_else(|| written_unit(field, ENERGY)) {
            Some(unit) => unit.factor.filter(|_| unit.is_energy()),
            None => (meaning(field).is_some() || named.is_some_and(|own| own.index == field.index))
                .then_some(1.0),
        };
    let is_power = |field: &&Field| recognise(&field.key).is_some_and(|found| found.name == POWER);
    let is_asked = settings.header_of(POWER).is_some() || asked.is_some() || named.is_some();
    let field = match (settings.header_of(POWER), fields.iter().find(is_power)) {
        (Some(_), _) => chosen(fields, POWER, settings)?,
        (None, Some(power)) => asked.map(|_| power),
        (None, None) if settings.header_of(ENERGY).is_some() => named,
        (None, None) => {
            let ranked =
                fields.iter().rev().filter_map(|field| Some((meaning(field)?.rank, field)));
            ranked.max_by_key(|&(rank, _)| rank).map(|(_, field)| field)
        }
    };
    Ok(field.and_then(|field| Some((field, factor(field)?, is_asked))))
}

/// Gustline's columns first. Every other field is a signal, if it `may_be_signal`.
pub fn map(
    fields: &[Field],
    may_be_signal: impl Fn(&Field) -> bool,
    settings: &Settings,
) -> Result<(Vec<Mapped>, Option<Energy>)> {
    let mut mapped = vec![];
    let mut taken = HashSet::new();
    let energy = energy(fields, settings)?;
    let is_free = |name: &str| name != POWER || energy.is_none();
    for (name, _) in settings
        .columns
        .iter()
        .filter(|(name, _)| ![TURBINE, TIME, DATE].contains(&&**name) && is_free(name))
    {
        // A part of the time has been taken already.
        let field = chosen(fields, name, settings)
            .or_else(|error| if is_part(name) { Ok(None) } else { Err(error) });
        if let Some(field) = field? {
            taken.insert(field.index);
            mapped.push(in_unit(field, name, settings)?);
        }
    }
    let letter = |field: &Field| DSWE.iter().find(|(own, _)| *own == unbracketed(&field.key).0);
    let is_dswe = fields.iter().filter_map(letter).count() == DSWE.len();
    let meaning = |field: &Field| match letter(field).filter(|_| is_dswe) {
        Some(&(_, name)) => Some(name),
        None => recognise(&field.key).map(|found| found.name),
    };
    let meanings: Vec<_> = fields.iter().map(meaning).collect();
    for &name in COLUMNS.iter().filter(|name| settings.header_of(name).is_none() && is_free(name)) {
        let fitting = fields
            .iter()
            .zip(&meanings)
            .filter(|(field, own)| **own == Some(name) && !taken.contains(&field.index));
        if let Some(field) = best(name, fitting.map(|(field, _)| field))? {
            taken.insert(field.index);
            mapped.push(in_unit(field, name, settings)?);
        }
    }
    mapped.sort_by_key(|column| column.index);
    let mut names: HashSet<_> =
        COLUMNS.iter().chain(&[TURBINE, TIME]).map(|&name| name.to_owned()).collect();
    names.extend(settings.columns.iter().map(|(name, _)| name.clone()));
    for field in fields.iter().filter(|field| !taken.contains(&field.index) && !field.is_shared) {
        let name = field.key[..field.key.floor_char_boundary(ID_BYTES - 10)].trim();
        if !name.is_empty() && may_be_signal(field) && settings.header_of(name) != Some("") {
            let is_new = names.insert(name.to_owned());
            let name =
                if is_new { name.to_owned() } else { format!("{name} (#{})", field.index + 1) };
            mapped.push(Mapped::plain(field, &name));
        }
    }
    let energy = energy.and_then(|(field, to_kwh, is_asked)| {
        let signal = mapped.iter().find(|own| own.index == field.index && own.is_signal())?;
        Some(Energy { signal: signal.name.clone(), to_kwh, is_asked })
    });
    Ok((mapped, energy))
}

fn written_unit(field: &Field, name: &str) -> Option<&'static Unit> {
    let own = recognise(&field.key).filter(|found| found.name == name).and_then(|found| found.unit);
    let last_word = field.key.rsplit([' ', '_']).next().filter(|word| word.len() > 1);
    let mut spellings = [unbracketed(&field.key).1].into_iter().chain(last_word);
    own.or_else(|| spellings.find_map(|text| Unit::of(name, &squashed(text))))
}

fn in_unit(field: &Field, name: &str, settings: &Settings) -> Result<Mapped> {
    let plain = Mapped::plain(field, name);
    if plain.is_signal() {
        return Ok(plain);
    }
    let asked = settings.units.iter().find(|(own, _)| own == name).map(|&(_, unit)| unit);
    let percent =
        || Unit::of(name, "pct").filter(|_| name == POWER && settings.power_percent_of.is_some());
    let Some(unit) = asked.or_else(percent).or_else(|| written_unit(field, name)) else {
        return Ok(plain);
    };
    let Some(factor) = unit.factor.or(settings.power_percent_of.map(|kw| kw / 100.0)) else {
        bail!("\"{}\" is in percent; give the rating with --power-percent-of KW", field.header)
    };
    let is_converted = (factor, unit.offset) != (1.0, 0.0);
    Ok(Mapped {
        factor,
        offset: unit.offset,
        converted_from: is_converted.then_some(unit.symbol),
        ..plain
    })
}
