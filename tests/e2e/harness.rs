//! A server to test against, the command line, and the sample rows.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{BufRead, BufReader, Read};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Output, Stdio};
use std::sync::LazyLock;

use gustline_sdk::v1::{Family, Rows, TrainModelRequest, TrainingSpec, Turbine};
use gustline_sdk::{Client, names};
use serde_json::Value;
use tempfile::TempDir;

pub const SAMPLE: &str =
    concat!(env!("CARGO_MANIFEST_DIR"), "/../../tests/data/la-haute-borne.csv.gz");
pub const ROWS_PER_DAY: usize = 144;

static TEXT: LazyLock<String> = LazyLock::new(|| {
    let mut text = String::new();
    flate2::read::GzDecoder::new(File::open(SAMPLE).unwrap()).read_to_string(&mut text).unwrap();
    text
});

/// The header and the lines of the sample that pass `keep`.
pub fn sample_text(keep: impl Fn(&str) -> bool) -> String {
    TEXT.lines()
        .enumerate()
        .filter(|(index, line)| *index == 0 || keep(line))
        .map(|(_, line)| format!("{line}\n"))
        .collect()
}

/// Some days of R80711, counted from 1 April.
pub fn rows(days: std::ops::Range<usize>) -> Rows {
    rows_of("R80711", days)
}

pub fn rows_of(id: &str, days: std::ops::Range<usize>) -> Rows {
    let lines = TEXT.lines().filter(|line| line.starts_with(id) && &line[7..] >= "2014-04");
    let mut rows = Rows::default();
    for line in lines.skip(days.start * ROWS_PER_DAY).take(days.len() * ROWS_PER_DAY) {
        let cells: Vec<_> = line.split(',').collect();
        rows.time_unix_ms.push(cells[1].parse::<jiff::Timestamp>().unwrap().as_millisecond());
        for (name, index) in
            [("pitch_deg", 2), ("power_kw", 3), ("wind_speed_ms", 4), ("temperature_c", 6)]
        {
            rows.column_mut(name).push(cells[index].parse().unwrap_or(f64::NAN));
        }
    }
    rows
}

/// The binary, without the settings of whoever runs the tests.
pub fn gustline() -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_gustline"));
    for (name, _) in
        std::env::vars_os().filter(|(name, _)| name.to_string_lossy().starts_with("GUSTLINE_"))
    {
        command.env_remove(name);
    }
    command
}

pub fn terminate(child: &Child) {
    let kill = format!("kill -TERM {}", child.id());
    assert!(Command::new("sh").args(["-c", &kill]).status().unwrap().success());
}

/// A folder to run commands in, with a store of its own.
pub struct Desk {
    pub folder: TempDir,
    pub log_level: &'static str,
    server: Option<(Child, Value)>,
}

impl Desk {
    pub fn new() -> Self {
        Self { folder: TempDir::new().unwrap(), log_level: "info", server: None }
    }

    pub fn serving() -> Self {
        let mut desk = Self::new();
        desk.start_server();
        desk
    }

