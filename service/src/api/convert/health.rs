//! Health models, their scores, and the ranking of signals.

use gustline_models::health::{HealthModel, HealthScores, HealthSummary, Rank, SignalSummary};
use gustline_proto::v1;

use super::events::judged;

pub(super) fn summary(found: HealthSummary) -> v1::HealthSummary {
    let signal = |own: SignalSummary| v1::HealthSignal {
        name: own.name,
        span: own.span,
        corrected: own.is_corrected,
        per_kelvin: own.per_kelvin,
        limit: own.limit,
        temperature: own.is_temperature,
    };
    v1::HealthSummary {
        signals: found.signals.into_iter().map(signal).collect(),
        unit_count: found.units as i32,
        threshold: found.threshold,
        quantile: found.quantile,
        usual_deviation: found.usual_deviation,
        alarm_threshold: found.alarm_threshold,
    }
}

pub fn rank(
    Rank { signal, rows, pearson, p_value, kernel_correlation, passes_screen, .. }: Rank,
) -> v1::SignalRank {
    v1::SignalRank {
        signal,
        row_count: rows as i64,
        pearson,
        p_value,
        kernel_correlation,
        passes_screen,
    }
}

/// The reply without its token. `name` is that of the model's version.
pub fn scores(
    turbine: &str,
    name: String,
    model: &HealthModel,
    found: HealthScores,
) -> v1::ScoreHealthResponse {
    let unjudged = found.deviation.iter().filter(|deviation| deviation.is_nan()).count();
    let warnings = [
        (
            unjudged,
            "lack every watched signal, or the power or temperature_c that they are corrected by, and are not judged",
        ),
        (
            found.late_rows,
            "are not later than the last one scored, so they change no state and raise no event",
        ),
    ];
    v1::ScoreHealthResponse {
        deviation: found.deviation,
        threshold: model.threshold(),
        anomaly_score: found.anomaly_score,
        onset: found.onset,
        earlier_onset_unix_ms: found.earlier_onset_ms,
        running_sum: found.running_sum,
        shares: model
            .signals()
            .zip(found.shares)
            .map(|(name, values)| v1::Signal { name: name.to_owned(), values })
            .collect(),
        events: found.events.into_iter().map(|event| judged(turbine, &name, event)).collect(),
        warnings: warnings
            .iter()
            .filter(|(count, _)| *count > 0)
            .map(|(_, text)| format!("some rows {text}"))
            .collect(),
        version: name,
        ..Default::default()
    }
}
