//! `gustline status`.

use std::collections::BTreeMap;
use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use clap::{ArgGroup, Subcommand};
use gustline_sdk::v1::{
    DeleteStatusesRequest, ListStatusesRequest, StatusCategory, StatusEntry, UploadStatusesRequest,
    UploadStatusesResponse,
};
use gustline_sdk::{Client, names};

use super::turbine::find;
use crate::flags::Period;
use crate::import::{self, StatusLog};
use crate::output::progress::{note, warn};
use crate::output::{Cell, Column, Table};
use crate::session::Session;
use crate::words;

const ENTRIES: &[Column<StatusEntry>] = &[
    ("start", |e| e.start_time.into()),
    ("end", |e| e.end_time.into()),
    ("code", |e| Cell::from(&e.code)),
    ("message", |e| Cell::from(&e.message)),
    ("category", |e| words::cell::<StatusCategory>(e.category)),
];

/// What came of one turbine's entries.
pub struct Uploaded {
    turbine: String,
    entries: usize,
    reply: UploadStatusesResponse,
}

const UPLOADS: &[Column<Uploaded>] = &[
    ("turbine", |u| Cell::from(&u.turbine)),
    ("entries", |u| Cell::Count(u.entries as i64)),
    ("added", |u| Cell::Count(u.reply.added_count)),
    ("changed", |u| Cell::Count(u.reply.changed_count)),
];

#[derive(Subcommand)]
pub enum Command {
    /// Store logs of start, end, code, message and category. Sending one again changes nothing
    #[command(after_help = "Examples:
  gustline status upload Status_Kelmarsh_2.csv
  gustline status upload alarms.xlsx --turbine T1 --column start=Raised --categories codes.csv")]
    Upload {
        /// CSV or Excel, also in gzip or zip; `-` is standard input
        #[arg(required = true, value_name = "FILE")]
        files: Vec<PathBuf>,
        /// Whose entries these are; or, if the files name several turbines, the only one to store
        #[arg(long, value_name = "ID")]
        turbine: Option<String>,
        /// A table of `code` and `category`, which outranks the logs' own for those codes
        #[arg(long, value_name = "FILE")]
        categories: Option<PathBuf>,
        #[command(flatten)]
        reading: Box<import::Options>,
    },
    /// List a turbine's entries that reach into a period
    #[command(after_help = "Example:\n  gustline status list T1 --from 2020-12-01")]
    List {
        /// The turbine's id
        turbine: String,
        #[command(flatten)]
        period: Period,
    },
    /// Delete the entries that start in a period
    #[command(
        after_help = "Example:\n  gustline status remove T1 --from 2020-12-01 --until 2021-01-01",
        group = ArgGroup::new("entries").args(["from", "until", "all"]).required(true).multiple(true)
    )]
    Remove {
        /// The turbine's id
        turbine: String,
        #[command(flatten)]
        period: Period,
        /// Delete every entry of the turbine
        #[arg(long, conflicts_with_all = ["from", "until"])]
        all: bool,
    },
}

impl Command {
    pub async fn run(self, Session { client, format, .. }: &Session) -> Result<()> {
        match self {
            Self::Upload { files, turbine, categories, reading } => {
                let mut logs = reading.read_statuses(&files).await?;
                let categories = match categories {
                    Some(file) => import::read_categories(&file).await?,
                    None => BTreeMap::new(),
                };
                if let Some(id) = turbine {
                    // A log of one turbine may call it by another name than the one it has here.
                    if logs.iter().all(|log| log.turbine == logs[0].turbine)
                        && find(client, &logs[0].turbine).await.ok().flatten().is_none()
                    {
                        logs.iter_mut().for_each(|log| log.turbine.clear());
                    }
                    import::narrow_logs(&mut logs, &id);
                    ensure!(!logs.is_empty(), "there are no entries of {id}");
                }
                let mut entries = logs.iter().flat_map(|log| &log.entries);
                if !categories.is_empty() && !entries.any(|own| categories.contains_key(&own.code))
                {
                    warn("--categories names none of the codes in these logs");
                }
                check_turbines(client, &logs, |_| false).await?;
                Table::of(&upload(client, logs, &categories).await?, UPLOADS).print(*format)
            }
            Self::List { turbine, period } => {
                let request = ListStatusesRequest {
                    parent: names::turbine(&turbine),
                    period: period.wire(),
                    ..Default::default()
                };
                Table::of(&client.statuses(request).await?, ENTRIES).print(*format)
            }
            Self::Remove { turbine, period, .. } => {
                let request = DeleteStatusesRequest {
                    parent: names::turbine(&turbine),
                    period: period.wire(),
                };
                let count = client.delete_statuses(request).await?;
                note(format!("deleted the {count} entries that start in that period"));
                Ok(())
            }
        }
    }
}

/// Refuses logs of a turbine that is neither registered nor `about_to_be`, before anything is stored.
pub async fn check_turbines(
    client: &Client,
    logs: &[StatusLog],
    about_to_be: impl Fn(&str) -> bool,
) -> Result<()> {
    for StatusLog { origin, turbine, first_line, .. } in logs {
        ensure!(
            !turbine.is_empty(),
            "{origin} names no turbine; give --turbine ID, or --column turbine=HEADER"
        );
        let place = || format!("{origin}: line {first_line}");
        let is_known =
            about_to_be(turbine) || find(client, turbine).await.with_context(place)?.is_some();
        ensure!(
            is_known,
            "{}: the turbine \"{turbine:.128}\" is unknown; register it, or give --turbine ID",
            place()
        );
    }
    Ok(())
}

pub async fn upload(
    client: &Client,
    logs: Vec<StatusLog>,
    categories: &BTreeMap<String, i32>,
) -> Result<Vec<Uploaded>> {
    let mut by_turbine = BTreeMap::<_, Vec<_>>::new();
    for log in logs {
        let unknown =
            log.unknown_categories.iter().filter(|(code, _)| !categories.contains_key(*code));
        if let Some((code, text)) = unknown.clone().next() {
            warn(format!(
                "{}: the category of {} codes is none of IEC 61400-26, such as \"{text:.60}\" of code \"{code:.40}\"; give --categories to map them",
                log.origin,
                unknown.count()
            ));
        }
        by_turbine.entry(log.turbine).or_default().extend(log.entries);
    }
    let mut uploaded = vec![];
    for (turbine, entries) in by_turbine {
        let count = entries.len();
        let request = UploadStatusesRequest {
            parent: names::turbine(&turbine),
            entries,
            categories: categories.clone(),
        };
        let reply = client.upload_statuses(request).await.with_context(|| turbine.clone())?;
        reply.warnings.iter().for_each(|text| warn(format!("{turbine}: {text}")));
        uploaded.push(Uploaded { turbine, entries: count, reply });
    }
    Ok(uploaded)
}

/// Stores the logs that came with some rows.
pub async fn upload_beside_rows(client: &Client, logs: Vec<StatusLog>) -> Result<()> {
    let uploaded = upload(client, logs, &BTreeMap::new()).await?;
    let entries: usize = uploaded.iter().map(|own| own.entries).sum();
    if entries > 0 {
        note(format!("read {entries} status entries too"));
    }
    Ok(())
}
