//! The times of a turbine's stored rows: which can be believed, how far they reach, and which are new.

use std::ops::RangeInclusive;
use std::sync::Arc;

use gustline_models::{DAY_MS, Period};

use super::{Numbers, Reading, StoredTurbine, retry_if_interrupted};
use crate::compute::run_blocking;
use crate::{Result, clock};

/// No clock, and no mistaken time zone, is further ahead than this.
pub(crate) const FURTHEST_AHEAD_MS: i64 = 2 * DAY_MS;
/// Seconds that are taken for milliseconds fall before this, the end of 1970.
const EARLIEST_MS: i64 = 365 * DAY_MS;
/// Rows that all end before this, 1990, were made up with times that count from zero.
const MADE_UP_MS: i64 = 7305 * DAY_MS;

/// Why a row's time cannot be right, if it cannot.
pub(crate) fn misdating(time_ms: i64, now_ms: i64) -> Option<&'static str> {
    if time_ms < 0 {
        Some("is before 1970; check the sender's clock")
    } else if time_ms < EARLIEST_MS {
        Some("is in 1970; were seconds sent as milliseconds?")
    } else if time_ms / 1000 > now_ms / 10 {
        Some("is thousands of years ahead; is it in microseconds or nanoseconds?")
    } else {
        (time_ms > now_ms + FURTHEST_AHEAD_MS)
            .then_some("is over two days ahead; check the sender's clock")
    }
}

/// For rows that are answered and not stored. Simulated times that count from zero are whole minutes.
pub(crate) fn seconds_warning(times_ms: &[i64]) -> Option<String> {
    let may_be_seconds =
        times_ms.first().is_some_and(|ms| (1_000_000_000..5_000_000_000).contains(ms));
    (may_be_seconds && times_ms.iter().any(|ms| ms % 60_000 != 0))
        .then(|| "time_unix_ms is in 1970; were seconds sent as milliseconds?".to_owned())
}

/// The windows that something has taken into account.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum SeenWindows {
    UpTo(u64),
    UploadedBy(i64),
}

impl SeenWindows {
    fn lacks(self, number: u64, created_ms: i64) -> bool {
        match self {
            Self::UpTo(last) => number > last,
            Self::UploadedBy(time_ms) => created_ms > time_ms,
        }
    }
}

impl StoredTurbine {
    pub fn last_window(&self) -> u64 {
        self.ledger.view(|ledger| ledger.last_window)
    }

    /// `period`, without the times in 1970 and over two days after `now_ms`. They stay if the
    /// turbine or the period has no others, as in a simulation.
    pub fn dated_period(&self, mut period: Period, now_ms: i64) -> Period {
        let latest_ms = now_ms.saturating_add(FURTHEST_AHEAD_MS);
        let Some((first_ms, last_ms)) = self.stored_times_ms() else { return period };
        if first_ms < EARLIEST_MS && last_ms > MADE_UP_MS && period.overlaps(EARLIEST_MS, i64::MAX)
        {
            period.from_ms = period.from_ms.max(Some(EARLIEST_MS));
        }
        if (first_ms..last_ms).contains(&latest_ms) && period.contains(latest_ms) {
            period.until_ms = Some(latest_ms + 1);
        }
        period
    }

    /// The time of its last stored row, whatever that is.
    pub fn newest_ms(&self) -> Option<i64> {
        self.stored_times_ms().map(|(_, last_ms)| last_ms)
    }

    fn stored_times_ms(&self) -> Option<(i64, i64)> {
        self.ledger.view(|ledger| {
            let summaries = || ledger.segments.values().map(|segment| &segment.summary);
            summaries().map(|own| own.first_ms).min().zip(summaries().map(|own| own.last_ms).max())
        })
    }

    /// Says so if a reading of `period` leaves misdated rows out.
    pub fn misdated_warning(&self, period: Period) -> Option<String> {
        let (first_ms, last_ms) = self.stored_times_ms()?;
        let dated = self.dated_period(period, clock::now_ms());
        let time_ms = [first_ms, last_ms]
            .into_iter()
            .find(|&ms| period.contains(ms) && !dated.contains(ms))?;
        Some(format!(
            "rows in 1970 or over two days ahead are left out, such as that of {}",
            clock::describe(time_ms)
        ))
    }

