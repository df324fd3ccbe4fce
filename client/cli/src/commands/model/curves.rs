//! Curves as tables: `gustline model iec`, `export` and `import`.

use std::path::PathBuf;

use anyhow::Result;
use clap::Args;
use gustline_sdk::names::{self, WARRANTED};
use gustline_sdk::v1::{
    AnnualEnergy, CurvePoint, GetIecReportRequest, IecBin, ImportVersionRequest, Rows, Wind,
};

use super::VERSION_COLUMNS;
use crate::commands::answers::unit_of;
use crate::output::progress::warn;
use crate::output::{Cell, Column, Table, print_parts};
use crate::session::Session;
use crate::{flags, import};

const BETZ_LIMIT: f64 = 16.0 / 27.0;

const BINS: &[Column<IecBin>] = &[
    ("bin_ms", |b| Cell::Number(b.centre_ms, 1)),
    ("rows", |b| Cell::Count(b.row_count)),
    ("wind_speed_ms", |b| Cell::Number(b.wind_speed_ms, 2)),
    ("power_kw", |b| Cell::Number(b.power_kw, 1)),
    ("power_sd_kw", |b| Cell::Number(b.power_sd_kw, 1)),
    ("uncertainty_kw", |b| Cell::Number(b.uncertainty_kw, 2)),
    ("cp", |b| Cell::maybe(b.cp, 3)),
    ("complete", |b| Cell::Flag(b.complete)),
];
const ENERGY: &[Column<AnnualEnergy>] = &[
    ("mean_wind_speed_ms", |e| e.wind.map(|wind| wind.mean_wind_speed_ms).into()),
    ("weibull_shape", |e| e.wind.and_then(|wind| wind.weibull_shape).into()),
    ("measured_mwh", |e| Cell::Number(e.measured_mwh, 1)),
    ("extrapolated_mwh", |e| Cell::Number(e.extrapolated_mwh, 1)),
    ("complete", |e| Cell::Flag(e.complete)),
];

#[derive(Args)]
#[command(
    after_help = "Example:\n  gustline model iec WTG_01 --mean-wind-speed-ms 6.5 --weibull-shape 2.2"
)]
pub struct Iec {
    #[command(flatten)]
    version: flags::Version,
    /// The annual mean winds to give energy for
    #[arg(long, value_name = "M/S", value_delimiter = ',', default_value = "4,5,6,7,8,9,10,11")]
    mean_wind_speed_ms: Vec<f64>,
    /// Their Weibull shape [default: 2, which is Rayleigh's]
    #[arg(long, value_name = "K")]
    weibull_shape: Option<f64>,
    /// Print only this table: bins, summary or aep
    #[arg(long)]
    part: Option<String>,
}

impl Iec {
    pub async fn run(self, session: &Session) -> Result<()> {
        let winds = self.mean_wind_speed_ms.iter().map(|&mean_wind_speed_ms| Wind {
            mean_wind_speed_ms,
            weibull_shape: self.weibull_shape,
        });
        let report = session
            .client
            .iec_report(GetIecReportRequest {
                name: self.version.resource(),
                winds: winds.collect(),
            })
            .await?;
        if report.bins.iter().any(|bin| {
            bin.complete && bin.power_kw > 0.0 && bin.centre_ms >= 5.0 && bin.cp > Some(BETZ_LIMIT)
        }) {
            warn(
                "Cp passes the Betz limit of 0.593; is the rotor's diameter its radius, or does the anemometer read low?",
            );
        }
        let held = report.completeness.as_ref();
        let summary = Table::record([
            ("version", Cell::from(&report.version)),
            ("reference_density_kgm3", Cell::Number(report.reference_density_kgm3, 3)),
            ("complete", held.map_or(Cell::Empty, |held| Cell::Flag(held.complete))),
            ("hours", Cell::maybe(held.map(|held| held.hours), 0)),
            ("required_from_ms", Cell::maybe(held.map(|held| held.start_ms), 1)),
            ("required_until_ms", Cell::maybe(held.and_then(|held| held.end_ms), 1)),
            ("short_bins_ms", Cell::list(held.iter().flat_map(|held| &held.short_bins_ms))),
            ("range_by_energy", held.map_or(Cell::Empty, |held| Cell::Flag(held.by_energy))),
        ]);
        let parts = vec![
            ("bins", Table::of(&report.bins, BINS)),
            ("summary", summary),
            ("aep", Table::of(&report.annual_energy, ENERGY)),
        ];
        print_parts(parts, self.part.as_deref(), session.format)
    }
}

/// The curve's own columns come first, under their usual names, so that `import` reads it back.
pub async fn export(session: &Session, version: &flags::Version) -> Result<()> {
    let curve = session.client.export_curve(&version.resource()).await?;
    let bounds = ["lower", "upper", "curve_lower", "curve_upper"]
        .map(|name| format!("{name}_{}", unit_of(&curve.target)));
    let headers = [curve.axis.clone(), curve.target.clone()]
        .into_iter()
        .chain(bounds)
        .chain(["air_density_kgm3".to_owned()]);
    let cells = |point: &CurvePoint| {
        let values =
            [point.expected, point.lower, point.upper, point.curve_lower, point.curve_upper]
                .map(|value| Cell::Number(value, 1));
        [Cell::Number(point.input, 2)]
            .into_iter()
            .chain(values)
            .chain([Cell::Number(curve.reference_density_kgm3, 3)])
            .collect()
    };
    Table::new(headers.collect(), curve.points.iter().map(cells)).print(session.format)
}

#[derive(Args)]
#[command(after_help = "Example:\n  gustline model import WTG_01 warranted.csv")]
pub struct Import {
    /// The turbine's id
    turbine: String,
    /// A table of wind_speed_ms and power_kw
    file: PathBuf,
    /// The line of versions to add to
    #[arg(long, default_value = WARRANTED)]
    name: String,
    /// The density that the table holds for [default: its air_density_kgm3, else 1.225]
    #[arg(long, value_name = "KG/M³")]
    reference_density_kgm3: Option<f64>,
    #[command(flatten)]
    reading: import::Options,
}

impl Import {
    pub async fn run(self, session: &Session) -> Result<()> {
        let rows = self
            .reading
            .read(
                &[self.file],
                &[import::WIND_SPEED, import::POWER],
                import::Naming::Only(self.turbine.clone()),
            )
            .await?
            .rows_of(&self.turbine)?;
        // A units row or a footer leaves a row with no speed and no power.
        let given = (0..rows.len())
            .filter(|&row| !(rows.wind_speed_ms[row].is_nan() && rows.power_kw[row].is_nan()));
        let Rows { wind_speed_ms, power_kw, air_density_kgm3, .. } = rows.take(given);
        let request = ImportVersionRequest {
            name: names::model(&self.turbine, &self.name),
            wind_speed_ms,
            power_kw,
            reference_density_kgm3: self
                .reference_density_kgm3
                .or(air_density_kgm3.into_iter().find(|density| density.is_finite())),
            request_id: String::new(),
        };
        Table::of(&[session.client.import_version(request).await?], VERSION_COLUMNS)
            .print(session.format)
    }
}
