//! What this process counts for Prometheus. Labels are static, so no caller can add a series.

use std::sync::LazyLock;

use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::Gauge;
use prometheus_client::metrics::histogram::Histogram;
use prometheus_client::registry::Registry;

type Labels<const N: usize> = [(&'static str, &'static str); N];

const SECONDS: [f64; 13] =
    [0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.1, 0.25, 0.5, 1.0, 2.5, 10.0, 60.0];

pub(crate) static METRICS: LazyLock<Metrics> = LazyLock::new(Metrics::new);

pub(crate) struct Metrics {
    pub calls: Family<Labels<3>, Counter>,
    pub call_seconds: Family<Labels<1>, Histogram>,
    pub calls_in_flight: Gauge,
    pub rows: Counter,
    pub trainings: Family<Labels<1>, Counter>,
    pub takeovers: Counter,
    pub compute_jobs: Gauge,
    pub ingested_rows: Family<Labels<1>, Counter>,
    pub monitored_turbines: Family<Labels<1>, Counter>,
    pub monitoring_lag_seconds: Gauge,
    pub webhook_deliveries: Family<Labels<1>, Counter>,
    pub webhooks_failing: Gauge,
    pub store_requests: Family<Labels<2>, Counter>,
    pub store_up: Gauge,
    pub damaged: Counter,
    pub reload_failures: Counter,
    pub cache_bytes: Gauge,
    registry: Registry,
}

impl Metrics {
    fn new() -> Self {
        let mut registry = Registry::with_prefix("gustline");
        macro_rules! registered {
            ($($name:ident: $metric:expr, $help:literal;)*) => {{
                $(let $name = $metric;
                registry.register(stringify!($name), $help, $name.clone());)*
                Self { $($name,)* registry }
            }};
        }
        let histogram: fn() -> Histogram = || Histogram::new(SECONDS);
        let metrics = registered! {
            calls: Family::default(), "Calls that have ended";
            call_seconds: Family::new_with_constructor(histogram), "How long they took";
            calls_in_flight: Gauge::default(), "Calls and streams that are open";
            rows: Counter::default(), "Rows sent to be predicted or scored";
            trainings: Family::default(), "Trainings that have ended";
            takeovers: Counter::default(), "Trainings taken over from another process";
            compute_jobs: Gauge::default(), "Trainings and analyses that run or wait";
            ingested_rows: Family::default(), "Rows sent to be ingested";
            monitored_turbines: Family::default(), "Turbines in runs of monitoring";
            monitoring_lag_seconds: Gauge::default(), "For how long the store's oldest farm with work to do has waited";
            webhook_deliveries: Family::default(), "Tries to deliver a message to a webhook";
            webhooks_failing: Gauge::default(), "Webhooks whose last try failed";
            store_requests: Family::default(), "Requests to the store";
            store_up: Gauge::default(), "Whether the store answered the last refresh";
            damaged: Counter::default(), "Reads of a damaged object";
            reload_failures: Counter::default(), "Failures to read the access file, a key set or a certificate again";
            cache_bytes: Gauge::default(), "The weight of the cached curves";
        };
        // An alert on an increase misses the first count of a series that did not exist before.
        let outcomes = [
            (&metrics.trainings, &["done", "failed", "cancelled"][..]),
            (&metrics.ingested_rows, &["stored", "unchanged", "refused"]),
            (&metrics.monitored_turbines, &["ok", "no_model", "failed"]),
            (&metrics.webhook_deliveries, &["ok", "failed"]),
        ];
        for (counter, outcomes) in outcomes {
            outcomes.iter().for_each(|&own| drop(counter.get_or_create(&[("outcome", own)])));
        }
        metrics
    }

    /// In the OpenMetrics text format.
    pub fn text(&self) -> String {
        let mut text = String::new();
        // Writing to a string cannot fail.
        _ = prometheus_client::encoding::text::encode(&mut text, &self.registry);
        text
    }
}

/// Adds one to a gauge for as long as it lives.
pub(crate) struct GaugeGuard(&'static Gauge);

impl GaugeGuard {
    pub fn on(gauge: &'static Gauge) -> Self {
        gauge.inc();
        Self(gauge)
    }
}

impl Drop for GaugeGuard {
    fn drop(&mut self) {
        self.0.dec();
    }
}
