//! `gustline upload` and `gustline window`.

use std::path::PathBuf;

use anyhow::{Result, bail};
use clap::{Args, Subcommand};
use gustline_sdk::v1::{ColumnSummary, Rows, Window};
use gustline_sdk::{Client, names};

use crate::flags::turbine_id;
use crate::import::{self, TIME};
use crate::output::progress::{bar, note};
use crate::output::{Cell, Column, Table, print_parts};
use crate::session::Session;

const COLUMNS: &[Column<Window>] = &[
    ("turbine", |w| Cell::Text(turbine_id(&w.name))),
    ("window", |w| number(&w.name)),
    ("rows", |w| Cell::Count(w.row_count)),
    ("first_time", |w| w.first_time.into()),
    ("last_time", |w| w.last_time.into()),
    ("size_bytes", |w| Cell::Count(w.size_bytes)),
    ("created", |w| w.create_time.into()),
    ("created_by", |w| Cell::from(&w.created_by)),
];
const SUMMARY: &[Column<ColumnSummary>] = &[
    ("column", |c| Cell::from(&c.name)),
    ("values", |c| Cell::Count(c.value_count)),
    ("min", |c| c.min.into()),
    ("max", |c| c.max.into()),
];

/// The number that ends a window's or a version's name.
pub fn number(name: &str) -> Cell {
    names::last_segment(name).parse().map_or(Cell::Empty, Cell::Count)
}

#[derive(Args)]
#[command(after_help = "Example:\n  gustline upload 2014.csv.gz 2015.csv.gz")]
pub struct Upload {
    /// CSV, gzipped CSV or Parquet; `-` is standard input. Where times overlap, later files win
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// Whose rows these are; or, if the files name turbines, the only one to store
    #[arg(long, value_name = "ID")]
    turbine: Option<String>,
    #[command(flatten)]
    reading: import::Options,
}

impl Upload {
    /// Every file is read, and every turbine looked up, before anything is stored.
    pub async fn run(self, Session { client, format, .. }: &Session) -> Result<()> {
        let mut uploads = vec![];
        for file in &self.files {
            let imported = self.reading.read(file, &[TIME]).await?;
            match &self.turbine {
                Some(id) => uploads.push((id.clone(), imported.only(id)?)),
                None if imported.turbines.contains_key("") => bail!(
                    "{} names no turbine; give --turbine ID, or --column turbine=HEADER",
                    file.display()
                ),
                None => uploads.extend(imported.turbines),
            }
        }
        for (id, _) in &uploads {
            client.turbine(id).await?;
        }
        Table::of(&upload_all(client, &uploads).await?, COLUMNS).print(*format)
    }
}

/// Several turbines go at once, but each one's uploads go in their order.
pub async fn upload_all(client: &Client, uploads: &[(String, Rows)]) -> Result<Vec<Window>> {
    const AT_ONCE: usize = 4;
    let (bar, mut windows, mut rest) = (bar("uploading", uploads.len() as u64), vec![], uploads);
    while !rest.is_empty() {
        let is_first = |&index: &usize| rest[..index].iter().all(|(id, _)| *id != rest[index].0);
        let together;
        (together, rest) = rest.split_at((0..rest.len().min(AT_ONCE)).take_while(is_first).count());
        let (sent, mut failure) = (together.iter().map(|(id, rows)| client.upload(id, rows)), None);
        for ((id, _), stored) in together.iter().zip(futures::future::join_all(sent).await) {
            match stored {
                Ok(stored) => windows.extend(stored),
                Err(error) => failure = failure.or(Some((id, error))),
            }
        }
        match (failure, windows.len()) {
            (None, _) => bar.inc(together.len() as u64),
            (Some((id, error)), 0) => bail!("{id}: {error}"),
            (Some((id, error)), stored) => {
                bail!("{id} ({stored} other windows were stored): {error}")
            }
        }
    }
    Ok(windows)
}

#[derive(Args)]
pub struct One {
    /// The turbine's id
    turbine: String,
    /// The window's number
    window: u64,
}

impl One {
    fn name(&self) -> String {
        names::window(&self.turbine, self.window)
    }
}

#[derive(Subcommand)]
pub enum Command {
    /// List a turbine's windows
    List {
        /// The turbine's id
        turbine: String,
    },
    /// Describe a window and its columns
    Show {
        #[command(flatten)]
        window: One,
        /// Print only this table: summary or columns
        #[arg(long)]
        part: Option<String>,
    },
    /// Print a window's rows
    #[command(after_help = "Example:\n  gustline window download WTG_01 1 --format csv > rows.csv")]
    Download(One),
    /// Delete a window that no version was trained on
    Remove(One),
}

impl Command {
    pub async fn run(self, Session { client, format, .. }: &Session) -> Result<()> {
        match self {
            Self::List { turbine } => {
                Table::of(&client.windows(&turbine).await?, COLUMNS).print(*format)
            }
            Self::Show { window, part } => {
                let window = client.window(&window.name()).await?;
                let parts = vec![
                    ("summary", Table::record_of(&window, COLUMNS)),
                    ("columns", Table::of(&window.columns, SUMMARY)),
                ];
                print_parts(parts, part.as_deref(), *format)
            }
            Self::Download(window) => {
                let rows = client.download(&window.name()).await?;
                let (names, columns): (Vec<_>, Vec<_>) = rows.columns().unzip();
                let headers =
                    ["turbine", TIME].into_iter().chain(names).map(str::to_owned).collect();
                let cells = |(row, &time): (usize, &i64)| {
                    let values = columns.iter().map(|values| values.get(row).copied().into());
                    [Cell::from(&window.turbine), Cell::Time(time)]
                        .into_iter()
                        .chain(values)
                        .collect()
                };
                Table::new(headers, rows.time_unix_ms.iter().enumerate().map(cells)).print(*format)
            }
            Self::Remove(window) => {
                client.delete_window(&window.name()).await?;
                note(format!("removed {}", window.name()));
                Ok(())
            }
        }
    }
}
