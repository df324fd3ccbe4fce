//! Adding up a turbine's balance while its rows come in.
//!
//! Each watcher claims energy row by row, and an event's loss is the sum of its claims. The balance
//! adds up the same claims, so the two cannot disagree.

use std::collections::BTreeMap;

use super::energy::Energy;
use super::joining::TrackedEvent;
use super::scoring::RowEnergy;
use crate::alarm::{Cause, Claim, EventKind, Sighting, TEN_MINUTES_MS, Watcher};
use crate::data::Period;

/// The claims of one sighting that fall in the period.
struct Booking {
    /// The place of the event that it is, or is part of.
    event: usize,
    own_kind: EventKind,
    own_lost_kwh: f64,
    /// By the part of the period.
    kwh: BTreeMap<usize, f64>,
}

/// What a row means for the cost of standstills.
#[derive(Clone, Copy)]
struct Standing {
    part: usize,
    end_ms: i64,
    /// Potential less measured energy, while that is not booked as downtime yet.
    short_kwh: f64,
    is_down: bool,
    is_unavailable: bool,
}

pub(super) struct Ledger {
    period: Period,
    cuts_ms: Vec<i64>,
    /// One more than there are cuts.
    parts: Vec<Energy>,
    /// By the sighting's watcher and start.
    bookings: BTreeMap<(Watcher, i64), Booking>,
    /// The claims of candidates that may yet be raised, or go on.
    undecided: Vec<Claim>,
    /// How long the last row was.
    row_ms: i64,
    last: Option<Standing>,
}

fn part_of(cuts_ms: &[i64], time_ms: i64) -> usize {
    cuts_ms.partition_point(|&cut_ms| cut_ms <= time_ms)
}

impl Ledger {
    pub fn new(period: Period, cuts_ms: Vec<i64>) -> Self {
        let parts = vec![Energy::default(); cuts_ms.len() + 1];
        Self {
            period,
            cuts_ms,
            parts,
            bookings: BTreeMap::new(),
            undecided: vec![],
            row_ms: TEN_MINUTES_MS,
            last: None,
        }
    }

    pub fn add_row(&mut self, time_ms: i64, row: &RowEnergy) {
        let part = part_of(&self.cuts_ms, time_ms);
        let verdict = row.booked();
        self.parts[part].add_row(row);
        self.row_ms = (verdict.hours * 3.6e6).round() as i64;

        let mut own = Standing {
            part,
            end_ms: time_ms + self.row_ms,
            short_kwh: (verdict.potential.kw - verdict.measured_kw) * verdict.hours,
            is_down: verdict.is_down,
            is_unavailable: verdict.unavailable > 0.0,
        };
        let before = self.last.filter(|last| time_ms - last.end_ms < self.row_ms / 2);
        // A standstill seldom starts or ends with a row, so the rows beside it hold a part of it.
        match before.map(|before| (before, before.is_down, own.is_down)) {
            Some((before, false, true)) => {
                self.parts[before.part].add_downtime(before.short_kwh, own.is_unavailable);
            }
            Some((before, true, false)) => {
                let short_kwh = std::mem::take(&mut own.short_kwh);
                self.parts[part].add_downtime(short_kwh, before.is_unavailable);
            }
            _ => {}
        }
        self.last = Some(own);
    }

    /// Each sighting comes with the place of its event.
    pub fn add_claims(&mut self, claims: Vec<Claim>, sightings: &[(&Sighting, usize)]) {
        let mut ends_ms = BTreeMap::new();
        for &(Sighting { event: own, .. }, event) in sightings {
            let key = (own.watcher, own.start_ms);
            let kwh = self.bookings.remove(&key).map(|booking| booking.kwh).unwrap_or_default();
            self.bookings.insert(
                key,
                Booking { event, own_kind: own.kind, own_lost_kwh: own.lost_kwh, kwh },
            );
            ends_ms.insert(key, own.end_ms);
        }
        for claim in claims {
            match claim.watcher {
                // An absent row lacks its data, whether or not the gap becomes an event.
                Watcher::Gaps if self.period.contains(claim.time_ms) => {
                    self.parts[part_of(&self.cuts_ms, claim.time_ms)].no_data_kwh += claim.kwh;
                }
                Watcher::Gaps => {}
                _ => self.undecided.push(claim),
            }
        }
        // A watcher has one candidate at a time, so only its last can still take claims.
        let last: BTreeMap<_, _> =
            self.undecided.iter().map(|claim| (claim.watcher, claim.start_ms)).collect();
        self.undecided.retain(|claim| {
            let key = (claim.watcher, claim.start_ms);
            let is_inside = ends_ms.get(&key).is_some_and(|&end_ms| claim.time_ms <= end_ms);
            if let Some(booking) = self.bookings.get_mut(&key).filter(|_| is_inside)
                && self.period.contains(claim.time_ms)
            {
                *booking.kwh.entry(part_of(&self.cuts_ms, claim.time_ms)).or_default() += claim.kwh;
            }
            !is_inside && last[&claim.watcher] == claim.start_ms
        });
    }

    /// The parts that have any time, each with its number. Every hour from the turbine's first row
    /// to the farm's last is accounted for: what its rows do not stand for is time without data.
    pub fn finish(
        mut self,
        events: &[TrackedEvent],
        first_ms: i64,
        farm_last_ms: i64,
    ) -> Vec<(usize, Energy)> {
        for ((watcher, _), booking) in self.bookings {
            let event = &events[booking.event].event;
            let kind = match booking.own_kind {
                EventKind::Sensor => EventKind::Sensor,
                // A limit that the curve cannot price has cost nothing, whatever its rows add up to.
                _ if booking.own_lost_kwh == 0.0 => continue,
                _ => event.kind,
            };
            for (part, kwh) in booking.kwh {
                let energy = &mut self.parts[part];
                *energy.lost_kwh.entry(kind).or_default() += kwh;
                if kind.is_loss() && event.cause == Cause::Icing {
                    energy.icing_kwh += kwh;
                }
                if watcher == Watcher::FarmMap {
                    energy.potential_kwh += kwh;
                }
            }
        }
        let times_ms = self.period.times_ms();
        let known_ms = first_ms..(farm_last_ms + self.row_ms).max(first_ms);
        let grid_ms = self.last.map_or(first_ms, |last| last.end_ms);
        // A row counts in full where it starts, so a bound inside it moves to its end.
        let bound = |ms: i64| {
            let ms = ms.max(times_ms.start).min(times_ms.end).clamp(known_ms.start, known_ms.end);
            (ms + (grid_ms - ms).rem_euclid(self.row_ms.max(1))).min(known_ms.end)
        };
        for (part, energy) in self.parts.iter_mut().enumerate() {
            let start_ms = bound(part.checked_sub(1).map_or(i64::MIN, |cut| self.cuts_ms[cut]));
            let end_ms = bound(self.cuts_ms.get(part).copied().unwrap_or(i64::MAX));
            let missing_hours = end_ms.saturating_sub(start_ms) as f64 / 3.6e6 - energy.hours;
            // Under half a row is rounding, or a neighbour that stamps its rows at other moments.
            if missing_hours * 3.6e6 > 0.5 * self.row_ms.max(1) as f64 {
                energy.no_data_hours = missing_hours;
            }
        }
        let parts = self.parts.into_iter().enumerate();
        parts.filter(|(_, energy)| energy.hours + energy.no_data_hours > 0.0).collect()
    }
}