    /// The times of the first and the last row in a period, of all windows or of some. Only a
    /// segment that crosses an end of the period is read.
    pub async fn times_in(
        &self,
        period: Period,
        windows: Option<Numbers>,
    ) -> Result<Option<RangeInclusive<i64>>> {
        let mut times_ms = vec![];
        let mut crossing = vec![];
        for segment in self.segments().iter().filter(|own| own.summary.reaches_into(period)) {
            let ends_ms = [segment.summary.first_ms, segment.summary.last_ms];
            match ends_ms.iter().all(|&ms| period.contains(ms)) {
                true => times_ms.extend(ends_ms),
                false => crossing.push(segment.windows.clone()),
            }
        }
        if windows.is_some() {
            times_ms.clear();
        }
        let windows = windows.unwrap_or_else(|| Numbers::union(&crossing));
        if !windows.is_empty() {
            let reading = Reading {
                windows: Some(windows),
                keeps_misdated: true,
                ..Reading::of(period, [].into_iter())
            };
            let rows = self.rows(reading).await?.0;
            times_ms.extend(rows.time_ms().first().into_iter().chain(rows.time_ms().last()));
        }
        Ok(times_ms.iter().min().zip(times_ms.iter().max()).map(|(&first, &last)| first..=last))
    }

    /// The first window that is not among the `seen`, and the times that such windows reach over.
    /// Those that begin after `until_ms` are left out.
    pub async fn unseen_windows(
        &self,
        seen: SeenWindows,
        until_ms: i64,
    ) -> Result<Option<(u64, RangeInclusive<i64>)>> {
        retry_if_interrupted(|| async {
            let mut all = vec![];
            for segment in
                self.segments().into_iter().filter(|own| own.summary.first_ms <= until_ms)
            {
                // A pack does not say when its newest window came.
                let newest_ms =
                    if segment.created_by.is_some() { segment.created_ms } else { i64::MAX };
                if seen.lacks(segment.windows.first(), segment.created_ms) {
                    all.push((
                        segment.windows.first(),
                        segment.summary.first_ms,
                        segment.summary.last_ms,
                    ));
                } else if seen.lacks(segment.windows.last(), newest_ms) {
                    let only_times = Arc::new(Reading::of(Period::default(), [].into_iter()));
                    let contents = self.contents(segment, only_times).await?;
                    let times_ms = contents.frame.time_ms();
                    let unseen = contents
                        .members
                        .iter()
                        .filter(|own| seen.lacks(own.number, own.created_ms));
                    all.extend(unseen.map(|own| {
                        (own.number, times_ms[own.rows.start], times_ms[own.rows.end - 1])
                    }));
                }
            }
            all.retain(|&(_, first_ms, _)| first_ms <= until_ms);
            let whole = all.into_iter().reduce(|a, b| (a.0.min(b.0), a.1.min(b.1), a.2.max(b.2)));
            Ok(whole.map(|(number, first_ms, last_ms)| (number, first_ms..=last_ms)))
        })
        .await
    }

    /// The times, in order, at which the windows from `first` on have added a row to a reading or
    /// changed one. An export that repeats stored rows changes none.
    pub async fn changed_times(&self, first: u64, reading: Reading) -> Result<Vec<i64>> {
        let earlier =
            Reading { windows: Some(Numbers::up_to(first.saturating_sub(1))), ..reading.clone() };
        let ((before, _), (after, _)) = tokio::try_join!(self.rows(earlier), self.rows(reading))?;
        run_blocking(move || {
            let columns: Vec<_> =
                after.columns().map(|(name, values)| (values, before.column(name))).collect();
            let mut old_rows = before.time_ms().iter().enumerate().peekable();
            let mut changed_ms = vec![];
            for (row, &time_ms) in after.time_ms().iter().enumerate() {
                while old_rows.next_if(|&(_, &old_ms)| old_ms < time_ms).is_some() {}
                let is_same = old_rows.next_if(|&(_, &old_ms)| old_ms == time_ms).is_some_and(
                    |(old_row, _)| {
                        columns.iter().all(|(new, old)| {
                            is_same_reading(new[row], old.map_or(f64::NAN, |old| old[old_row]))
                        })
                    },
                );
                changed_ms.extend((!is_same).then_some(time_ms));
            }
            Ok(changed_ms)
        })
        .await
    }
}

/// Two blanks are the same too.
pub(super) fn is_same_reading(a: f64, b: f64) -> bool {
    a == b || (a.is_nan() && b.is_nan())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn times_in_seconds_get_a_warning_and_those_that_count_from_zero_do_not() {
        assert!(seconds_warning(&[1_600_020_000, 1_600_020_600]).is_some());
        for times_ms in [&[][..], &[1_600_020_000_600], &[1_200_000_000, 1_200_600_000]] {
            assert_eq!(seconds_warning(times_ms), None);
        }
    }
}
