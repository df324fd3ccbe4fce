//! The energy balance: what a turbine could have made, what it made, and where the rest went.

use std::collections::BTreeMap;

use super::scoring::{RowEnergy, ScoringState, watch_together};
use crate::alarm::{Detection, Event, EventKind};
use crate::data::{Frame, column};
use crate::error::{Error, Result};
use crate::inputs::CurveKind;
use crate::model::curve::{Curve, Level};

/// A period's energy. All but the two figures without data are of the rows whose power is known.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct Energy {
    /// The time that those rows stand for.
    pub hours: f64,
    /// What the turbine made.
    pub measured_kwh: f64,
    /// What its curve expected, in the wind that it measured; without one, its potential.
    pub expected_kwh: f64,
    /// What it would have made. Where nothing shows that, what it did make.
    pub potential_kwh: f64,
    /// Of each kind of event. No kilowatt-hour is under two kinds, and a sensor's is only apparent.
    pub lost_kwh: BTreeMap<EventKind, f64>,
    /// The part of those losses whose cause is ice.
    pub icing_kwh: f64,
    /// What all standstills cost: also those too short for an event, and the rows in which one
    /// began or ended.
    pub downtime_kwh: f64,
    /// The time in which its power is not known.
    pub no_data_hours: f64,
    /// What it would have made then, as far as anything shows it.
    pub no_data_kwh: f64,
    /// The time that it stood still, other than for calm, storm or an order.
    pub unavailable_hours: f64,
    /// That time's part of `downtime_kwh`.
    pub unavailable_kwh: f64,
}

impl Energy {
    /// What events cost, leaving out gains and faulty sensors.
    pub fn total_lost_kwh(&self) -> f64 {
        let losses = self.lost_kwh.iter().filter(|(kind, _)| kind.is_loss());
        losses.fold(0.0, |sum, (_, kwh)| sum + kwh.max(0.0))
    }

    /// Potential less measured energy, outside any event.
    pub fn other_kwh(&self) -> f64 {
        self.potential_kwh - self.measured_kwh - self.lost_kwh.values().sum::<f64>()
    }

    /// By how much measured energy is under what the curve expected; NaN if it expected none.
    pub fn shortfall_pct(&self) -> f64 {
        if self.expected_kwh == 0.0 {
            f64::NAN
        } else {
            100.0 * (1.0 - self.measured_kwh / self.expected_kwh)
        }
    }

    /// The share of the time with data in which it was available; NaN without any, as are the next.
    pub fn time_availability(&self) -> f64 {
        1.0 - self.unavailable_hours / self.hours
    }

    /// What it made, as a share of that and what its unavailability cost.
    pub fn energy_availability(&self) -> f64 {
        let made_kwh = self.measured_kwh.max(0.0);
        match self.unavailable_kwh {
            ..=0.0 if self.hours > 0.0 => 1.0,
            lost_kwh => made_kwh / (made_kwh + lost_kwh),
        }
    }

    /// The share of the time in which its power is known.
    pub fn data_availability(&self) -> f64 {
        self.hours / (self.hours + self.no_data_hours)
    }

    pub(super) fn add_row(&mut self, row: &RowEnergy) {
        let verdict = row.booked();
        let known_or = |kw: f64, other_kw: f64| if kw.is_nan() { other_kw } else { kw };
        let hours = verdict.hours;
        if verdict.measured_kw.is_nan() {
            self.no_data_kwh += verdict.potential.kw.max(0.0) * hours;
            return;
        }
        let potential_kw = known_or(verdict.potential.kw, verdict.measured_kw);
        self.hours += hours;
        self.measured_kwh += verdict.measured_kw * hours;
        self.expected_kwh += known_or(verdict.expected_kw, potential_kw) * hours;
        self.potential_kwh += potential_kw * hours;
        self.unavailable_hours += verdict.unavailable * hours;
        if verdict.is_down {
            self.add_downtime(
                (potential_kw - verdict.measured_kw) * hours,
                verdict.unavailable > 0.0,
            );
        }
    }

    pub(super) fn add_downtime(&mut self, kwh: f64, is_unavailable: bool) {
        if kwh.is_finite() {
            self.downtime_kwh += kwh;
            self.unavailable_kwh += if is_unavailable { kwh } else { 0.0 };
        }
    }
}

impl<'a> std::iter::Sum<&'a Energy> for Energy {
    fn sum<I: Iterator<Item = &'a Energy>>(parts: I) -> Self {
        parts.fold(Self::default(), |mut sum, part| {
            for (&kind, kwh) in &part.lost_kwh {
                *sum.lost_kwh.entry(kind).or_default() += kwh;
            }
            Self {
                hours: sum.hours + part.hours,
                measured_kwh: sum.measured_kwh + part.measured_kwh,
                expected_kwh: sum.expected_kwh + part.expected_kwh,
                potential_kwh: sum.potential_kwh + part.potential_kwh,
                icing_kwh: sum.icing_kwh + part.icing_kwh,
                downtime_kwh: sum.downtime_kwh + part.downtime_kwh,
                no_data_hours: sum.no_data_hours + part.no_data_hours,
                no_data_kwh: sum.no_data_kwh + part.no_data_kwh,
                unavailable_hours: sum.unavailable_hours + part.unavailable_hours,
                unavailable_kwh: sum.unavailable_kwh + part.unavailable_kwh,
                lost_kwh: sum.lost_kwh,
            }
        })
    }
}

impl Curve {
    pub(super) fn check_is_of_power(&self) -> Result<()> {
        match self.kind {
            CurveKind::Power => Ok(()),
            _ => {
                Err(Error::UnfitData("energy needs a curve of power against wind speed".to_owned()))
            }
        }
    }

    /// The energy of some rows, split by the times of events that were found elsewhere. Each row
    /// counts in full under the most specific event that it lies in. For a farm's own events and
    /// their balance, use an [`Assessor`](crate::assessment::Assessor).
    ///
    /// `frame` needs times, in order. A curve that reads rotor speed or pitch answers by its twin.
    pub fn energy(&self, frame: &Frame, events: &[Event]) -> Result<Energy> {
        const MOST_SPECIFIC_LAST: [EventKind; 6] = [
            EventKind::Drift,
            EventKind::Sensor,
            EventKind::Overperformance,
            EventKind::Underperformance,
            EventKind::Curtailment,
            EventKind::Stop,
        ];
        self.check_is_of_power()?;
        let mut kinds = vec![None; frame.len()];
        for kind in MOST_SPECIFIC_LAST {
            for event in events.iter().filter(|event| event.kind == kind) {
                let times_ms = event.start_ms..event.end_ms.max(event.start_ms).saturating_add(1);
                kinds[frame.rows_in(&times_ms)].fill(Some(kind));
            }
        }
        let frame = frame.slice_with(0..frame.len(), [column::WIND_SPEED, column::POWER]);
        let mut state = ScoringState::default();
        let scoring = self.by_weather().scoring(
            &frame,
            Level::default(),
            Detection::default(),
            &mut state,
        )?;
        let mut energy = Energy::default();
        for row in
            watch_together(vec![scoring.with_energy(true)]).iter().flat_map(|own| &own.energies)
        {
            let booked = row.booked();
            let short_kwh = (booked.expected_kw - booked.measured_kw) * booked.hours;
            if short_kwh.is_finite() {
                energy.add_row(row);
                kinds[row.row]
                    .into_iter()
                    .for_each(|kind| *energy.lost_kwh.entry(kind).or_default() += short_kwh);
            }
        }
        Ok(energy)
    }
}
