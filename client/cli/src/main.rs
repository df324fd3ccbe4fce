//! `gustline`: the service and its command line.

mod commands;
mod flags;
mod import;
mod output;
mod parse;
mod report;
mod session;
mod settings;
mod signals;
mod telemetry;
mod words;

use std::process::ExitCode;

use anyhow::{Result, bail};
use clap::error::ErrorKind;
use clap::parser::ValueSource;
use clap::{CommandFactory, FromArgMatches, Parser};

use crate::commands::{Call, Command, store};
use crate::output::{fields, progress};
use crate::session::{Globals, Session};
use crate::telemetry::Telemetry;

/// What a shell reports for a command ended by Ctrl-C.
const INTERRUPTED: u8 = 130;
/// Of a command other than `serve`.
const BLOCKING_THREADS: usize = 4;

#[derive(Parser)]
#[command(name = "gustline", version, about, max_term_width = 110)]
#[command(after_help = "Example:
  gustline analyze scada.csv --rated-power-kw 2050 --out results

Exit codes:
  0    done
  1    refused or failed, for some turbines or for all
  2    the command line cannot be parsed
  130  interrupted")]
struct Cli {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    globals: Globals,
}

/// The command line, in which a group of commands shows the first example of each.
fn command() -> clap::Command {
    Cli::command().mut_subcommands(|group| {
        let helps = group.get_subcommands().filter_map(|own| own.get_after_help());
        let examples: Vec<_> =
            helps.filter_map(|help| Some(help.to_string().lines().nth(1)?.to_owned())).collect();
        if examples.is_empty() {
            group
        } else {
            group.after_help(format!("Examples:\n{}", examples.join("\n")))
        }
    })
}

/// The long flags of the command that was chosen, without the global ones. Those that were given come first.
fn flags_of(command: &clap::Command, matches: &clap::ArgMatches) -> Vec<String> {
    match matches
        .subcommand()
        .and_then(|(name, inner)| Some((command.find_subcommand(name)?, inner)))
    {
        Some((chosen, inner)) => flags_of(chosen, inner),
        None => {
            let mut all: Vec<_> = command.get_arguments().collect();
            all.sort_by_key(|own| {
                matches.value_source(own.get_id().as_str()) != Some(ValueSource::CommandLine)
            });
            all.into_iter().filter_map(clap::Arg::get_long).map(str::to_owned).collect()
        }
    }
}

/// As clap parses it, except that a `--server` or `--store` flag overrides the other's variable.
fn parse() -> Result<Cli> {
    let matches = settings::matches(command())?;
    fields::learn(flags_of(&command(), &matches));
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
        Command::Completions(shell) => {
            return shell.run(Cli::command()).map(|()| ExitCode::SUCCESS);
        }
        Command::Call(call) => match *call {
            Call::Store(store::Command::Backup(backup)) => {
                return backup.run(&globals).await.map(|()| ExitCode::SUCCESS);
            }
            call => call,
        },
    };
    Telemetry::default().start("warn")?;
    if call.is_self_contained() {
        globals.store.get_or_insert_with(|| "memory:///".to_owned());
    }
    let session = Session::open(&globals, call.reads_a_feed()).await?;
    let ended = tokio::select! {
        ran = call.run(&session) => ran.map(|()| ExitCode::SUCCESS),
        Ok(()) = tokio::signal::ctrl_c() => Ok(ExitCode::from(INTERRUPTED)),
    };
    session.close().await;
    ended
}

fn main() -> ExitCode {
    let ended = parse().and_then(|cli| {
        let mut builder = tokio::runtime::Builder::new_multi_thread();
        if matches!(cli.command, Command::Call(_)) {
            // The allocator keeps freed buffers for each thread, so an upload's memory grows with their number.
            builder.max_blocking_threads(BLOCKING_THREADS);
        }
        let runtime = builder.enable_all().build()?;
        let ended = runtime.block_on(run(cli));
        // A file that was still being read must not hold up the exit.
        runtime.shutdown_background();
        ended
    });
    ended.unwrap_or_else(|error| {
        progress::error(format!("{error:#}"));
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

    #[test]
    fn every_command_s_help_has_an_example_of_it_that_parses() {
        let mut unseen = vec![("gustline".to_owned(), command())];
        while let Some((path, own)) = unseen.pop() {
            let help = own.get_after_help().map(ToString::to_string).unwrap_or_default();
            let examples: Vec<_> =
                help.lines().map(str::trim).filter(|line| line.starts_with(&path)).collect();
            assert!(!examples.is_empty(), "{path}");
            for example in examples {
                let parts = example.split(" > ").next().unwrap().split('"').enumerate();
                let words = parts.flat_map(|(index, part)| match index % 2 {
                    0 => part.split_whitespace().collect(),
                    _ => vec![part],
                });
                assert_eq!(
                    command().try_get_matches_from(words).err().map(|error| error.to_string()),
                    None
                );
            }
            unseen.extend(
                own.get_subcommands()
                    .map(|sub| (format!("{path} {}", sub.get_name()), sub.clone())),
            );
        }
    }
}
