//! `gustline clean`.

use std::path::PathBuf;

use anyhow::Result;
use clap::Args;
use gustline_sdk::names;
use gustline_sdk::v1::PreviewCleaningRequest;

use crate::flags::{Cleaning, Period};
use crate::output::progress::{bar, note};
use crate::output::{Cell, Table};
use crate::report::{self, Verdicts};
use crate::session::Session;

#[derive(Args)]
#[command(after_help = "Examples:
  gustline clean WTG_01 --recipe lyons-gocmen --out preview
  gustline clean WTG_01 --clean standard --clean lof:contamination=0.005 --rows --format csv")]
pub struct Clean {
    /// The turbine's id
    turbine: String,
    /// Print every row with its reason, rather than the number of each
    #[arg(long)]
    rows: bool,
    /// Also draw the rows, in cleaning.html in this folder
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    #[command(flatten)]
    period: Period,
    #[command(flatten)]
    cleaning: Cleaning,
}

impl Clean {
    pub async fn run(self, session: &Session) -> Result<()> {
        let request = PreviewCleaningRequest {
            name: names::turbine(&self.turbine),
            spec: Some(self.cleaning.wire(self.period.wire())),
        };
        let verdicts =
            Verdicts::from((bar("cleaning", 1), session.client.preview_cleaning(request).await?).1);
        if let Some(folder) = &self.out {
            note(format!(
                "wrote {}",
                report::write_cleaning(&self.turbine, &verdicts, folder)?.display()
            ));
        }
        let rows = &verdicts.rows;
        let owned = |headers: &[&str]| headers.iter().map(|&own| own.to_owned()).collect();
        if self.rows {
            let cells = |(row, is_filled): (usize, bool)| {
                let [wind, power] = [&rows.wind_speed_ms, &rows.power_kw]
                    .map(|values| values.get(row).copied().into());
                vec![
                    Cell::Time(rows.time_unix_ms[row]),
                    wind,
                    power,
                    Cell::Flag(is_filled),
                    verdicts.reason_of(row).into(),
                ]
            };
            let headers = owned(&["time", "wind_speed_ms", "power_kw", "filled", "reason"]);
            return Table::new(headers, verdicts.filled().enumerate().map(cells))
                .print(session.format);
        }
        let cells = |reason: &str| {
            let own =
                verdicts.filled().enumerate().filter(|&(row, _)| verdicts.reason_of(row) == reason);
            let (count, filled) = own.fold((0, 0), |(count, filled), (_, is_filled)| {
                (count + 1, filled + i64::from(is_filled))
            });
            vec![
                reason.into(),
                Cell::Count(count),
                Cell::Number(100.0 * count as f64 / rows.len() as f64, 2),
                Cell::Count(filled),
            ]
        };
        Table::new(
            owned(&["reason", "rows", "share_pct", "filled_rows"]),
            verdicts.reasons().map(cells),
        )
        .print(session.format)
    }
}
