//! A historian's table: a line for each tag and time. Its tags are read as a wide table's headers are.

use anyhow::Result;

use super::columns::chosen;
use super::{
    CellKind, Field, Group, Mapped, fields_of, groups_of, is_known, squashed, unbracketed,
};
use crate::import::options::Settings;

/// What `--column` calls each of its columns, and their usual headers.
const HEADERS: [(&str, &str); 4] = [
    (
        "tag",
        "tag tagname tagid tagpath item itemid itemname point pointname pointid datapoint signal signalname variable variablename parameter channel sensor measurement metric name 测点 测点名称 タグ タグ名 태그",
    ),
    ("value", "value values val vvalue floatvalue reading wert valeur 值 数值 値 값"),
    (
        "quality",
        "quality qualitycode dataquality opcquality status statuscode isgood 质量 品質 품질",
    ),
    ("unit", "unit units uom engunits engineeringunits"),
];

pub fn is_header(cell: &str) -> bool {
    let plain = squashed(cell);
    HEADERS[..2].iter().any(|(_, usual)| usual.split(' ').any(|own| own == plain))
}

/// The places of its columns.
pub struct Tagged {
    pub tag: usize,
    pub value: Mapped,
    pub quality: Option<usize>,
    pub unit: Option<usize>,
}

impl Tagged {
    pub(super) fn of(
        fields: &[Field],
        holds: &dyn Fn(usize) -> CellKind,
        settings: &Settings,
    ) -> Result<Option<Self>> {
        let is_asked = settings.header_of("tag").is_some();
        if !is_asked
            && fields
                .iter()
                .any(|field| is_known(&field.key) && holds(field.index).may_be_numbers())
        {
            return Ok(None);
        }
        let mut found = [None; 4];
        for (found, (name, usual)) in found.iter_mut().zip(HEADERS) {
            let named = |header: &str| {
                fields.iter().find(|own| squashed(unbracketed(&own.key).0) == header)
            };
            *found = match settings.header_of(name) {
                Some(_) => chosen(fields, name, settings)?,
                None => usual.split(' ').find_map(named),
            };
        }
        let [Some(tag), Some(value), quality, unit] = found else { return Ok(None) };
        Ok((is_asked || holds(tag.index) == CellKind::Words).then(|| Self {
            tag: tag.index,
            value: Mapped::plain(value, "value"),
            quality: quality.map(|field| field.index),
            unit: unit.map(|field| field.index),
        }))
    }

    /// Each column's index is its tag's place. If `names_turbines`, so may the tags.
    pub fn groups(
        tags: &[String],
        names_turbines: bool,
        settings: &Settings,
    ) -> Result<Vec<Group>> {
        let mut settings = settings.clone();
        settings.columns.retain(|(name, _)| HEADERS.iter().all(|(own, _)| own != name));
        let mut groups = groups_of(&fields_of(tags), names_turbines, |_| true, &settings)?;
        // The path to a farm is no part of its turbines' names.
        let labels = || groups.iter().filter_map(|group| group.turbine.as_deref());
        let path_of =
            |label: &str| label.rfind(['.', '/', '\\', ':']).map(|at| label[..=at].to_owned());
        let is_under = |path: &String| {
            labels().all(|own| {
                own.strip_prefix(path).is_some_and(|rest| {
                    rest.starts_with(char::is_alphabetic)
                        && rest.contains(|c: char| c.is_ascii_digit())
                })
            })
        };
        if let Some(path) = labels().next().and_then(path_of).filter(is_under) {
            groups
                .iter_mut()
                .flat_map(|group| &mut group.turbine)
                .for_each(|label| *label = label[path.len()..].to_owned());
        }
        Ok(groups)
    }
}
