//! The command line, with a settings file behind it: a flag overrides a variable, and that the file.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow, bail};
use clap::parser::ValueSource;
use clap::{Arg, ArgMatches, Command};
use toml::Value;

/// Parses the process's arguments, and exits as clap does if they are wrong.
pub fn matches(command: Command) -> Result<ArgMatches> {
    let given = command.clone().get_matches();
    let Some(path) = given.get_one::<PathBuf>("config") else { return Ok(given) };
    let [global, own] =
        flags_in(path, &command, &given).with_context(|| path.display().to_string())?;
    let mut arguments: Vec<OsString> = std::env::args_os().collect();
    arguments.splice(1..1, global);
    arguments.extend(own);
    Ok(command.get_matches_from(arguments))
}

/// The file's settings that nothing overrides, as flags: the global ones, and those of `serve`.
fn flags_in(path: &Path, command: &Command, given: &ArgMatches) -> Result<[Vec<OsString>; 2]> {
    let text = std::fs::read_to_string(path)?;
    // The parser's own message would show the line, which may hold a secret.
    let table: toml::Table = text.parse().map_err(|error: toml::de::Error| {
        let before = error.span().and_then(|span| text.get(..span.start)).unwrap_or_default();
        anyhow!("line {}: {}", before.split('\n').count(), error.message())
    })?;
    let is_set =
        |matches: &ArgMatches, id: &str| matches.value_source(id) > Some(ValueSource::DefaultValue);
    let mut global = vec![];
    let mut own = vec![];
    let has_server = table.contains_key("server");
    for (key, value) in table {
        let long = key.replace('_', "-");
        let is_named = |arg: &&Arg| arg.get_long() == Some(&long) && long != "config";
        let of_serve =
            command.find_subcommand("serve").and_then(|serve| serve.get_arguments().find(is_named));
        let (arg, flags, is_overridden) = match (command.get_arguments().find(is_named), of_serve) {
            (Some(arg), _) if ["server", "store"].contains(&long.as_str()) => {
                // As with variables, a server comes before a store, except for `serve` itself.
                let is_passed_over = match given.subcommand_name() {
                    Some("serve") => long == "server" || is_set(given, "store"),
                    _ => {
                        is_set(given, "server")
                            || is_set(given, "store")
                            || (long == "store" && has_server)
                    }
                };
                (arg, &mut global, is_passed_over)
            }
            (Some(arg), _) => (arg, &mut global, is_set(given, arg.get_id().as_str())),
            (_, Some(arg)) => {
                let serve = given.subcommand_matches("serve");
                (arg, &mut own, serve.is_none_or(|serve| is_set(serve, arg.get_id().as_str())))
            }
            _ => bail!("there is no setting \"{key:.60}\"; see `gustline serve --help`"),
        };
        let words = words(arg, &long, value).with_context(|| key.clone())?;
        flags.extend(words.into_iter().filter(|_| !is_overridden).map(OsString::from));
    }
    Ok([global, own])
}

fn words(arg: &Arg, long: &str, value: Value) -> Result<Vec<String>> {
    let one = |value| match value {
        Value::String(text) => Ok(text),
        Value::Integer(_) | Value::Boolean(_) => Ok(value.to_string()),
        _ => bail!("give a text or a whole number"),
    };
    let values = match value {
        Value::Boolean(is_on) if !arg.get_action().takes_values() => {
            return Ok(Vec::from_iter(is_on.then(|| format!("--{long}"))));
        }
        _ if !arg.get_action().takes_values() => bail!("give true or false"),
        Value::Array(values) => values.into_iter().map(one).collect::<Result<_>>()?,
        Value::Table(pairs) => pairs
            .into_iter()
            .map(|(key, value)| Ok(format!("{key}={}", one(value)?)))
            .collect::<Result<_>>()?,
        value => vec![one(value)?],
    };
    Ok(values.iter().map(|value: &String| format!("--{long}={value}")).collect())
}
