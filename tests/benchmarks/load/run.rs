//! A closed loop of calls, and what it measured.

use std::time::{Duration, Instant};

use anyhow::Result;
use futures::future::try_join_all;
use serde_json::{Value, json};
use tonic::transport::{Channel, Endpoint};

const WARM_UP: Duration = Duration::from_millis(500);
const WINDOW_BYTES: u32 = 4 << 20;

pub async fn connect(port: u16) -> Result<Channel> {
    let endpoint = Endpoint::from_shared(format!("http://127.0.0.1:{port}"))?
        .initial_stream_window_size(WINDOW_BYTES)
        .initial_connection_window_size(WINDOW_BYTES)
        .timeout(Duration::from_secs(60));
    Ok(endpoint.connect().await?)
}

/// Has each caller make one call of `rows` rows after another, for so long.
pub async fn measure(
    callers: Vec<impl AsyncFnMut() -> Result<()>>,
    rows: usize,
    length: Duration,
) -> Result<Value> {
    let start = Instant::now() + WARM_UP;
    let latencies = try_join_all(callers.into_iter().map(async |mut call| {
        let mut latencies = vec![];
        while start.elapsed() < length {
            let sent = Instant::now();
            call().await?;
            if Instant::now() >= start {
                latencies.push(sent.elapsed());
            }
        }
        anyhow::Ok(latencies)
    }));
    let mut latencies = latencies.await?.concat();
    let seconds = start.elapsed().as_secs_f64();
    latencies.sort();
    let quantile_us =
        |percent: usize| latencies[latencies.len() * percent / 100].as_secs_f64() * 1e6;
    Ok(json!({
        "calls": latencies.len(),
        "rows_per_s": (latencies.len() * rows) as f64 / seconds,
        "p50_us": quantile_us(50),
        "p99_us": quantile_us(99),
    }))
}
