//! `gustline model prune`.

use anyhow::Result;
use clap::Args;
use gustline_sdk::{Code, names};

use super::VERSION_COLUMNS;
use crate::flags::Fleet;
use crate::output::Table;
use crate::output::progress::note;
use crate::session::Session;

#[derive(Args)]
#[command(after_help = "Example:\n  gustline model prune --all --keep 3")]
pub struct Prune {
    #[command(flatten)]
    fleet: Fleet,
    /// The line of versions
    #[arg(long, default_value = names::DEFAULT_MODEL)]
    name: String,
    /// How many of the newest versions stay, beside all that an alias points at
    #[arg(long, value_name = "N")]
    keep: usize,
    /// List them, but delete nothing
    #[arg(long)]
    dry_run: bool,
}

impl Prune {
    pub async fn run(self, Session { client, format, .. }: &Session) -> Result<()> {
        let mut pruned = vec![];
        for id in self.fleet.ids(client).await? {
            let mut versions = match client.versions(&names::model(&id, &self.name)).await {
                Err(error) if error.code() == Code::NotFound => {
                    note(format!("{id}: {error}"));
                    continue;
                }
                versions => versions?,
            };
            versions.truncate(versions.len().saturating_sub(self.keep));
            for version in versions.into_iter().filter(|own| own.aliases.is_empty()) {
                if !self.dry_run {
                    client.delete_version(&version.name).await?;
                }
                pruned.push(version);
            }
        }
        if self.dry_run {
            note("a dry run: nothing was deleted");
        }
        Table::of(&pruned, VERSION_COLUMNS).print(*format)
    }
}
