//! The energy balance: what a turbine could have made, what it made, and where the rest went.
//!
//! Each watcher claims energy row by row, and an event's loss is the sum of its claims. The balance
//! adds up the same claims, so the two cannot disagree.

use std::collections::BTreeMap;

use super::joining::TrackedEvent;
use super::scoring::{RowEnergy, ScoringState, watch_together};
use crate::alarm::{Claim, Detection, Event, EventKind, Sighting, Watcher};
use crate::data::{Frame, Period, column};
use crate::error::{Error, Result};
use crate::inputs::CurveKind;
use crate::model::curve::{Curve, Level};

/// A period's energy, over the rows that have both a measured and an expected power.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct Energy {
    /// The time that those rows stand for.
    pub hours: f64,
    /// What the turbine made.
    pub measured_kwh: f64,
    /// What its curve expected, in the wind that it measured.
    pub expected_kwh: f64,
    /// What it would have made: that, and what the curve could not see.
    pub potential_kwh: f64,
    /// Of each kind of event. No kilowatt-hour is under two kinds, and a sensor's is only apparent.
    pub lost_kwh: BTreeMap<EventKind, f64>,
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

    /// Gives the row's expected less measured energy, if it has both.
    fn add(&mut self, row: &RowEnergy) -> Option<f64> {
        let short_kwh = (row.expected_kw - row.measured_kw) * row.hours;
        if !short_kwh.is_finite() {
            return None;
        }
        self.hours += row.hours;
        self.measured_kwh += row.measured_kw * row.hours;
        self.expected_kwh += row.expected_kw * row.hours;
        self.potential_kwh += row.expected_kw * row.hours;
        Some(short_kwh)
    }
}

/// The claims of one sighting that fall in the period.
struct Booking {
    /// The place of the event that it is, or is part of.
    event: usize,
    own_kind: EventKind,
    own_lost_kwh: f64,
    kwh: f64,
}

/// A turbine's balance while its rows are still coming in.
pub(super) struct Ledger {
    period: Period,
    energy: Energy,
    /// By the sighting's watcher and start.
    bookings: BTreeMap<(Watcher, i64), Booking>,
    /// The claims of candidates that may yet be raised, or go on.
    undecided: Vec<Claim>,
}

impl Ledger {
    pub fn new(period: Period) -> Self {
        Self { period, energy: Energy::default(), bookings: BTreeMap::new(), undecided: vec![] }
    }

    pub fn add_row(&mut self, row: &RowEnergy) {
        self.energy.add(row);
    }

    /// Each sighting comes with the place of its event.
    pub fn add_claims(&mut self, claims: Vec<Claim>, sightings: &[(&Sighting, usize)]) {
        let mut ends_ms = BTreeMap::new();
        for &(Sighting { event: own, .. }, event) in sightings {
            let key = (own.watcher, own.start_ms);
            let kwh = self.bookings.get(&key).map_or(0.0, |booking| booking.kwh);
            self.bookings.insert(
                key,
                Booking { event, own_kind: own.kind, own_lost_kwh: own.lost_kwh, kwh },
            );
            ends_ms.insert(key, own.end_ms);
        }
        self.undecided.extend(claims);
        // A watcher has one candidate at a time, so only its last can still take claims.
        let last: BTreeMap<_, _> =
            self.undecided.iter().map(|claim| (claim.watcher, claim.start_ms)).collect();
        self.undecided.retain(|claim| {
            let key = (claim.watcher, claim.start_ms);
            let is_inside = ends_ms.get(&key).is_some_and(|&end_ms| claim.time_ms <= end_ms);
            if let Some(booking) = self.bookings.get_mut(&key).filter(|_| is_inside)
                && self.period.contains(claim.time_ms)
            {
                booking.kwh += claim.kwh;
            }
            !is_inside && last[&claim.watcher] == claim.start_ms
        });
    }

    pub fn finish(mut self, events: &[TrackedEvent]) -> Energy {
        for ((watcher, _), booking) in self.bookings.into_iter().filter(|(_, own)| own.kwh != 0.0) {
            let kind = match booking.own_kind {
                EventKind::Sensor => EventKind::Sensor,
                // A limit that the curve cannot price has cost nothing, whatever its rows add up to.
                _ if booking.own_lost_kwh == 0.0 => continue,
                _ => events[booking.event].event.kind,
            };
            *self.energy.lost_kwh.entry(kind).or_default() += booking.kwh;
            if watcher == Watcher::FarmMap {
                self.energy.potential_kwh += booking.kwh;
            }
        }
        self.energy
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
            if let Some((short_kwh, kind)) = energy.add(row).zip(kinds[row.row]) {
                *energy.lost_kwh.entry(kind).or_default() += short_kwh;
            }
        }
        Ok(energy)
    }
}
