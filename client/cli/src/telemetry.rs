//! Logs on standard error, and traces to an OTLP collector.

use std::io::IsTerminal;
use std::time::Duration;

use anyhow::{Context, Result};
use clap::{Args, ValueEnum};
use opentelemetry::trace::TracerProvider;
use opentelemetry_otlp::{SpanExporter, WithExportConfig, WithTonicConfig};
use opentelemetry_sdk::Resource;
use opentelemetry_sdk::trace::SdkTracerProvider;
use tonic::transport::ClientTlsConfig;
use tracing::Level;
use tracing_subscriber::filter::Targets;
use tracing_subscriber::layer::SubscriberExt;
use tracing_subscriber::util::SubscriberInitExt;
use tracing_subscriber::{EnvFilter, Layer};

/// How long the last spans may hold up an exit.
const FLUSH: Duration = Duration::from_secs(2);

#[derive(Clone, Copy, Default, ValueEnum)]
enum LogFormat {
    #[default]
    Text,
    Json,
}

#[derive(Default, Args)]
#[command(next_help_heading = "Telemetry")]
pub struct Telemetry {
    /// How logs are written; GUSTLINE_LOG filters them
    #[arg(long, env = "GUSTLINE_LOG_FORMAT", default_value = "text")]
    log_format: LogFormat,
    /// Send traces to this OTLP collector over gRPC, as in http://127.0.0.1:4317
    #[arg(long, env = "GUSTLINE_OTLP_ENDPOINT", value_name = "URL")]
    otlp_endpoint: Option<String>,
}

/// Sends the last spans when it is dropped.
pub struct Traces(Option<SdkTracerProvider>);

impl Drop for Traces {
    fn drop(&mut self) {
        if let Some(Err(error)) =
            self.0.as_ref().map(|provider| provider.shutdown_with_timeout(FLUSH))
        {
            tracing::warn!(%error, "could not send the last traces");
        }
    }
}

impl Telemetry {
    /// Logs from the `usual` level up, unless `GUSTLINE_LOG` says otherwise.
    pub fn start(&self, usual: &str) -> Result<Traces> {
        let filter =
            EnvFilter::try_from_env("GUSTLINE_LOG").unwrap_or_else(|_| EnvFilter::new(usual));
        let logs = tracing_subscriber::fmt::layer().with_writer(std::io::stderr);
        let logs = match self.log_format {
            LogFormat::Text => logs.with_ansi(std::io::stderr().is_terminal()).boxed(),
            LogFormat::Json => logs.json().flatten_event(true).with_span_list(false).boxed(),
        };
        let provider =
            self.otlp_endpoint.as_deref().map(provider).transpose().context("--otlp-endpoint")?;
        let traces = provider.as_ref().map(|provider| {
            let own = Targets::new().with_target("gustline_service", Level::INFO);
            tracing_opentelemetry::layer().with_tracer(provider.tracer("gustline")).with_filter(own)
        });
        tracing_subscriber::registry().with(logs.with_filter(filter)).with(traces).init();
        Ok(Traces(provider))
    }
}

fn provider(endpoint: &str) -> Result<SdkTracerProvider> {
    let mut exporter = SpanExporter::builder().with_tonic().with_endpoint(endpoint);
    if !endpoint.starts_with("http://") {
        exporter = exporter.with_tls_config(ClientTlsConfig::new().with_native_roots());
    }
    let name = std::env::var("OTEL_SERVICE_NAME").unwrap_or_else(|_| "gustline".to_owned());
    let resource = Resource::builder().with_service_name(name).build();
    Ok(SdkTracerProvider::builder()
        .with_batch_exporter(exporter.build()?)
        .with_resource(resource)
        .build())
}
