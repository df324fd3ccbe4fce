//! A feed's rows, taken line by line as they come.
//!
//! Unlike a file, a pipe may never end. So nothing is settled by looking ahead, and a bad line is
//! refused by itself.

mod csv_rows;

use std::io::{BufRead, BufReader, Read};
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use futures::FutureExt;
use futures::future::{self, BoxFuture, Fuse};
use gustline_sdk::v1::IngestRequest;
use serde_json::value::RawValue;
use tokio::sync::mpsc;

use self::csv_rows::CsvRows;
use super::options::Settings;
use super::source::{self, Content};
use super::{Options, TIME};

const LINE_BYTES: usize = 1 << 20;
/// A JSON array that is spread over lines has to be read whole.
const ARRAY_BYTES: u64 = 256 << 20;
/// With one more line, a batch is within the service's limits.
const BATCH_BYTES: usize = 2 << 20;
const BATCH_ROWS: usize = 5000;
const BATCH_READINGS: usize = 80_000;
const QUEUED_LINES: usize = 256;
/// A batch is sent once no line has come for this long, or once it is ten times as old.
const LULL: Duration = Duration::from_millis(50);

/// A line's number, and its bytes unless there are too many.
type Line = (u64, Option<Vec<u8>>);

#[derive(Default)]
pub struct FeedBatch {
    pub request: IngestRequest,
    /// The line of each of the request's rows.
    pub lines: Vec<u64>,
    /// The lines that could not be read, each with the reason.
    pub refused: Vec<(u64, String)>,
}

enum Form {
    Unknown,
    Json,
    Csv(Box<CsvRows>),
}

pub struct Feed {
    lines: mpsc::Receiver<Result<Line>>,
    /// Once it is ready, no more lines are read.
    end: Fuse<BoxFuture<'static, ()>>,
    /// It ends the feed, once the lines before it have been given out.
    failure: Option<anyhow::Error>,
    form: Form,
    settings: Settings,
    turbine: Option<String>,
}

/// Ends early if nobody listens any more.
fn read_lines(text: impl Read, lines: &mpsc::Sender<Result<Line>>) -> Result<()> {
    let mut text = BufReader::new(text);
    for number in 1.. {
        let mut line = vec![];
        if text.by_ref().take(LINE_BYTES as u64).read_until(b'\n', &mut line)? == 0 {
            break;
        }
        let is_long = line.len() == LINE_BYTES && !line.ends_with(b"\n");
        if number == 1 && line.starts_with("\u{feff}".as_bytes()) {
            line.drain(..3);
        }
        let begins_array = number == 1 && line.trim_ascii_start().starts_with(b"[");
        if begins_array
            && serde_json::from_slice::<&RawValue>(&line).is_err_and(|error| error.is_eof())
        {
            text.take(ARRAY_BYTES).read_to_end(&mut line)?;
            return read_array(&line, lines);
        }
        if is_long {
            text.skip_until(b'\n')?;
        }
        if lines.blocking_send(Ok((number, (!is_long).then_some(line)))).is_err() {
            break;
        }
    }
    Ok(())
}

/// Each item counts as a line.
fn read_array(text: &[u8], lines: &mpsc::Sender<Result<Line>>) -> Result<()> {
    let items: Vec<&RawValue> = serde_json::from_slice(text)
        .context("this is no JSON array of up to 256 MB; write one row on each line")?;
    for (item, number) in items.into_iter().zip(1..) {
        let line = Some(item.get().replace(['\r', '\n'], " ").into_bytes())
            .filter(|own| own.len() <= LINE_BYTES);
        if lines.blocking_send(Ok((number, line))).is_err() {
            break;
        }
    }
    Ok(())
}

/// A file may be packed, or in another encoding. Finding that out would hold up a pipe's first rows.
fn read_source(
    path: &Path,
    is_pipe: bool,
    encoding: Option<&'static encoding_rs::Encoding>,
    lines: &mpsc::Sender<Result<Line>>,
) -> Result<()> {
    if path == "-" {
        return read_lines(std::io::stdin(), lines);
    }
    if is_pipe {
        return read_lines(std::fs::File::open(path)?, lines);
    }
    let mut parts = 0;
    source::visit(path, encoding, &mut |_, content| {
        parts += 1;
        ensure!(
            parts == 1,
            "it holds several tables, and only the first was read; use `gustline upload`"
        );
        match content? {
            Content::Text(text) => read_lines(text, lines),
            Content::Parquet(_) => bail!("this is Parquet; use `gustline upload`"),
        }
    })
}

