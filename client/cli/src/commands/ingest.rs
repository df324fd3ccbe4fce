//! `gustline ingest`.

use std::collections::HashMap;
use std::path::PathBuf;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail, ensure};
use clap::Args;
use futures::FutureExt;
use gustline_sdk::v1::{IngestRequest, IngestResponse};
use gustline_sdk::{Client, Code};

use crate::import::{self, Feed, FeedBatch};
use crate::output::progress::{note, warn};
use crate::output::{Cell, Table};
use crate::session::{PAUSE, Session};
use crate::signals::stop_signal;

/// An endless feed repeats a warning no more often than this.
const WARN_EVERY: Duration = Duration::from_secs(3600);
/// After SIGTERM: how long a pipe's writer has to finish, and the service to take the last rows.
const LAST_READING: Duration = Duration::from_secs(1);
const LAST_SENDING: Duration = Duration::from_secs(10);

#[derive(Args)]
#[command(after_help = "Examples:
  gustline ingest rows.jsonl
  gustline ingest - --turbine T1 --time-zone Europe/Paris")]
pub struct Ingest {
    /// JSON lines, or CSV under one line of headers; `-` is standard input, which may never end
    #[arg(value_name = "FILE", default_value = "-")]
    file: PathBuf,
    /// Whose rows these are, for CSV that names no turbine
    #[arg(long, value_name = "ID")]
    turbine: Option<String>,
    #[command(flatten)]
    reading: import::Options,
}

#[derive(Default)]
struct Tally {
    accepted: i64,
    unchanged: i64,
    refused: i64,
    warned: HashMap<String, Instant>,
}

impl Tally {
    fn add(&mut self, reply: IngestResponse, lines: &[u64]) {
        self.accepted += reply.accepted_count;
        self.unchanged += reply.unchanged_count;
        self.refused += reply.refused_count;
        let unnamed = reply.refused_count - reply.refused.len() as i64;
        for row in reply.refused {
            // A lone line that holds an array is answered by the places in that array.
            let line = lines.get(row.position.max(1) as usize - 1).or(lines.last()).unwrap_or(&0);
            let whose =
                if row.turbine.is_empty() { String::new() } else { format!(" ({})", row.turbine) };
            note(format!("refused line {line}{whose}: {}", row.reason));
        }
        if unnamed > 0 {
            note(format!("refused {unnamed} more rows"));
        }
        self.warned.retain(|_, moment| moment.elapsed() < WARN_EVERY);
        for text in reply.warnings {
            self.warned.entry(text).or_insert_with_key(|text| {
                warn(text);
                Instant::now()
            });
        }
    }
}

/// Rows from a pipe cannot be read again, so they wait for the service however long it is away.
async fn send(client: &Client, request: IngestRequest, is_pipe: bool) -> Result<IngestResponse> {
    loop {
        match client.ingest(request.clone()).await {
            Err(error)
                if is_pipe
                    && matches!(
                        error.code(),
                        Code::Unavailable | Code::ResourceExhausted | Code::Aborted
                    ) =>
            {
                warn(format!("{error}; trying again"));
                tokio::time::sleep(PAUSE).await;
            }
            reply => return Ok(reply?),
        }
    }
}

impl Ingest {
    pub fn is_on_a_pipe(&self) -> bool {
        Feed::is_pipe(&self.file)
    }

    pub async fn run(self, session: &Session) -> Result<()> {
        let is_pipe = self.is_on_a_pipe();
        let mut feed = Feed::open(self.file, self.turbine, &self.reading)?;
        if !is_pipe {
            return send_all(feed, false, session).await;
        }
        let after_stop = |length| {
            stop_signal().map(|stopped| stopped.then(move |()| tokio::time::sleep(length)))
        };
        feed.end_after(after_stop(LAST_READING)?);
        tokio::select! {
            sent = send_all(feed, true, session) => sent,
            () = after_stop(LAST_SENDING)? => bail!("stopped while the service was away; the last rows may not be stored"),
        }
    }
}

async fn send_all(
    mut feed: Feed,
    is_pipe: bool,
    Session { client, format, .. }: &Session,
) -> Result<()> {
    let mut tally = Tally::default();
    while let Some(FeedBatch { request, lines, refused }) = feed.next_batch().await? {
        for (line, reason) in refused {
            tally.refused += 1;
            note(format!("refused line {line}: {reason}"));
        }
        if let Some(first) = lines.first() {
            let reply = send(client, request, is_pipe).await;
            tally.add(
                reply
                    .with_context(|| format!("the rows from line {first} on may not be stored"))?,
                &lines,
            );
        }
    }
    let counts =
        [("accepted", tally.accepted), ("unchanged", tally.unchanged), ("refused", tally.refused)];
    Table::record(counts.map(|(name, count)| (name, Cell::Count(count)))).print(*format)?;
    ensure!(
        tally.refused == 0,
        "{} of {} rows were refused",
        tally.refused,
        tally.refused + tally.accepted
    );
    Ok(())
}
