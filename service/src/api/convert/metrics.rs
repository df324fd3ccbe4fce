//! Evaluations.

use std::collections::BTreeMap;

use gustline_models::{Band, Evaluation, Metrics, Reason};
use gustline_proto::v1;

fn metrics(metrics: Metrics) -> Option<v1::Metrics> {
    let Metrics {
        rows,
        rmse,
        mae,
        mape_pct,
        r2,
        bias,
        nmse,
        coverage,
        interval_score,
        crps,
        msll,
        ..
    } = metrics;
    Some(v1::Metrics {
        row_count: rows as i64,
        rmse,
        mae,
        mape_pct,
        r2,
        bias,
        nmse,
        coverage,
        interval_score,
        crps,
        msll,
    })
}

pub fn evaluation(evaluation: &Evaluation) -> v1::Evaluation {
    let band = |band: &Band| v1::BandMetrics {
        start: band.from,
        end: band.until.is_finite().then_some(band.until),
        metrics: metrics(band.metrics),
    };
    let quantiles = evaluation
        .residual_quantiles
        .iter()
        .map(|&(theoretical, observed)| v1::ResidualQuantile { theoretical, observed });
    v1::Evaluation {
        level: evaluation.level,
        overall: metrics(evaluation.overall),
        bands: evaluation.bands.iter().map(band).collect(),
        residual_quantiles: quantiles.collect(),
    }
}

pub fn dropped(counts: &BTreeMap<Reason, u64>) -> BTreeMap<String, i64> {
    counts.iter().map(|(reason, &count)| (reason.name().to_owned(), count as i64)).collect()
}
