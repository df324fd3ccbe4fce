//! Logs on standard error, and traces to an OTLP collector.

use std::io::IsTerminal;
use std::time::Duration;

use anyhow::{Context, Result};
use clap::{Args, ValueEnum};
use opentelemetry::trace::TracerProvider;
use opentelemetry_otlp::{SpanExporter, WithExportConfig, WithTonicConfig};
use opentelemetry_sdk::Resource;
use opentelemetry_sdk::resource::{EnvResourceDetector, ResourceDetector};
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
    /// Why the variables that ask for traces cannot be followed.
    #[arg(skip)]
    unfollowed: Option<&'static str>,
}

fn variable(name: &str) -> Option<String> {
    std::env::var(name).ok().filter(|value| !value.is_empty())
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
    /// Takes in OpenTelemetry's own variables, which its SDK leaves to the program.
    pub fn with_variables(mut self) -> Self {
        let of_traces = |name| {
            variable(&format!("OTEL_EXPORTER_OTLP_TRACES_{name}"))
                .or_else(|| variable(&format!("OTEL_EXPORTER_OTLP_{name}")))
        };
        let exporters = variable("OTEL_TRACES_EXPORTER").map(|own| own.to_lowercase());
        let is_disabled =
            variable("OTEL_SDK_DISABLED").is_some_and(|own| own.eq_ignore_ascii_case("true"));
        if is_disabled || exporters.as_deref() == Some("none") {
            self.otlp_endpoint = None;
        } else if exporters
            .as_ref()
            .is_some_and(|all| all.split(',').all(|own| own.trim() != "otlp"))
        {
            self.otlp_endpoint = None;
            self.unfollowed = Some("OTEL_TRACES_EXPORTER may only be otlp or none");
        } else if self.otlp_endpoint.is_none() {
            self.otlp_endpoint =
                of_traces("ENDPOINT").or(exporters.map(|_| "http://localhost:4317".to_owned()));
            if self
                .otlp_endpoint
                .take_if(|_| of_traces("PROTOCOL").is_some_and(|own| own != "grpc"))
                .is_some()
            {
                self.unfollowed = Some("OTEL_EXPORTER_OTLP_PROTOCOL may only be grpc");
            }
        }
        self
    }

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
        self.unfollowed.inspect(|reason| tracing::warn!(reason, "no traces are sent"));
        Ok(Traces(provider))
    }
}

fn provider(endpoint: &str) -> Result<SdkTracerProvider> {
    let mut exporter = SpanExporter::builder().with_tonic().with_endpoint(endpoint);
    if !endpoint.starts_with("http://") {
        exporter = exporter.with_tls_config(ClientTlsConfig::new().with_native_roots());
    }
    let attribute = || {
        EnvResourceDetector::new().detect().get(&"service.name".into()).map(|own| own.to_string())
    };
    let name =
        variable("OTEL_SERVICE_NAME").or_else(attribute).unwrap_or_else(|| "gustline".to_owned());
    let resource = Resource::builder().with_service_name(name).build();
    Ok(SdkTracerProvider::builder()
        .with_batch_exporter(exporter.build()?)
        .with_resource(resource)
        .build())
}
