//! `gustline serve`.

use std::net::SocketAddr;
use std::num::NonZeroU16;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use clap::Args;
use clap::builder::BoolishValueParser;
use gustline_service::{Security, Settings, Tls};
use tokio::net::TcpListener;

use crate::output::{Cell, Table};
use crate::parse;
use crate::session::Globals;
use crate::signals::stop_signal;
use crate::telemetry::Telemetry;

#[derive(Args)]
#[command(after_help = "Example:\n  gustline serve --store s3://bucket/gustline")]
pub struct Serve {
    /// The address for gRPC and JSON; port 0 takes a free one
    #[arg(
        long,
        env = "GUSTLINE_LISTEN",
        default_value = "127.0.0.1:50051",
        value_name = "ADDRESS"
    )]
    listen: String,
    /// An address for health checks and /metrics, in plain text and for anyone [default: none]
    #[arg(long, env = "GUSTLINE_STATUS_LISTEN", value_name = "ADDRESS")]
    status_listen: Option<String>,
    #[command(flatten)]
    guards: Guards,
    #[command(flatten)]
    limits: Limits,
    #[command(flatten)]
    telemetry: Telemetry,
}

#[derive(Args)]
#[command(next_help_heading = "Security")]
struct Guards {
    /// The server's certificate chain
    #[arg(long, env = "GUSTLINE_TLS_CERT", value_name = "PEM")]
    tls_cert: Option<PathBuf>,
    /// Its private key
    #[arg(long, env = "GUSTLINE_TLS_KEY", value_name = "PEM")]
    tls_key: Option<PathBuf>,
    /// Admit only clients whose certificates this authority has signed
    #[arg(long, env = "GUSTLINE_TLS_CLIENT_CA", value_name = "PEM")]
    tls_client_ca: Option<PathBuf>,
    /// The keys, issuers and certificates that are let in, with their roles
    #[arg(long, env = "GUSTLINE_ACCESS", value_name = "FILE")]
    access: Option<PathBuf>,
    /// Listen beyond loopback, although anyone who can connect may then do anything
    #[arg(long, env = "GUSTLINE_ALLOW_UNAUTHENTICATED", value_parser = BoolishValueParser::new())]
    allow_unauthenticated: bool,
    /// A host that webhooks may be called on, with any port; may be repeated [default: none]
    #[arg(long, env = "GUSTLINE_WEBHOOK_ALLOW", value_name = "HOST", value_delimiter = ',')]
    webhook_allow: Vec<String>,
}

#[derive(Args)]
#[command(next_help_heading = "Limits")]
struct Limits {
    /// Threads for training and analysis [default: all cores but one]
    #[arg(long, env = "GUSTLINE_TRAINING_THREADS", value_name = "N")]
    training_threads: Option<NonZeroU16>,
    /// Trainings and analyses that may wait for those threads
    #[arg(long, env = "GUSTLINE_MAX_QUEUED", value_name = "N", default_value_t = Settings::default().max_queued)]
    max_queued: usize,
    /// The memory for cached curves
    #[arg(long, env = "GUSTLINE_CACHE_MB", value_name = "MB", default_value_t = Settings::default().cache_bytes >> 20)]
    cache_mb: u64,
    /// The memory for the rows of uploads and downloads under way
    #[arg(long, env = "GUSTLINE_TRANSFER_MB", value_name = "MB", default_value_t = Settings::default().transfer_bytes >> 20)]
    transfer_mb: u64,
    /// Calls under way at once; one more is refused
    #[arg(long, env = "GUSTLINE_MAX_CALLS", value_name = "N", default_value_t = Settings::default().max_calls)]
    max_calls: usize,
    /// The same for streams and waits
    #[arg(long, env = "GUSTLINE_MAX_STREAMS", value_name = "N", default_value_t = Settings::default().max_streams)]
    max_streams: usize,
    /// The same for connections
    #[arg(long, env = "GUSTLINE_MAX_CONNECTIONS", value_name = "N", default_value_t = Settings::default().max_connections)]
    max_connections: usize,
    /// How long calls may take to finish after SIGTERM [default: 10s]
    #[arg(long, env = "GUSTLINE_DRAIN", value_name = "LENGTH", value_parser = length)]
    drain: Option<Duration>,
    /// How long a replica may be silent before another takes over its work [default: 30s]
    #[arg(long, env = "GUSTLINE_LEASE", value_name = "LENGTH", value_parser = length)]
    lease: Option<Duration>,
}

fn length(text: &str) -> Result<Duration> {
    Ok(parse::duration(text)?.try_into()?)
}

