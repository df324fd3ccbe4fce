//! Rows beside their predictions and scores: what `predict`, `score` and `scores.csv` hold.

use std::sync::LazyLock;

use anyhow::{Context, Result};
use gustline_sdk::COLUMNS;
use gustline_sdk::v1::{
    OperatingState, PotentialSource, Predictions, RowStatus, Rows, Scores, Version,
};

use super::window::number;
use crate::flags::turbine_id;

use crate::output::{Cell, Table};
use crate::words;

/// The columns that a curve runs along and predicts.
pub struct Axes {
    pub input: &'static str,
    pub target: String,
}

impl Axes {
    pub fn of(version: &Version) -> Result<Self> {
        let report = version.report.as_ref();
        let feature = report.and_then(|report| report.features.first());
        let input = feature
            .and_then(|feature| COLUMNS.iter().find(|column| column.starts_with(feature.as_str())));
        let (input, report) = input.zip(report).context(
            "this version reads a column that this release does not know; upgrade Gustline",
        )?;
        Ok(Self { input, target: report.target.clone() })
    }
}

/// A column's name ends in its unit.
pub fn unit_of(column: &str) -> &str {
    column.rsplit('_').next().unwrap_or_default()
}

/// One turbine's rows with their answers.
#[derive(Clone, Copy)]
pub struct AnsweredRows<'a> {
    /// The full name of the version that answered.
    pub version: &'a str,
    pub rows: &'a Rows,
    pub predictions: Option<&'a Predictions>,
    pub scores: Option<&'a Scores>,
}

impl<'a> AnsweredRows<'a> {
    fn cells(self, axes: &Axes, scored: bool) -> impl Iterator<Item = Vec<Cell>> + use<'a> {
        static NO_PREDICTIONS: LazyLock<Predictions> = LazyLock::new(Predictions::default);
        static NO_SCORES: LazyLock<Scores> = LazyLock::new(Scores::default);
        let rows = self.rows;
        let p = self.predictions.unwrap_or(&NO_PREDICTIONS);
        let s = self.scores.unwrap_or(&NO_SCORES);
        let turbine = Cell::Text(turbine_id(self.version));
        let version = number(self.version);
        let [input, target] =
            [axes.input, &axes.target].map(|name| rows.column(name).unwrap_or_default());
        (0..rows.len()).map(move |row| {
            let number = |values: &[f64], decimals| Cell::maybe(values.get(row).copied(), decimals);
            let code = |codes: &[i32]| codes.get(row).copied().unwrap_or(0);
            let cells = [
                turbine.clone(),
                rows.time_unix_ms.get(row).copied().map_or(Cell::Empty, Cell::Time),
                input.get(row).copied().into(),
                target.get(row).copied().into(),
                number(&p.expected, 1),
                number(&p.lower, 1),
                number(&p.upper, 1),
                number(&s.p_value, 4),
                number(&s.anomaly_score, 2),
                words::cell::<RowStatus>(code(&p.status)),
                number(&p.curve_lower, 1),
                number(&p.curve_upper, 1),
                number(&s.residual, 1),
                number(&s.z_score, 2),
                words::cell::<OperatingState>(code(&s.operating_state)),
                version.clone(),
                number(&s.potential_kw, 1),
                words::cell::<PotentialSource>(code(&s.potential_source)),
            ];
            cells
                .into_iter()
                .zip(HEADERS)
                .filter(|(_, (_, of_scores))| scored || !of_scores)
                .map(|(cell, _)| cell)
                .collect()
        })
    }
}

/// Each header, and whether only scored rows have it.
const HEADERS: [(&str, bool); 18] = [
    ("turbine", false),
    ("time", false),
    ("INPUT", false),
    ("TARGET", true),
    ("expected_UNIT", false),
    ("lower_UNIT", false),
    ("upper_UNIT", false),
    ("p_value", true),
    ("anomaly_score", true),
    ("status", false),
    ("curve_lower_UNIT", false),
    ("curve_upper_UNIT", false),
    ("residual_UNIT", true),
    ("z_score", true),
    ("operating_state", true),
    ("version", false),
    ("potential_kw", true),
    ("potential_source", true),
];

pub fn table<'a>(
    answers: impl IntoIterator<Item = AnsweredRows<'a>> + 'a,
    axes: &'a Axes,
    scored: bool,
) -> Table<'a> {
    let headers = HEADERS.iter().filter(|(_, of_scores)| scored || !of_scores);
    let filled = |(header, _): &(&str, bool)| {
        header
            .replace("INPUT", axes.input)
            .replace("TARGET", &axes.target)
            .replace("UNIT", unit_of(&axes.target))
    };
    Table::new(
        headers.map(filled).collect(),
        answers.into_iter().flat_map(move |answered| answered.cells(axes, scored)),
    )
}
