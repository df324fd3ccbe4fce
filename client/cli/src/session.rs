//! Where a command's calls go: to a server, or to a service inside this process.

use std::collections::BTreeSet;
use std::sync::{Mutex, MutexGuard, PoisonError};

use anyhow::{Context, Result};
use clap::Args;
use gustline_sdk::Client;
use gustline_service::{Location, Service, Settings};

use crate::flags::pair;
use crate::output::Format;

#[derive(Clone, Args)]
#[command(next_help_heading = "Global")]
pub struct Globals {
    /// A running service, as in http://127.0.0.1:50051
    #[arg(long, global = true, env = "GUSTLINE_SERVER", value_name = "URL")]
    pub server: Option<String>,
    /// A folder, or an s3://, gs:// or az:// URL [default: your data folder]
    #[arg(long, global = true, env = "GUSTLINE_STORE", value_name = "URL", hide_env_values = true)]
    pub store: Option<String>,
    /// A setting of a cloud store, as in endpoint=URL; may be repeated
    #[arg(long, global = true, env = "GUSTLINE_STORE_OPTION", value_name = "KEY=VALUE", value_parser = pair, hide_env_values = true)]
    store_option: Vec<(String, String)>,
    /// Let a cloud store use this machine's own identity
    #[arg(long, global = true, env = "GUSTLINE_AMBIENT_CREDENTIALS", value_parser = clap::builder::BoolishValueParser::new())]
    ambient_credentials: bool,
    /// How results are printed
    #[arg(long, global = true, env = "GUSTLINE_FORMAT", default_value = "table")]
    pub format: Format,
}

impl Globals {
    pub async fn open_service(&self, settings: &Settings) -> Result<Service> {
        let usual = || Some(dirs::data_dir()?.join("gustline").to_str()?.to_owned());
        let mut location = Location::new(
            self.store
                .clone()
                .or_else(usual)
                .context("there is no data folder to keep the store in; give --store")?,
        );
        location.options = self.store_option.clone();
        location.ambient_credentials = self.ambient_credentials;
        Ok(Service::open(location.open()?, settings).await?)
    }
}

pub struct Session {
    pub client: Client,
    pub format: Format,
    embedded: Option<Service>,
    /// The operations that this command started and has not seen end.
    unfinished: Mutex<BTreeSet<String>>,
}

impl Session {
    pub async fn open(globals: &Globals) -> Result<Self> {
        let (client, embedded) = match &globals.server {
            Some(url) => (Client::connect(url).await?, None),
            None => {
                // Nobody else is being served, so training gets every core.
                let mut settings = Settings::default();
                settings.training_threads =
                    std::thread::available_parallelism().map_or(1, usize::from);
                let service = globals.open_service(&settings).await?;
                (Client::new(service.channel()), Some(service))
            }
        };
        Ok(Self { client, format: globals.format, embedded, unfinished: Mutex::default() })
    }

    pub fn unfinished(&self) -> MutexGuard<'_, BTreeSet<String>> {
        self.unfinished.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Cancels what an interrupted command left running.
    pub async fn close(self) {
        let unfinished = std::mem::take(&mut *self.unfinished());
        let cancel =
            futures::future::join_all(unfinished.iter().map(|name| self.client.cancel(name)));
        drop(tokio::time::timeout(std::time::Duration::from_secs(3), cancel).await);
        if let Some(service) = self.embedded {
            service.stop().await;
        }
    }
}
