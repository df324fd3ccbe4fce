//! `gustline key`.

use std::path::PathBuf;

use anyhow::Result;
use clap::Subcommand;
use gustline_sdk::time::unix_ms;
use prost_types::Timestamp;

use crate::output::progress::note;
use crate::output::{Cell, Format, Table};
use crate::parse;

#[derive(Subcommand)]
pub enum Command {
    /// Print a new API key, and add its hash to an access file
    #[command(
        after_help = "Example:\n  gustline key create scada-feed --role writer:north --access access.toml"
    )]
    Create {
        /// Whose it is; changes are recorded under this name
        name: String,
        /// reader, writer or admin, alone or as in writer:FARM; may be repeated
        #[arg(long, required = true)]
        role: Vec<String>,
        /// The access file, which is made if there is none
        #[arg(long, env = "GUSTLINE_ACCESS", value_name = "FILE")]
        access: PathBuf,
        /// When it stops working [default: never]
        #[arg(long, value_name = "TIME", value_parser = parse::time)]
        expires: Option<Timestamp>,
    },
}

impl Command {
    pub fn run(self, format: Format) -> Result<()> {
        let Self::Create { name, role, access, expires } = self;
        let key =
            gustline_service::create_key(&access, &name, &role, expires.as_ref().map(unix_ms))?;
        note(format!("keep the key now: {} holds only its hash", access.display()));
        Table::record([("name", Cell::Text(name)), ("key", Cell::Text(key))]).print(format)
    }
}
