//! `gustline upload`.

use std::cell::RefCell;
use std::collections::HashSet;
use std::path::PathBuf;

use anyhow::{Context, Result, anyhow, bail};
use clap::Args;
use futures::{StreamExt, stream};
use gustline_sdk::v1::Window;
use gustline_sdk::{COLUMNS, Client};

use super::status;
use super::turbine::find;
use crate::import::{self, ColumnQuality, Imported, Naming, Series, TIME};
use crate::output::progress::{bar, note, warn};
use crate::output::{Cell, Column, Table, print_parts};
use crate::session::Session;

/// A turbine with more values than this holds megabytes for each piece that is on its way.
const MANY_VALUES: usize = 100_000;

fn percent(part: usize, whole: usize) -> Cell {
    Cell::Number(100.0 * part as f64 / whole as f64, 1)
}

const READ_COLUMNS: &[Column<ColumnQuality>] = &[
    ("file", |c| Cell::from(&c.origin)),
    ("header", |c| Cell::from(&c.header)),
    ("column", |c| Cell::from(&c.name)),
    ("converted_from", |c| c.converted_from.map_or(Cell::Empty, Cell::from)),
    ("values", |c| Cell::Count(c.readings as i64)),
    ("missing_pct", |c| percent(c.rows - c.readings, c.rows)),
    ("unreadable", |c| Cell::Count(c.unreadable as i64)),
    ("min", |c| Cell::Number(c.least, 2)),
    ("mean", |c| Cell::Number(c.mean, 2)),
    ("max", |c| Cell::Number(c.most, 2)),
];
const READ_TURBINES: &[Column<Series>] = &[
    ("file", |s| Cell::from(&s.origin)),
    ("turbine", |s| Cell::from(&s.turbine)),
    ("rows", |s| Cell::Count(s.quality.rows as i64)),
    ("first_time", |s| s.quality.span_ms.map_or(Cell::Empty, |span| Cell::Time(span.0))),
    ("last_time", |s| s.quality.span_ms.map_or(Cell::Empty, |span| Cell::Time(span.1))),
    ("interval_s", |s| s.quality.step_ms.map(|ms| ms as f64 / 1000.0).into()),
    ("gaps_pct", |s| {
        let Some(((first, last), step)) = s.quality.span_ms.zip(s.quality.step_ms) else {
            return Cell::Empty;
        };
        let due = ((last - first) / step + 1) as usize;
        percent(due.saturating_sub(s.quality.rows - s.quality.repeats), due)
    }),
    ("repeated_times", |s| Cell::Count(s.quality.repeats as i64)),
    ("wind_and_power_pct", |s| percent(s.quality.whole, s.quality.rows)),
];

#[derive(Args)]
#[command(after_help = "Examples:
  gustline upload 2014.csv.gz 2015.csv.gz
  gustline upload export.xlsx --dry-run --save-mapping site.toml")]
pub struct Upload {
    #[arg(required = true, value_name = "FILE", help = format!("{}. Where times overlap, later files win", import::FORMS))]
    files: Vec<PathBuf>,
    /// Whose rows these are; or, if the files name turbines, the only one to store
    #[arg(long, value_name = "ID")]
    turbine: Option<String>,
    /// Store nothing, and show how the files are read and what they hold
    #[arg(long)]
    dry_run: bool,
    /// With --dry-run, print only this table: columns or turbines
    #[arg(long, requires = "dry_run")]
    part: Option<String>,
    #[command(flatten)]
    reading: import::Options,
}