impl Feed {
    pub fn is_pipe(path: &Path) -> bool {
        path == "-" || path.metadata().is_ok_and(|own| !own.is_file() && !own.is_dir())
    }

    pub fn open(path: PathBuf, turbine: Option<String>, options: &Options) -> Result<Self> {
        let settings = options.mapping()?.check(&[TIME])?;
        let is_pipe = Self::is_pipe(&path);
        let (sender, lines) = mpsc::channel(QUEUED_LINES);
        let encoding = settings.encoding;
        std::thread::spawn(move || {
            if let Err(error) = read_source(&path, is_pipe, encoding, &sender) {
                drop(sender.blocking_send(Err(error.context(source::name_of(&path)))));
            }
        });
        let end = future::pending().boxed().fuse();
        Ok(Self { lines, end, failure: None, form: Form::Unknown, settings, turbine })
    }

    /// The lines that have been read by then are still given out.
    pub fn end_after(&mut self, end: impl Future<Output = ()> + Send + 'static) {
        self.end = end.boxed().fuse();
    }

    async fn next_line(&mut self) -> Option<Result<Line>> {
        tokio::select! {
            line = self.lines.recv() => return line,
            () = &mut self.end => self.lines.close(),
        }
        self.lines.recv().await
    }

    /// `None` at the end.
    pub async fn next_batch(&mut self) -> Result<Option<FeedBatch>> {
        self.failure.take().map_or(Ok(()), Err)?;
        let Some(mut line) = self.next_line().await else { return Ok(None) };
        let deadline = tokio::time::Instant::now() + 10 * LULL;
        let mut batch = FeedBatch::default();
        let mut bytes = 0;
        let mut readings = 0;
        loop {
            let known = batch.request.rows.len();
            self.failure = line.and_then(|line| self.add(line, &mut batch)).err();
            for row in &batch.request.rows[known..] {
                readings += row.readings.len() + 3;
                bytes += row.turbine.len()
                    + row.readings.keys().map(|name| name.len() + 16).sum::<usize>()
                    + 24;
            }
            let is_full = bytes + batch.request.json.len() >= BATCH_BYTES
                || readings >= BATCH_READINGS
                || batch.lines.len() + batch.refused.len() >= BATCH_ROWS;
            if is_full || self.failure.is_some() || tokio::time::Instant::now() > deadline {
                return Ok(Some(batch));
            }
            match tokio::time::timeout(LULL, self.next_line()).await {
                Ok(Some(next)) => line = next,
                _ => return Ok(Some(batch)),
            }
        }
    }

    fn add(&mut self, (number, bytes): Line, batch: &mut FeedBatch) -> Result<()> {
        let Some(bytes) = bytes else {
            batch.refused.push((number, format!("it is over {LINE_BYTES} bytes long")));
            return Ok(());
        };
        let trimmed = bytes.trim_ascii();
        if trimmed.is_empty() || trimmed.starts_with(b"# ") {
            return Ok(());
        }
        let is_json = trimmed.starts_with(b"{") || trimmed.starts_with(b"[");
        match &mut self.form {
            Form::Unknown if is_json => {
                let is_plain = self.turbine.is_none() && self.settings.is_plain();
                ensure!(
                    is_plain,
                    "these flags are for CSV; a row of JSON names its turbine and its columns, and its time has an offset"
                );
                self.form = Form::Json;
            }
            Form::Unknown => {
                // As `mosquitto_sub -v` writes a message after its topic.
                let holds_json = trimmed.windows(2).any(|pair| pair == b"{\"");
                match CsvRows::under(&bytes, &self.settings, self.turbine.clone())
                    .filter(|_| !holds_json)
                {
                    Some(rows) => self.form = Form::Csv(Box::new(rows)),
                    None => batch.refused.push((
                        number,
                        "it is no JSON, and no header of CSV that names a known column".to_owned(),
                    )),
                }
                return Ok(());
            }
            Form::Json => {}
            Form::Csv(csv) => {
                match csv.read(&bytes, &self.settings)? {
                    Ok(rows) => {
                        batch.lines.extend(rows.iter().map(|_| number));
                        batch.request.rows.extend(rows);
                    }
                    Err(reason) => batch.refused.push((number, reason)),
                }
                return Ok(());
            }
        }
        batch.lines.push(number);
        batch.request.json.extend(trimmed.iter().chain(b"\n"));
        Ok(())
    }
}
