//! `gustline model compare`.

use anyhow::{Result, ensure};
use clap::Args;
use gustline_sdk::names::{self, LATEST, PRODUCTION};
use gustline_sdk::v1::{
    Change, CompareVersionsRequest, CompareVersionsResponse, CurveDifference, Wind,
};

use super::evaluate::{Scope, metrics};
use crate::commands::answers::unit_of;
use crate::flags::Line;
use crate::output::progress::warn;
use crate::output::{Cell, Table, print_parts};
use crate::session::Session;

#[derive(Args)]
#[command(after_help = "Examples:
  gustline model compare WTG_01 --version 2 --against 1
  gustline model compare WTG_01 --against-name warranted
  gustline model compare WTG_01 --against-turbine WTG_02")]
pub struct Compare {
    #[command(flatten)]
    line: Line,
    /// The candidate [default: latest; production against another line or turbine]
    #[arg(long)]
    version: Option<String>,
    /// The baseline's version
    #[arg(long, value_name = "VERSION", default_value = PRODUCTION)]
    against: String,
    /// The baseline's line, if it is another
    #[arg(long, value_name = "NAME")]
    against_name: Option<String>,
    /// The baseline's turbine, if it is another
    #[arg(long, value_name = "TURBINE")]
    against_turbine: Option<String>,
    #[command(flatten)]
    scope: Scope,
    /// The annual mean wind, for annual energy [default: that of the rows]
    #[arg(long, value_name = "M/S")]
    mean_wind_speed_ms: Option<f64>,
    /// That wind's Weibull shape [default: 2, which is Rayleigh's]
    #[arg(long, value_name = "K", requires = "mean_wind_speed_ms")]
    weibull_shape: Option<f64>,
    /// Print only this table: summary, metrics or differences
    #[arg(long)]
    part: Option<String>,
}

impl Compare {
    pub async fn run(self, session: &Session) -> Result<()> {
        let Self { line, scope, against_name, against_turbine, .. } = &self;
        let usual =
            if against_name.is_some() || against_turbine.is_some() { PRODUCTION } else { LATEST };
        let request = CompareVersionsRequest {
            baseline: names::version(
                against_turbine.as_ref().unwrap_or(&line.turbine),
                against_name.as_ref().unwrap_or(&line.name),
                &self.against,
            ),
            candidate: line.version(self.version.as_deref().unwrap_or(usual)),
            period: scope.period.wire(),
            turbine: scope.turbine(),
            wind: self.mean_wind_speed_ms.map(|mean_wind_speed_ms| Wind {
                mean_wind_speed_ms,
                weibull_shape: self.weibull_shape,
            }),
            level: scope.level,
        };
        let found = session.client.compare(request).await?;
        ensure!(
            found.baseline != found.candidate,
            "both sides are {}; choose another with --version or --against",
            found.baseline
        );
        found.warnings.iter().for_each(warn);
        let sides =
            [("baseline", &found.baseline_evaluation), ("candidate", &found.candidate_evaluation)];
        let sides = sides.map(|(side, evaluation)| {
            (side.to_owned(), evaluation.as_ref().and_then(|evaluation| evaluation.overall))
        });
        let parts = vec![
            ("summary", summary(&found)),
            ("metrics", metrics("side", sides.into())),
            ("differences", differences(&found)),
        ];
        print_parts(parts, self.part.as_deref(), session.format)
    }
}

fn summary(found: &CompareVersionsResponse) -> Table<'static> {
    let wind = found.energy.and_then(|energy| energy.wind);
    let change = found.energy.and_then(|energy| energy.change_mwh);
    let baseline_mwh = found.energy.map_or(f64::NAN, |energy| energy.baseline_mwh);
    let percent = |pick: fn(Change) -> f64| {
        Cell::maybe(change.map(|change| 100.0 * pick(change) / baseline_mwh), 2)
    };
    Table::record([
        ("baseline", Cell::from(&found.baseline)),
        ("candidate", Cell::from(&found.candidate)),
        ("mean_wind_speed_ms", Cell::maybe(wind.map(|wind| wind.mean_wind_speed_ms), 2)),
        ("weibull_shape", wind.and_then(|wind| wind.weibull_shape).into()),
        ("baseline_aep_mwh", Cell::Number(baseline_mwh, 1)),
        ("aep_change_mwh", Cell::maybe(change.map(|change| change.value), 1)),
        ("aep_change_pct", percent(|change| change.value)),
        ("aep_change_lower_pct", percent(|change| change.lower)),
        ("aep_change_upper_pct", percent(|change| change.upper)),
        ("significant", change.map_or(Cell::Empty, |change| Cell::Flag(change.significant))),
        ("block_hours", Cell::Exact(found.block_hours)),
        ("blocks", Cell::Count(found.block_count.into())),
    ])
}

fn differences(found: &CompareVersionsResponse) -> Table<'_> {
    let values = ["baseline", "change", "lower", "upper"]
        .map(|name| format!("{name}_{}", unit_of(&found.target)));
    let headers = [found.axis.clone(), "rows".to_owned()]
        .into_iter()
        .chain(values)
        .chain(["significant".to_owned()]);
    let cells = |bin: &CurveDifference| {
        let Change { value, lower, upper, significant } = bin.change.unwrap_or_default();
        let values = [bin.baseline, value, lower, upper].map(|value| Cell::Number(value, 1));
        [Cell::Number(bin.input, 2), Cell::Count(bin.row_count)]
            .into_iter()
            .chain(values)
            .chain([Cell::Flag(significant)])
            .collect()
    };
    Table::new(headers.collect(), found.differences.iter().map(cells))
}