impl Guards {
    fn security(&self) -> Result<Security> {
        let mut security = Security::default();
        security.access = self.access.clone();
        security.tls = match (&self.tls_cert, &self.tls_key, &self.tls_client_ca) {
            (Some(certificate), Some(key), client_ca) => {
                let mut tls = Tls::new(certificate, key);
                tls.client_ca = client_ca.clone();
                Some(tls)
            }
            (None, None, None) => None,
            _ => bail!("TLS needs both --tls-cert and --tls-key"),
        };
        Ok(security)
    }
}

impl Limits {
    fn settings(&self) -> Result<Settings> {
        let mut settings = Settings::default();
        settings.training_threads =
            self.training_threads.map_or(settings.training_threads, |count| count.get().into());
        [settings.cache_bytes, settings.transfer_bytes] =
            [self.cache_mb, self.transfer_mb].map(|mb| mb.saturating_mul(1 << 20));
        settings.max_calls = self.max_calls;
        settings.max_streams = self.max_streams;
        settings.max_queued = self.max_queued;
        settings.max_connections = self.max_connections;
        settings.drain = self.drain.unwrap_or(settings.drain);
        settings.lease = self.lease.unwrap_or(settings.lease);
        ensure!(settings.lease >= Duration::from_secs(1), "--lease must be a second or more");
        ensure!(
            self.max_calls > 0 && self.max_connections > 0,
            "--max-calls and --max-connections must be 1 or more"
        );
        Ok(settings)
    }
}

/// A container may start with 1,024 open files. If connections took them all, the store and the
/// health probe would fail.
#[cfg(unix)]
fn within_open_files(connections: usize) -> usize {
    use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
    const FOR_OTHERS: u64 = 2048;
    let wanted = (connections as u64).saturating_add(FOR_OTHERS);
    let Rlimit { current, maximum } = getrlimit(Resource::Nofile);
    let mut files = current.unwrap_or(u64::MAX);
    let raised = wanted.min(maximum.unwrap_or(u64::MAX));
    if raised > files
        && setrlimit(Resource::Nofile, Rlimit { current: Some(raised), maximum }).is_ok()
    {
        files = raised;
    }
    let possible = usize::try_from(files - FOR_OTHERS.min(files / 2)).unwrap_or(usize::MAX);
    if possible < connections {
        tracing::warn!(
            files,
            connections = possible,
            "taking fewer connections than --max-connections, for the limit on open files"
        );
    }
    connections.min(possible)
}

#[cfg(not(unix))]
fn within_open_files(connections: usize) -> usize {
    connections
}

async fn addresses(flag: &str, text: &str) -> Result<Vec<SocketAddr>> {
    Ok(tokio::net::lookup_host(text)
        .await
        .with_context(|| format!("{flag} {text} is not HOST:PORT"))?
        .collect())
}

async fn bind(addresses: &[SocketAddr], scheme: &str) -> Result<(TcpListener, Cell)> {
    let socket = TcpListener::bind(addresses)
        .await
        .with_context(|| format!("cannot listen on {addresses:?}"))?;
    let url = Cell::Text(format!("{scheme}://{}", socket.local_addr()?));
    Ok((socket, url))
}

impl Serve {
    pub async fn run(self, globals: &Globals) -> Result<()> {
        let _traces = self.telemetry.with_variables().start("info")?;
        let security = self.guards.security()?;
        let listen = addresses("--listen", &self.listen).await?;
        let is_exposed = !listen.iter().all(|address| address.ip().is_loopback());
        ensure!(
            !is_exposed || security.authenticates() || self.guards.allow_unauthenticated,
            "{} is reachable from other machines, and nobody's identity would be checked; give --access or --tls-client-ca, listen on 127.0.0.1, or give --allow-unauthenticated",
            self.listen
        );
        if is_exposed && security.tls.is_none() {
            tracing::warn!("without --tls-cert, tokens and rows cross the network in plain text");
        }
        let stopped = stop_signal()?;
        let mut settings = self.limits.settings()?;
        settings.max_connections = within_open_files(settings.max_connections);
        settings.webhook_hosts = self.guards.webhook_allow;
        settings.webhook_hosts.retain(|host| !host.is_empty());
        let mut server = globals.open_service(&settings).await?.server(&security).await?;
        let (socket, url) =
            bind(&listen, if security.tls.is_some() { "https" } else { "http" }).await?;
        let mut urls = [("listening", url), ("status", Cell::Empty)];
        if let Some(text) = &self.status_listen {
            let status;
            (status, urls[1].1) = bind(&addresses("--status-listen", text).await?, "http").await?;
            server = server.with_status(status);
        }
        Table::record(urls).print(globals.format)?;
        server.serve(socket, stopped).await;
        Ok(())
    }
}
