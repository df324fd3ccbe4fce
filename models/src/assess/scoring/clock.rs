//! The silence of a live feed, which no row of the farm may be there to show.

use super::rules::Rules;
use super::scorer::ScoringState;
use crate::alarm::{Detection, WatchLog};
use crate::inputs::CurveKind;
use crate::model::curve::Curve;

impl ScoringState {
    /// The time by the clock at which it is news that no more rows have come.
    pub(crate) fn overdue_ms(&self, curve: &Curve, detection: Detection) -> Option<i64> {
        let last_ms = self.last_time_ms.filter(|_| curve.kind() == CurveKind::Power)?;
        Some(self.watch.overdue_ms(last_ms, &Rules::new(curve, curve.by_weather(), detection)))
    }

    /// All that the watch sees at `clock_ms`, if the silence up to then is news.
    pub(crate) fn note_silence(
        &mut self,
        curve: &Curve,
        detection: Detection,
        clock_ms: i64,
    ) -> Option<WatchLog> {
        self.overdue_ms(curve, detection).filter(|&overdue_ms| overdue_ms <= clock_ms)?;
        let rules = Rules::new(curve, curve.by_weather(), detection);
        self.watch.miss_by_clock(clock_ms, self.last_time_ms?, &rules);
        Some(WatchLog { sightings: self.watch.open_sightings(&rules).collect(), claims: None })
    }
}
