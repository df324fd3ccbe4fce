//! An axis: its range, and round places to mark on it.

use jiff::tz::Offset;
use jiff::{Timestamp, ToSpan};

use super::wording::{number, time};

const HOUR_MS: i64 = 3_600_000;
const DAY_MS: i64 = 24 * HOUR_MS;

#[derive(Clone)]
pub struct Axis {
    /// With its unit.
    pub title: String,
    pub from: f64,
    pub until: f64,
    pub ticks: Vec<(f64, String)>,
}

impl Axis {
    pub fn between(title: &str, from: f64, until: f64) -> Self {
        let (from, until) = match until - from {
            1e-9..1e15 => (from, until),
            0.0..1e-9 if from.abs() < 1e9 => (from - 1.0, from + 1.0),
            _ => (0.0, 1.0),
        };
        let rough = (until - from) / 7.0;
        let scale = 10_f64.powf(rough.log10().floor());
        let step =
            scale * [1.0, 2.0, 5.0].into_iter().find(|step| step * scale >= rough).unwrap_or(10.0);
        let decimals = (-step.log10().floor()).max(0.0) as usize;
        let counts = (from / step - 1e-9).ceil() as i64..=(until / step + 1e-9).floor() as i64;
        let ticks = counts.map(|count| count as f64 * step).map(|at| (at, number(at, decimals)));
        Self { title: title.to_owned(), from, until, ticks: ticks.collect() }
    }

    /// Over zero and the values, but for a few that lie far from all the rest.
    pub fn around(title: &str, values: impl Iterator<Item = f64>) -> Self {
        let mut values: Vec<_> = values.filter(|value| value.is_finite()).chain([0.0]).collect();
        values.sort_unstable_by(f64::total_cmp);
        let low = values[values.len() / 500];
        let high = values[values.len() - 1 - values.len() / 500];
        let reach = (high - low) * 0.75;
        let near =
            || values.iter().copied().filter(|value| (low - reach..=high + reach).contains(value));
        let from = near().fold(0.0, f64::min);
        let until = near().fold(0.0, f64::max);
        let margin = (until - from) * 0.03;
        Self::between(title, if from < 0.0 { from - margin } else { 0.0 }, until + margin)
    }

    pub fn of_time(span: (i64, i64)) -> Self {
        Self::of_time_with(span, 10)
    }

    pub fn of_time_with((first_ms, last_ms): (i64, i64), most_ticks: i64) -> Self {
        let last_ms = last_ms.max(first_ms + HOUR_MS);
        let steps = [1, 3, 6, 12, 24, 48, 168, 336].map(|hours| hours * HOUR_MS);
        let ticks: Vec<_> = match steps
            .into_iter()
            .find(|step| (last_ms - first_ms) / step < most_ticks)
        {
            Some(step) => {
                let times = (first_ms / step..=last_ms / step).map(|count| count * step);
                times
                    .map(|ms| (ms, time(ms, if ms % DAY_MS == 0 { "%-d %b" } else { "%H:%M" })))
                    .collect()
            }
            None => {
                let months = (last_ms - first_ms) / (30 * DAY_MS);
                let step = [1, 2, 3, 6, 12, 60]
                    .into_iter()
                    .find(|step| months / step <= most_ticks + 2)
                    .unwrap_or(600);
                let start = Timestamp::from_millisecond(first_ms).unwrap_or_default();
                let firsts = Offset::UTC
                    .to_datetime(start)
                    .first_of_year()
                    .start_of_day()
                    .series(step.months());
                let times = firsts.map_while(|first| {
                    Some(Offset::UTC.to_timestamp(first).ok()?.as_millisecond())
                });
                times.take_while(|&ms| ms <= last_ms).map(|ms| (ms, time(ms, "%b %Y"))).collect()
            }
        };
        let inside = ticks.into_iter().filter(|(ms, _)| *ms >= first_ms);
        let ticks = inside.map(|(ms, text)| (ms as f64, text)).collect();
        Self { title: "Time (UTC)".to_owned(), from: first_ms as f64, until: last_ms as f64, ticks }
    }

    /// From 0 to 1 along the axis.
    pub fn share(&self, value: f64) -> f64 {
        (value - self.from) / (self.until - self.from)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn labels(axis: &Axis) -> Vec<&str> {
        axis.ticks.iter().map(|(_, text)| &**text).collect()
    }

    #[test]
    fn a_spike_does_not_squash_the_rest() {
        let axis = Axis::around("", (0..2050).map(f64::from).chain([1e9, f64::NAN]));
        assert_eq!(labels(&axis), ["0", "500", "1,000", "1,500", "2,000"]);
    }

    #[test]
    fn time_is_marked_at_midnights_or_months() {
        assert_eq!(labels(&Axis::of_time((HOUR_MS, 26 * HOUR_MS)))[6..], ["21:00", "2 Jan"]);
        assert_eq!(labels(&Axis::of_time((DAY_MS, 200 * DAY_MS)))[..2], ["Feb 1970", "Mar 1970"]);
    }
}
