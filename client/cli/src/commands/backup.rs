//! `gustline store backup`.

use anyhow::{Context, Result, ensure};
use clap::Args;
use gustline_sdk::Client;
use gustline_service::{Service, Settings, back_up};

use super::store::report;
use crate::output::progress::bar;
use crate::parse::store_options;
use crate::session::Globals;

#[derive(Args)]
pub struct Backup {
    /// A folder, or an s3://, gs:// or az:// URL, that holds nothing yet
    url: String,
    /// A setting of that store; may be repeated [default: those of --store, if it is of the same kind]
    #[arg(long, value_name = "KEY=VALUE")]
    to_option: Vec<String>,
}

fn scheme(url: &str) -> Option<&str> {
    url.split_once("://").map(|(scheme, _)| scheme)
}

impl Backup {
    /// It is no call, since that would hand an admin the webhooks' secrets, or a way to write wherever a server can.
    pub async fn run(self, globals: &Globals) -> Result<()> {
        ensure!(
            globals.server.is_none() || globals.store.is_some(),
            "a backup reads the store itself, not a server; give --store"
        );
        ensure!(
            scheme(&self.url) != Some("memory"),
            "a backup in memory would be gone at once; give a folder or a bucket"
        );
        let from = globals.location()?;
        let mut to = from.clone();
        if scheme(&self.url) != scheme(&from.url) || !self.to_option.is_empty() {
            to.options = store_options(&self.to_option).context("--to-option")?;
        }
        to.url = self.url;
        let to = to.open()?;
        let copied = (bar("copying", 1), back_up(from.open()?, to.clone()).await?).1;

        let mut settings = Settings::default();
        settings.is_replica = false;
        let copy = Service::open(to, &settings).await?;
        let checked = (bar("checking", 1), Client::new(copy.channel("")).check_store().await?).1;
        report(
            &[("objects", copied.objects as i64), ("size_bytes", copied.bytes as i64)],
            &checked.problems,
            &[],
            globals.format,
        )
    }
}
