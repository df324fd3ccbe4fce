//! A scored period's energy, and the part of the shortfall that each kind of event accounts for.

use std::collections::BTreeMap;

use gustline_sdk::time::unix_ms;
use gustline_sdk::v1::{Event, EventKind, OperatingState};

use crate::commands::answers::AnsweredRows;

/// Where events overlap, the first of these takes the row, as in `gustline summary`.
pub const KINDS: [EventKind; 6] = [
    EventKind::Stop,
    EventKind::Curtailment,
    EventKind::Underperformance,
    EventKind::Overperformance,
    EventKind::Sensor,
    EventKind::Drift,
];
/// Those, and one that takes no energy.
pub fn drawn_kinds() -> impl DoubleEndedIterator<Item = EventKind> {
    KINDS.into_iter().chain([EventKind::Component])
}

/// The kinds in which a shortfall is energy that was lost.
pub const LOSSES: [EventKind; 4] =
    [EventKind::Stop, EventKind::Curtailment, EventKind::Underperformance, EventKind::Drift];

/// Energy is over the rows that have both a measured and an expected value.
#[derive(Default)]
pub struct Account {
    pub measured_mwh: f64,
    pub expected_mwh: f64,
    /// For each row, the kind of event that it lies in.
    pub kinds: Vec<Option<EventKind>>,
    /// The rows of normal operation, in events or not.
    pub normal_rows: Vec<usize>,
    shortfalls_mwh: BTreeMap<EventKind, f64>,
    squared_errors: f64,
    covered_rows: f64,
}

/// The times of an event's first row and its last.
pub fn span_ms(event: &Event) -> (i64, i64) {
    let [start, end] =
        [event.start_time, event.end_time].map(|time| time.as_ref().map_or(0, unix_ms));
    (start, end.max(start))
}

/// The time that each of some rows in order stands for, as in `gustline summary`: the shorter of
/// the steps on either side, or the usual step between two gaps.
fn row_hours(times_ms: &[i64]) -> Vec<f64> {
    const HOUR_MS: i64 = 3_600_000;
    let moments: Vec<_> = times_ms.chunk_by(i64::eq).collect();
    let steps: Vec<_> = moments.windows(2).map(|pair| pair[1][0] - pair[0][0]).collect();
    let mut sorted = steps.clone();
    sorted.sort_unstable();
    let Some(&usual) = sorted.get(sorted.len().saturating_sub(1) / 2) else {
        return vec![f64::NAN; times_ms.len()];
    };
    let hours = |(index, rows): (usize, &&[i64])| {
        let beside = steps[index.saturating_sub(1)..steps.len().min(index + 1)].iter().copied();
        let step = beside.filter(|&step| step <= usual.max(HOUR_MS)).min().unwrap_or(usual);
        std::iter::repeat_n(step as f64 / HOUR_MS as f64, rows.len())
    };
    moments.iter().enumerate().flat_map(hours).collect()
}

impl Account {
    /// The rows are in order of time.
    pub fn of(AnsweredRows { rows, predictions, scores, events, .. }: &AnsweredRows) -> Self {
        let times = &rows.time_unix_ms;
        let hours = row_hours(&rows.time_unix_ms);
        let mut account = Self { kinds: vec![None; times.len()], ..Self::default() };
        for &kind in KINDS.iter().rev() {
            for (start, end) in events.iter().filter(|event| event.kind() == kind).map(span_ms) {
                let [from, until] =
                    [start, end + 1].map(|edge| times.partition_point(|&time| time < edge));
                account.kinds[from..until].fill(Some(kind));
            }
        }
        for (row, (&residual, &state)) in
            scores.residual.iter().zip(&scores.operating_state).enumerate()
        {
            let repeats = row > 0 && times[row - 1] == times[row];
            if residual.is_nan() || repeats || state == i32::from(OperatingState::Unknown) {
                continue;
            }
            let measured = rows.power_kw[row];
            let mwh_per_kw = hours[row] / 1000.0;
            account.measured_mwh += measured * mwh_per_kw;
            account.expected_mwh += predictions.expected[row] * mwh_per_kw;
            if let Some(kind) = account.kinds[row] {
                *account.shortfalls_mwh.entry(kind).or_default() -= residual * mwh_per_kw;
            }
            if state == i32::from(OperatingState::Normal) {
                account.normal_rows.push(row);
                account.squared_errors += residual * residual;
                account.covered_rows += f64::from(
                    (predictions.lower[row]..=predictions.upper[row]).contains(&measured),
                );
            }
        }
        account
    }

    pub fn lost_to_mwh(&self, kind: EventKind) -> f64 {
        self.shortfalls_mwh.get(&kind).map_or(0.0, |mwh| mwh.max(0.0))
    }

    pub fn lost_mwh(&self) -> f64 {
        LOSSES.into_iter().map(|kind| self.lost_to_mwh(kind)).sum()
    }

    pub fn shortfall_pct(&self) -> f64 {
        100.0 * (1.0 - self.measured_mwh / self.expected_mwh)
    }

    pub fn rmse_kw(&self) -> f64 {
        (self.squared_errors / self.normal_rows.len() as f64).sqrt()
    }

    pub fn coverage(&self) -> f64 {
        self.covered_rows / self.normal_rows.len() as f64
    }
}

#[cfg(test)]
mod tests {
    use gustline_sdk::time::timestamp;
    use gustline_sdk::v1::{Predictions, Rows, Scores};

    use super::*;

    #[test]
    fn each_row_stands_for_its_own_step_when_the_interval_changes() {
        let minutes = [0, 1, 2, 3, 4, 4, 14, 24, 600, 1200].map(|minute| minute * 60_000);
        let found: Vec<_> =
            row_hours(&minutes).iter().map(|hours| (hours * 60.0).round()).collect();
        assert_eq!(found, [1.0, 1.0, 1.0, 1.0, 1.0, 1.0, 10.0, 10.0, 1.0, 1.0]);
    }

    #[test]
    fn an_hour_in_two_events_is_lost_once() {
        let event = |kind: EventKind, hours: [i64; 2]| {
            let [start_time, end_time] = hours.map(|hour| Some(timestamp(hour * 3_600_000)));
            Event { kind: kind.into(), start_time, end_time, ..Event::default() }
        };
        let account = Account::of(&AnsweredRows {
            version: String::new(),
            rows: Rows::from_columns(
                vec![0, 3_600_000, 7_200_000],
                [("power_kw", vec![500.0, 0.0, 750.0])],
            ),
            predictions: Predictions { expected: vec![1000.0; 3], ..Predictions::default() },
            scores: Scores {
                residual: vec![-500.0, -1000.0, -250.0],
                operating_state: vec![OperatingState::Curtailed.into(); 3],
                ..Scores::default()
            },
            events: vec![event(EventKind::Drift, [0, 1]), event(EventKind::Stop, [1, 1])],
        });
        let found =
            [account.lost_to_mwh(EventKind::Stop), account.lost_mwh(), account.measured_mwh];
        assert_eq!(found, [1.0, 1.5, 1.25]);
    }
}
