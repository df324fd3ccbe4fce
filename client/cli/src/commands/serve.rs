//! `gustline serve`.

use std::net::SocketAddr;
use std::num::NonZeroUsize;

use anyhow::{Context, Result, ensure};
use clap::Args;
use gustline_service::Settings;
use tokio::net::TcpListener;

use crate::output::{Cell, Table};
use crate::session::Globals;

#[derive(Args)]
#[command(after_help = "Example:\n  gustline serve --store s3://bucket/gustline")]
pub struct Serve {
    /// The address to listen on; port 0 takes a free one
    #[arg(
        long,
        env = "GUSTLINE_LISTEN",
        default_value = "127.0.0.1:50051",
        value_name = "ADDRESS"
    )]
    listen: String,
    /// Listen beyond loopback, although anyone who can connect may then do anything
    #[arg(long, env = "GUSTLINE_ALLOW_UNAUTHENTICATED", value_parser = clap::builder::BoolishValueParser::new())]
    allow_unauthenticated: bool,
    /// Threads for training and analysis [default: all cores but one]
    #[arg(long, env = "GUSTLINE_TRAINING_THREADS", value_name = "N")]
    training_threads: Option<NonZeroUsize>,
    /// The memory for cached curves
    #[arg(long, env = "GUSTLINE_CACHE_MB", default_value_t = 512, value_name = "MB")]
    cache_mb: u32,
}

impl Serve {
    pub async fn run(self, globals: &Globals) -> Result<()> {
        let addresses = tokio::net::lookup_host(&self.listen).await;
        let addresses: Vec<SocketAddr> = addresses
            .with_context(|| format!("--listen {} is not HOST:PORT", self.listen))?
            .collect();
        ensure!(
            self.allow_unauthenticated
                || addresses.iter().all(|address| address.ip().is_loopback()),
            "{} is reachable from other machines, and the service checks nobody's identity; listen on 127.0.0.1, or give --allow-unauthenticated",
            self.listen
        );
        let mut settings = Settings::default();
        settings.training_threads =
            self.training_threads.map_or(settings.training_threads, usize::from);
        settings.cache_bytes = u64::from(self.cache_mb) << 20;
        let (stopped, service) = (stop_signal()?, globals.open_service(&settings).await?);
        let listener = TcpListener::bind(&addresses[..])
            .await
            .with_context(|| format!("cannot listen on {}", self.listen))?;
        Table::record([("listening", Cell::Text(format!("http://{}", listener.local_addr()?)))])
            .print(globals.format)?;
        Ok(service.serve(listener, stopped).await?)
    }
}

#[cfg(unix)]
fn stop_signal() -> Result<impl Future<Output = ()>> {
    use tokio::signal::unix::{SignalKind, signal};
    let (mut interrupt, mut terminate) =
        (signal(SignalKind::interrupt())?, signal(SignalKind::terminate())?);
    Ok(async move {
        tokio::select! {
            _ = interrupt.recv() => {}
            _ = terminate.recv() => {}
        }
    })
}

#[cfg(not(unix))]
fn stop_signal() -> Result<impl Future<Output = ()>> {
    Ok(async { drop(tokio::signal::ctrl_c().await) })
}
