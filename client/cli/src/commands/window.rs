//! `gustline window`.

use anyhow::Result;
use clap::{Args, Subcommand};
use gustline_sdk::names;
use gustline_sdk::v1::{ColumnSummary, Window};

use crate::flags::turbine_id;
use crate::import::TIME;
use crate::output::progress::note;
use crate::output::{Cell, Column, Table, print_parts};
use crate::session::Session;

pub const COLUMNS: &[Column<Window>] = &[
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
    #[command(after_help = "Example:\n  gustline window list WTG_01")]
    List {
        /// The turbine's id
        turbine: String,
    },
    /// Describe a window and its columns
    #[command(after_help = "Example:\n  gustline window show WTG_01 1")]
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
    #[command(after_help = "Example:\n  gustline window remove WTG_01 1")]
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
