//! `gustline`: the service and its command line.

mod commands;
mod flags;
mod import;
mod output;
mod session;

use std::io::IsTerminal;
use std::process::ExitCode;

use anyhow::{Result, bail};
use clap::error::ErrorKind;
use clap::parser::ValueSource;
use clap::{CommandFactory, FromArgMatches, Parser};
use tracing_subscriber::EnvFilter;

use crate::commands::Command;
use crate::output::progress::note;
use crate::session::{Globals, Session};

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
fn parse() -> Cli {
    let matches = Cli::command().get_matches();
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
    cli
}

async fn run(Cli { command, mut globals }: Cli) -> Result<ExitCode> {
    let usual = if matches!(command, Command::Serve(_)) { "info" } else { "warn" };
    let filter = EnvFilter::try_from_env("GUSTLINE_LOG").unwrap_or_else(|_| EnvFilter::new(usual));
    tracing_subscriber::fmt()
        .with_env_filter(filter)
        .with_writer(std::io::stderr)
        .with_ansi(std::io::stderr().is_terminal())
        .init();
    let call = match command {
        Command::Serve(_) if globals.server.is_some() => {
            bail!("serve takes --listen and --store, not --server")
        }
        Command::Serve(serve) => return serve.run(&globals).await.map(|()| ExitCode::SUCCESS),
        Command::Call(call) => call,
    };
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
    let cli = parse();
    let ended = tokio::runtime::Runtime::new().map_err(anyhow::Error::from).and_then(|runtime| {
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
