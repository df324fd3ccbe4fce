//! `gustline`: the service and its command line.

mod commands;
mod flags;
mod import;
mod output;
mod session;
mod settings;
mod telemetry;

use std::process::ExitCode;

use anyhow::{Result, bail};
use clap::error::ErrorKind;
use clap::parser::ValueSource;
use clap::{CommandFactory, FromArgMatches, Parser};

use crate::commands::Command;
use crate::output::progress::note;
use crate::session::{Globals, Session};
use crate::telemetry::Telemetry;

/// A call makes many small allocations, and a batch some large ones that glibc would map afresh.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// What a shell reports for a command ended by Ctrl-C.
const INTERRUPTED: u8 = 130;

#[derive(Parser)]
#[command(name = "gustline", version, about, max_term_width = 110)]
#[command(
    after_help = "Start with:\n  gustline analyze scada.csv --rated-power-kw 2050 --out results"
)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    globals: Globals,
}

/// As clap parses it, except that a `--server` or `--store` flag overrides the other's variable.
fn parse() -> Result<Cli> {
    let matches = settings::matches(Cli::command())?;
    let mut cli = Cli::from_arg_matches(&matches).unwrap_or_else(|error| error.exit());
    let server = &mut cli.globals.server;
    server.take_if(|url| url.is_empty());
    match ["server", "store"]
        .map(|name| matches.value_source(name) == Some(ValueSource::CommandLine))
    {
        [true, true] => Cli::command()
            .error(ErrorKind::ArgumentConflict, "give --server or --store, not both")
            .exit(),
        [false, _] if matches!(cli.command, Command::Serve(_)) => *server = None,
        [false, true] => *server = None,
        _ => {}
    }
    Ok(cli)
}

async fn run(Cli { command, mut globals }: Cli) -> Result<ExitCode> {
    let call = match command {
        Command::Serve(_) if globals.server.is_some() => {
            bail!("serve takes --listen and --store, not --server")
        }
        Command::Serve(serve) => return serve.run(&globals).await.map(|()| ExitCode::SUCCESS),
        Command::Key(key) => return key.run(globals.format).map(|()| ExitCode::SUCCESS),
        Command::Call(call) => call,
    };
    Telemetry::default().start("warn")?;
    if call.is_self_contained() {
        globals.store.get_or_insert_with(|| "memory:///".to_owned());
    }
    let session = Session::open(&globals).await?;
    let ended = tokio::select! {
        ran = call.run(&session) => ran.map(|()| ExitCode::SUCCESS),
        Ok(()) = tokio::signal::ctrl_c() => Ok(ExitCode::from(INTERRUPTED)),
    };
    session.close().await;
    ended
}

fn main() -> ExitCode {
    let ended = parse().and_then(|cli| {
        let runtime = tokio::runtime::Runtime::new()?;
        let ended = runtime.block_on(run(cli));
        // A file that was still being read must not hold up the exit.
        runtime.shutdown_background();
        ended
    });
    ended.unwrap_or_else(|error| {
        note(format!("error: {error:#}"));
        ExitCode::FAILURE
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_two_flags_clash() {
        Cli::command().debug_assert();
    }
}