    /// Another desk on the same store.
    pub fn replica(&self) -> Self {
        let other = Self::new();
        std::fs::create_dir_all(self.path("store")).unwrap();
        std::os::unix::fs::symlink(self.path("store"), other.path("store")).unwrap();
        other
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    pub fn write(&self, name: &str, text: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), text).unwrap();
    }

    pub fn start_server(&mut self) {
        self.start_server_with("");
    }

    /// The flags have no spaces, and name files in the folder. It logs to `server.log`.
    pub fn start_server_with(&mut self, flags: &str) {
        self.start_server_as(gustline(), flags);
    }

    /// The same, by a command that takes the binary's arguments.
    pub fn start_server_as(&mut self, mut command: Command, flags: &str) {
        let mut line = String::new();
        let log = File::options().create(true).append(true).open(self.path("server.log")).unwrap();
        command.args(["serve", "--listen", "127.0.0.1:0", "--format", "json", "--store", "store"]);
        command
            .args(flags.split_whitespace())
            .env("GUSTLINE_LOG", self.log_level)
            .current_dir(&self.folder);
        let mut child = command.stdout(Stdio::piped()).stderr(log).spawn().unwrap();
        BufReader::new(child.stdout.take().unwrap()).read_line(&mut line).unwrap();
        let urls = serde_json::from_str(&line).unwrap_or_else(|_| panic!("{}", self.log()));
        self.server = Some((child, urls));
    }

    /// The server's `listening` or `status` address.
    pub fn url(&self, which: &str) -> &str {
        self.server.as_ref().unwrap().1[which].as_str().unwrap()
    }

    pub fn log(&self) -> String {
        std::fs::read_to_string(self.path("server.log")).unwrap()
    }

    /// Sends SIGTERM, and gives the process to wait for.
    pub fn terminate_server(&mut self) -> Child {
        let (child, _) = self.server.take().unwrap();
        terminate(&child);
        child
    }

    /// As `kill -9` does.
    pub fn kill_server(&mut self) {
        if let Some((mut child, _)) = self.server.take() {
            child.kill().unwrap();
            child.wait().unwrap();
        }
    }

    pub async fn client(&self) -> Client {
        Client::connect(self.url("listening")).await.unwrap()
    }

    /// Runs a command, whose words have no spaces, on the server or else on the store.
    pub fn output(&self, words: &str) -> Output {
        let mut command = gustline();
        match &self.server {
            Some(_) => command.env("GUSTLINE_SERVER", self.url("listening")),
            None => command.env("GUSTLINE_STORE", "store"),
        };
        command.current_dir(&self.folder).args(words.split(' ')).output().unwrap()
    }

    pub fn run(&self, words: &str) -> String {
        let output = self.output(words);
        assert!(output.status.success(), "{words}: {}", String::from_utf8_lossy(&output.stderr));
        String::from_utf8(output.stdout).unwrap()
    }

    pub fn json(&self, words: &str) -> Value {
        serde_json::from_str(&self.run(&format!("{words} --format json"))).unwrap()
    }

    /// The message of a command that must fail without a panic.
    pub fn refusal(&self, words: &str) -> String {
        let output = self.output(words);
        assert!(matches!(output.status.code(), Some(1 | 2)), "{words}: {output:?}");
        String::from_utf8(output.stderr).unwrap()
    }

    /// Every stored object under `prefix`, with its bytes.
    pub fn stored(&self, prefix: &str) -> BTreeMap<PathBuf, Vec<u8>> {
        fn walk(path: &Path) -> Vec<(PathBuf, Vec<u8>)> {
            match std::fs::read_dir(path) {
                Ok(entries) => entries.flat_map(|entry| walk(&entry.unwrap().path())).collect(),
                Err(_) => {
                    std::fs::read(path).map(|bytes| (path.to_owned(), bytes)).into_iter().collect()
                }
            }
        }
        walk(&self.path("store").join(prefix)).into_iter().collect()
    }
}

impl Drop for Desk {
    fn drop(&mut self) {
        self.kill_server();
    }
}

pub fn mm82() -> Turbine {
    Turbine { rated_power_kw: 2050.0, cut_out_ms: Some(25.0), ..Turbine::default() }
}

pub fn bins(id: &str) -> TrainModelRequest {
    let spec = TrainingSpec { family: Family::Bins.into(), ..TrainingSpec::default() };
    TrainModelRequest { name: names::turbine(id), spec: Some(spec), ..Default::default() }
}

/// Registers a turbine, and gives it a month of rows and a first version.
pub async fn ready(client: &Client, id: &str) {
    client.create_turbine(id, mm82()).await.unwrap();
    client.upload(id, &rows(0..30)).await.unwrap();
    client.train(bins(id)).await.unwrap();
}

/// Equality that takes NaN for equal to itself.
#[track_caller]
pub fn assert_same(a: impl std::fmt::Debug, b: impl std::fmt::Debug) {
    assert!(format!("{a:?}") == format!("{b:?}"), "the two differ");
}

/// Waits for something that takes the server some seconds to notice.
pub async fn eventually(mut holds: impl AsyncFnMut() -> bool) {
    for _ in 0..600 {
        if holds().await {
            return;
        }
        tokio::time::sleep(std::time::Duration::from_millis(100)).await;
    }
    panic!("it never came about");
}