impl Upload {
    /// Every file is read, and every turbine looked up, before anything is stored.
    pub async fn run(self, Session { client, format, .. }: &Session) -> Result<()> {
        let naming = self.turbine.clone().map_or(Naming::AsWritten, Naming::Only);
        let mut imported = self.reading.read(&self.files, &[TIME], naming).await?;
        let unnamed =
            imported.series.iter().find(|series| series.turbine.is_empty()).map(|series| {
                format!(
                    "{} names no turbine; give --turbine ID, or --column turbine=HEADER",
                    series.origin
                )
            });
        if !self.dry_run {
            unnamed.map_or(Ok(()), |problem| Err(anyhow!(problem)))?;
            for id in imported.by_turbine().keys() {
                client.turbine(id).await?;
            }
            let logs = imported.take_logs();
            status::check_turbines(client, &logs, |_| false).await?;
            let windows = upload_all(client, &imported).await?;
            status::upload_beside_rows(client, logs).await?;
            return Table::of(&windows, super::window::COLUMNS).print(*format);
        }
        let parts = vec![
            ("columns", Table::of(&imported.columns, READ_COLUMNS)),
            ("turbines", Table::of(&imported.series, READ_TURBINES)),
        ];
        print_parts(parts, self.part.as_deref(), *format)?;
        unnamed.into_iter().for_each(warn);
        let mut unknown = vec![];
        for id in imported.by_turbine().into_keys().filter(|id| !id.is_empty()) {
            unknown.extend(find(client, id).await?.is_none().then_some(id));
        }
        if let [first, others @ ..] = &unknown[..] {
            let more = if others.is_empty() {
                String::new()
            } else {
                format!(" and {} more", others.len())
            };
            warn(format!("{first}{more} must be registered first; see `gustline turbine add`"));
        }
        validate(client, &imported).await.map(|()| note("nothing was stored"))
    }
}

fn refusal(error: gustline_sdk::Error) -> anyhow::Error {
    let field = error.field().unwrap_or_default();
    match field.strip_prefix("rows.").filter(|name| COLUMNS.contains(name)) {
        Some(name) => {
            anyhow!("{error}, or give --unit {name}=UNIT; to do without it, --column {name}=")
        }
        None => error.into(),
    }
}

/// Has the service check the first piece of each table, which shows a wrong unit.
async fn validate(client: &Client, imported: &Imported) -> Result<()> {
    let mut tables = HashSet::new();
    for series in imported.series.iter().filter(|series| tables.insert(&series.origin)) {
        for piece in imported.pieces(series).take(1) {
            client.validate_rows(&piece?).await.map_err(refusal).context(series.origin.clone())?;
        }
    }
    Ok(())
}

/// Several turbines go at once, but each one's rows go in their order.
pub async fn upload_all(client: &Client, imported: &Imported) -> Result<Vec<Window>> {
    if imported.series.len() > 1 {
        validate(client, imported).await?;
    }
    let sizes = || imported.series.iter().map(Series::values);
    let at_once = if sizes().any(|values| values > MANY_VALUES) { 3 } else { 8 };
    let rows = imported.series.iter().map(|series| series.quality.rows as u64).sum();
    let bar = bar("uploading", rows);
    let failure = RefCell::new(None);
    let upload = async |(id, all): (&str, Vec<&Series>)| {
        let mut windows = vec![];
        let pieces = all.into_iter().flat_map(|series| imported.pieces(series));
        for piece in pieces.take_while(|_| failure.borrow().is_none()) {
            match async { client.upload(id, &piece?).await.map_err(refusal) }.await {
                Ok(stored) => {
                    bar.inc(stored.iter().map(|window| window.row_count as u64).sum());
                    stored
                        .iter()
                        .flat_map(|window| &window.warnings)
                        .for_each(|text| warn(format!("{id}: {text}")));
                    windows.extend(stored);
                }
                Err(error) => _ = failure.borrow_mut().get_or_insert((id.to_owned(), error)),
            }
        }
        windows
    };
    let windows = stream::iter(imported.by_turbine()).map(upload).buffered(at_once).concat().await;
    match (failure.take(), windows.len()) {
        (None, _) => Ok(windows),
        (Some((id, error)), 0) => bail!("{id}: {error:#}"),
        (Some((id, error)), stored) => {
            bail!("{id} ({stored} other windows were stored): {error:#}")
        }
    }
}
