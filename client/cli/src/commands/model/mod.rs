//! `gustline model`: the commands that list and change versions. Those that study them are in
//! the modules beside.

mod compare;
mod curves;
mod evaluate;
mod leaderboard;
mod prune;
mod served;
mod show;

use anyhow::Result;
use clap::Subcommand;
use gustline_sdk::names::{self, PRODUCTION};
use gustline_sdk::v1::{AliasMove, Model, alias_move};

pub use self::show::{Description, VERSION_COLUMNS};
use crate::flags::{self, AnyLine, farm_id, turbine_id};
use crate::output::progress::note;
use crate::output::{Cell, Column, Table};
use crate::session::Session;
use crate::words;

const HISTORY: &[Column<AliasMove>] = &[
    ("time", |m| m.move_time.into()),
    ("alias", |m| Cell::from(&m.alias)),
    ("version", |m| if m.version == 0 { Cell::Empty } else { Cell::Count(m.version) }),
    ("cause", |m| words::cell::<alias_move::Cause>(m.cause)),
    ("by", |m| Cell::from(&m.moved_by)),
];

#[derive(Subcommand)]
pub enum Command {
    /// List a turbine's versions, or a farm's
    #[command(after_help = "Example:\n  gustline model list WTG_01")]
    #[command(mut_arg("name", |arg| arg.help("Only this line of versions")))]
    List(AnyLine),
    /// List the version that answers for each turbine, with its age and its error
    Served(served::Served),
    /// Describe a version: what was asked, dropped, tried and measured
    #[command(after_help = "Example:\n  gustline model show WTG_01 --version latest")]
    Show {
        #[command(flatten)]
        line: AnyLine,
        /// A version's number, `latest`, or an alias
        #[arg(long, default_value = PRODUCTION)]
        version: String,
        /// Print only this table: summary or dropped; of a curve, trials or held_out; of a health
        /// model, signals; of a farm map, turbines
        #[arg(long)]
        part: Option<String>,
    },
    /// Point an alias at a version
    #[command(after_help = "Example:\n  gustline model promote WTG_01 --version 2")]
    Promote {
        #[command(flatten)]
        line: AnyLine,
        /// A version's number, `latest`, or an alias
        #[arg(long)]
        version: String,
        /// The alias to move or make
        #[arg(long, default_value = PRODUCTION)]
        alias: String,
    },
    /// Undo an alias's last promotion
    #[command(after_help = "Example:\n  gustline model rollback WTG_01")]
    Rollback {
        #[command(flatten)]
        line: AnyLine,
        /// The alias to move back
        #[arg(long, default_value = PRODUCTION)]
        alias: String,
    },
    /// List the moves of a line's aliases
    #[command(after_help = "Example:\n  gustline model history WTG_01")]
    History(AnyLine),
    /// Judge a version on a stored period
    Evaluate(evaluate::Evaluate),
    /// Compare two versions, or two turbines, on the same rows
    Compare(compare::Compare),
    /// Train every family on a turbine, and rank them on later rows
    Leaderboard(Box<leaderboard::Leaderboard>),
    /// Give the IEC bin table, its completeness and annual energy
    Iec(curves::Iec),
    /// Print a version's curve as a table
    #[command(after_help = "Example:\n  gustline model export WTG_01 --format csv > curve.csv")]
    Export(flags::Version),
    /// Make a version of a table, such as a warranted curve
    Import(curves::Import),
    /// Delete a fleet's old versions, so that retention can free their rows
    Prune(prune::Prune),
    /// Delete a version, an alias, or with --force a whole line
    #[command(after_help = "Example:\n  gustline model remove WTG_01 --version 2")]
    #[command(group = clap::ArgGroup::new("what").required(true).args(["version", "alias", "force"]))]
    Remove {
        #[command(flatten)]
        line: AnyLine,
        /// The version to delete
        #[arg(long)]
        version: Option<String>,
        /// The alias to remove
        #[arg(long)]
        alias: Option<String>,
        /// Delete the line with all its versions
        #[arg(long)]
        force: bool,
    },
}

impl Command {
    pub async fn run(self, session: &Session) -> Result<()> {
        let Session { client, format, .. } = session;
        match self {
            Self::List(line) => {
                let models = match line.name {
                    Some(_) => vec![line.resource()],
                    None => client
                        .models_of(&line.parent())
                        .await?
                        .into_iter()
                        .map(|model| model.name)
                        .collect(),
                };
                let mut versions = vec![];
                for model in models {
                    versions.extend(client.versions(&model).await?);
                }
                Table::of(&versions, VERSION_COLUMNS).print(*format)
            }
            Self::Show { line, version, part } => show::print(
                &client.version(&line.version(&version)).await?,
                part.as_deref(),
                *format,
            ),
            Self::Promote { line, version, alias } => {
                moved(&client.promote(&line.version(&version), &alias).await?, &alias)
                    .print(*format)
            }
            Self::Rollback { line, alias } => {
                moved(&client.roll_back(&line.resource(), &alias).await?, &alias).print(*format)
            }
            Self::History(line) => {
                Table::of(&client.model(&line.resource()).await?.history, HISTORY).print(*format)
            }
            Self::Served(command) => command.run(session).await,
            Self::Evaluate(command) => command.run(session).await,
            Self::Compare(command) => command.run(session).await,
            Self::Leaderboard(command) => command.run(session).await,
            Self::Iec(command) => command.run(session).await,
            Self::Export(version) => curves::export(session, &version).await,
            Self::Import(command) => command.run(session).await,
            Self::Prune(command) => command.run(session).await,
            Self::Remove { line, version, alias, force } => {
                let removed = match (version, alias) {
                    (Some(version), _) => client
                        .delete_version(&line.version(&version))
                        .await
                        .map(|()| line.version(&version)),
                    (_, Some(alias)) => client
                        .delete_alias(&line.resource(), &alias)
                        .await
                        .map(|_| format!("the alias {alias}")),
                    _ => {
                        client.delete_model(&line.resource(), force).await.map(|()| line.resource())
                    }
                };
                note(format!("removed {}", removed?));
                Ok(())
            }
        }
    }
}

fn moved(model: &Model, alias: &str) -> Table<'static> {
    Table::record([
        ("turbine", Cell::Text(turbine_id(&model.name))),
        ("farm", Cell::Text(farm_id(&model.name))),
        ("name", names::last_segment(&model.name).into()),
        ("alias", alias.into()),
        ("version", model.aliases.get(alias).copied().map_or(Cell::Empty, Cell::Count)),
    ])
}
