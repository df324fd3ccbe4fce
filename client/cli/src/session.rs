//! Where a command's calls go: to a server, or to a service inside this process.

use std::collections::BTreeSet;
use std::path::PathBuf;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use anyhow::{Context, Result, bail};
use clap::Args;
use gustline_sdk::{Client, Code, Credentials};
use gustline_service::{Location, Service, Settings};

use crate::output::Format;
use crate::output::progress::warn;
use crate::parse::store_options;

/// Before a service that is away is tried again.
pub const PAUSE: Duration = Duration::from_secs(2);
const CONNECTION_TRIES: usize = 3;

#[derive(Clone, Args)]
#[command(next_help_heading = "Global")]
pub struct Globals {
    /// A running service, as in http://127.0.0.1:50051
    #[arg(long, global = true, env = "GUSTLINE_SERVER", value_name = "URL")]
    pub server: Option<String>,
    /// A file with the API key or JWT for that service [default: the token in GUSTLINE_TOKEN]
    #[arg(long, global = true, env = "GUSTLINE_TOKEN_FILE", value_name = "FILE")]
    token_file: Option<PathBuf>,
    /// The authority that signed its certificate [default: the system's]
    #[arg(long, global = true, env = "GUSTLINE_CA_CERT", value_name = "PEM")]
    ca_cert: Option<PathBuf>,
    /// Your certificate, for mutual TLS
    #[arg(long, global = true, env = "GUSTLINE_CLIENT_CERT", value_name = "PEM")]
    client_cert: Option<PathBuf>,
    /// Its private key
    #[arg(long, global = true, env = "GUSTLINE_CLIENT_KEY", value_name = "PEM")]
    client_key: Option<PathBuf>,
    /// A folder, or an s3://, gs:// or az:// URL [default: your data folder]
    #[arg(long, global = true, env = "GUSTLINE_STORE", value_name = "URL", hide_env_values = true)]
    pub store: Option<String>,
    /// A setting of a cloud store, as in endpoint=URL; may be repeated
    #[arg(
        long,
        global = true,
        env = "GUSTLINE_STORE_OPTION",
        value_name = "KEY=VALUE",
        hide_env_values = true
    )]
    store_option: Vec<String>,
    /// Let a cloud store use this machine's own identity
    #[arg(long, global = true, env = "GUSTLINE_AMBIENT_CREDENTIALS", value_parser = clap::builder::BoolishValueParser::new())]
    ambient_credentials: bool,
    /// How results are printed
    #[arg(long, global = true, env = "GUSTLINE_FORMAT", default_value = "table")]
    pub format: Format,
    /// A TOML file of these flags and those of `serve`, as in cache-mb = 2000
    #[arg(long, global = true, env = "GUSTLINE_CONFIG", value_name = "FILE")]
    config: Option<PathBuf>,
}

impl Globals {
    fn credentials(&self) -> Result<Credentials> {
        let read = |path: &PathBuf| {
            std::fs::read(path).with_context(|| format!("cannot read {}", path.display()))
        };
        // A token has no flag, since anyone on the machine can read a command line.
        let mut credentials = match (self.token_file.clone(), std::env::var("GUSTLINE_TOKEN")) {
            (Some(path), _) => {
                read(&path)?;
                Credentials::default().token_from(move || std::fs::read_to_string(&path))
            }
            (None, Ok(token)) if !token.is_empty() => Credentials::default().token(token),
            _ => Credentials::default(),
        };
        if let Some(path) = &self.ca_cert {
            credentials = credentials.ca_pem(read(path)?);
        }
        match (&self.client_cert, &self.client_key) {
            (Some(certificate), Some(key)) => {
                Ok(credentials.identity_pem(read(certificate)?, read(key)?))
            }
            (None, None) => Ok(credentials),
            _ => bail!("give both --client-cert and --client-key, or neither"),
        }
    }

    pub fn location(&self) -> Result<Location> {
        let usual = || Some(dirs::data_dir()?.join("gustline").to_str()?.to_owned());
        let mut location = Location::new(
            self.store
                .clone()
                .or_else(usual)
                .context("there is no data folder to keep the store in; give --store")?,
        );
        location.options = store_options(&self.store_option).context("--store-option")?;
        location.ambient_credentials = self.ambient_credentials;
        Ok(location)
    }

    pub async fn open_service(&self, settings: &Settings) -> Result<Service> {
        Ok(Service::open(self.location()?.open()?, settings).await?)
    }
}

/// A server that is starting or being replaced refuses connections for a moment.
async fn connect(url: &str, globals: &Globals, is_patient: bool) -> Result<Client> {
    let mut tries = 0;
    loop {
        tries += 1;
        match Client::connect_with(url, globals.credentials()?).await {
            Err(error)
                if error.code() == Code::Unavailable
                    && !error.to_string().contains("certificate")
                    && (is_patient || tries < CONNECTION_TRIES) =>
            {
                warn(format!("{error} Trying again"));
                tokio::time::sleep(PAUSE).await;
            }
            client => return Ok(client?),
        }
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
    /// A patient one waits for a server that is away, however long.
    pub async fn open(globals: &Globals, is_patient: bool) -> Result<Self> {
        let (client, embedded) = match &globals.server {
            Some(url) => (connect(url, globals, is_patient).await?, None),
            None => {
                // Nobody else is being served, so training gets every core.
                let mut settings = Settings::default();
                settings.training_threads =
                    std::thread::available_parallelism().map_or(1, usize::from);
                settings.is_replica = false;
                let user =
                    ["USER", "USERNAME"].into_iter().find_map(|name| std::env::var(name).ok());
                let service = globals.open_service(&settings).await?;
                (Client::new(service.channel(&user.unwrap_or_default())), Some(service))
            }
        };
        Ok(Self { client, format: globals.format, embedded, unfinished: Mutex::default() })
    }

    /// Whether the service runs inside this process.
    pub fn is_on_store(&self) -> bool {
        self.embedded.is_some()
    }

    pub fn unfinished(&self) -> MutexGuard<'_, BTreeSet<String>> {
        self.unfinished.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Cancels what an interrupted command left running.
    pub async fn close(self) {
        let unfinished = std::mem::take(&mut *self.unfinished());
        let cancel =
            futures::future::join_all(unfinished.iter().map(|name| self.client.cancel(name)));
        drop(tokio::time::timeout(Duration::from_secs(3), cancel).await);
        if let Some(service) = self.embedded {
            service.stop().await;
        }
    }
}
