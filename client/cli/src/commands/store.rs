//! `gustline store`.

use anyhow::{Result, bail, ensure};
use clap::Subcommand;
use gustline_sdk::v1::{CollectGarbageRequest, Problem, Repair, RepairStoreRequest, StoredChange};
use prost_types::Duration;

use super::backup::Backup;
use crate::flags::turbine_id;
use crate::output::progress::{bar, note};
use crate::output::{Cell, Column, Format, Table};
use crate::parse;
use crate::session::Session;

const CHANGES: &[Column<StoredChange>] = &[
    ("time", |c| c.change_time.into()),
    ("by", |c| Cell::from(&c.changed_by)),
    ("change", |c| Cell::from(&c.description)),
];

const REPAIRS: &[Column<Repair>] = &[
    ("turbine", |r| Cell::Text(turbine_id(&r.turbine))),
    ("loss", |r| Cell::from(&r.loss)),
    ("damage", |r| Cell::from(&r.damage)),
];

#[derive(Subcommand)]
pub enum Command {
    /// Read everything that is in use, and fail if anything is damaged
    #[command(after_help = "Example:\n  gustline store check --store /backups/gustline")]
    Check,
    /// Delete blobs that nothing refers to, and fold old entries; safe while others write
    #[command(after_help = "Example:\n  gustline store gc --retention 400d --dry-run")]
    Gc {
        /// Spare younger blobs [default: 24h]
        #[arg(long, value_name = "LENGTH", value_parser = parse::duration)]
        grace: Option<Duration>,
        /// Also delete windows uploaded longer ago, unless a version was trained on them
        #[arg(long, value_name = "LENGTH", value_parser = parse::duration)]
        retention: Option<Duration>,
        /// Count, but delete nothing
        #[arg(long)]
        dry_run: bool,
    },
    /// Say what must be given up for a damaged store to be sound again, and with --apply give it up
    #[command(after_help = "Example:\n  gustline store repair --apply")]
    Repair {
        /// Make the repairs. Without it, nothing is changed
        #[arg(long)]
        apply: bool,
    },
    /// Copy the store to an empty place, and check the copy; safe while others write
    #[command(
        after_help = "Example:\n  gustline store backup s3://backups/2030-01-01 --store s3://wind/gustline"
    )]
    Backup(Backup),
    /// List who changed a turbine's windows and models; without one, the register of turbines
    #[command(after_help = "Example:\n  gustline store history WTG_01")]
    History {
        /// The turbine's id
        turbine: Option<String>,
    },
}

impl Command {
    pub async fn run(self, Session { client, format, .. }: &Session) -> Result<()> {
        match self {
            Self::Check => {
                let found = (bar("checking", 1), client.check_store().await?).1;
                ensure!(
                    found.entry_count > 0 || !found.problems.is_empty(),
                    "the store is empty; is its name right?"
                );
                report(
                    &[("entries", found.entry_count), ("blobs", found.blob_count)],
                    &found.problems,
                    &[],
                    *format,
                )
            }
            Self::Gc { grace, retention, dry_run } => {
                let request = CollectGarbageRequest {
                    grace,
                    retention,
                    validate_only: dry_run,
                    ..Default::default()
                };
                let found = (bar("collecting", 1), client.collect_garbage(request).await?).1;
                if dry_run {
                    note("a dry run: nothing was deleted");
                }
                let counts = [
                    ("blobs", found.blob_count),
                    ("size_bytes", found.size_bytes),
                    ("windows", found.window_count),
                ];
                report(&counts, &found.problems, &[("entries", found.entry_count)], *format)
            }
            Self::Repair { apply } => {
                let request = RepairStoreRequest { apply, ..Default::default() };
                let found = (bar("reading", 1), client.repair_store(request).await?).1;
                Table::of(&found.repairs, REPAIRS).print(*format)?;
                found.problems.iter().for_each(tell);
                ensure!(
                    apply || found.repairs.is_empty(),
                    "nothing was changed; restore those objects from a backup, or give this up with --apply"
                );
                ensure!(found.problems.is_empty(), "the store is not sound yet");
                note(if found.repairs.is_empty() {
                    "the store is sound"
                } else {
                    "the store is sound again"
                });
                Ok(())
            }
            Self::Backup(_) => bail!("a backup needs the store itself; give --store"),
            Self::History { turbine } => {
                Table::of(&client.changes(turbine.as_deref()).await?, CHANGES).print(*format)
            }
        }
    }
}

pub fn tell(Problem { turbine, description }: &Problem) {
    match turbine.as_str() {
        "" => note(format!("error: {description}")),
        name => note(format!("error: {}: {description}", turbine_id(name))),
    }
}

type Counts<'a> = &'a [(&'static str, i64)];

/// The columns of `later` follow the count of problems.
pub fn report(
    counts: Counts<'_>,
    problems: &[Problem],
    later: Counts<'_>,
    format: Format,
) -> Result<()> {
    problems.iter().for_each(tell);
    let counts = counts
        .iter()
        .copied()
        .chain([("problems", problems.len() as i64)])
        .chain(later.iter().copied());
    Table::record(counts.map(|(name, count)| (name, Cell::Count(count)))).print(format)?;
    ensure!(problems.is_empty(), "the store is not as it was written");
    Ok(())
}
