//! What a farm's turbines show each other at one time.

use super::potential::{FarmWind, SECTORS};
use crate::detect::Neighbours;
use crate::math::stats;

/// What one turbine's row tells the others.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Offer {
    /// If it is fit to be a reference for residuals.
    pub reference: Option<Neighbours>,
    /// The wind that its power implies, if it runs freely.
    pub by_power_ms: Option<f64>,
    /// Its anemometer's reading, if that is believed.
    pub measured_ms: Option<f64>,
    /// Its direction, less its usual angle from the farm's and any known error.
    pub direction_deg: Option<f64>,
    /// Its power less its curve's, as a share of rated power, if it has no lasting change.
    pub surplus: Option<f64>,
    /// The share by which its power was over its curve yesterday. Only if someone's day ends.
    pub day: Option<f64>,
    pub runs: bool,
    /// It has just gone from producing to standing still.
    pub has_fallen: bool,
}

/// How far the farm's power was over its curves yesterday, as a share.
#[derive(Debug, Clone, Copy)]
pub(super) struct FarmDay {
    /// Of all its turbines. Between two, the curves as they were trained have the casting vote.
    pub median: f64,
    /// The median of the others.
    pub others: f64,
    pub references: usize,
}

#[derive(Debug, Clone, Copy)]
pub(super) struct FarmDirection {
    /// Of all the turbines that run.
    pub median_deg: f64,
    /// The others among them.
    pub references: usize,
}

/// The rest of the farm, as one turbine sees it.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Others {
    pub neighbours: Option<Neighbours>,
    /// How many those come from.
    pub references: usize,
    pub wind: Option<FarmWind>,
    pub direction: Option<FarmDirection>,
    /// Their mean power less their curves', as a share of rated power; 0 without any.
    pub surplus: f64,
    pub day: Option<FarmDay>,
    /// This turbine's own wind by its power, if it runs freely.
    pub own_by_power_ms: Option<f64>,
    pub any_runs: bool,
    /// None of them runs, and half or more have only just stopped.
    pub have_fallen: bool,
}

/// Everyone's offers, sorted, so that each turbine's view takes no time that grows with the farm.
#[derive(Default)]
pub(super) struct Moment {
    residuals: Vec<f64>,
    reference_winds: Vec<f64>,
    by_power: Vec<f64>,
    measured: Vec<f64>,
    directions: Vec<f64>,
    direction_deg: f64,
    surpluses: Vec<f64>,
    total_surplus: f64,
    days: Vec<f64>,
    sector: usize,
    turbines: usize,
    running: usize,
    fallen: usize,
}

/// The middle of `sorted` without one of its values. Of so few that none can be outvoted, the mean.
fn middle_without(sorted: &[f64], own: Option<f64>) -> Option<f64> {
    match sorted.len() - usize::from(own.is_some()) {
        0 => None,
        count @ ..=3 => Some((sorted.iter().sum::<f64>() - own.unwrap_or(0.0)) / count as f64),
        _ => Some(stats::median_without(sorted, own)),
    }
}

impl Moment {
    /// `ratio_of` gives the ratio of the turbine at a place among the offers, in a sector. Each
    /// offer's winds are divided by it.
    pub fn gather(&mut self, offers: &mut [Offer], ratio_of: impl Fn(usize, usize) -> f64) {
        fn fill(values: &mut Vec<f64>, with: impl Iterator<Item = f64>) {
            values.clear();
            values.extend(with);
            values.sort_unstable_by(f64::total_cmp);
        }
        self.turbines = offers.len();
        self.running = offers.iter().filter(|offer| offer.runs).count();
        self.fallen = offers.iter().filter(|offer| offer.has_fallen).count();
        // A turbine that stands still may not follow the wind.
        let steering = offers.iter().filter(|offer| offer.runs || self.running == 0);
        self.directions.clear();
        self.directions.extend(steering.filter_map(|offer| offer.direction_deg));
        // Without any direction this is NaN, and so the first sector.
        self.direction_deg = stats::circular_median(&mut self.directions);
        self.sector = (self.direction_deg * (SECTORS as f64 / 360.0)) as usize % SECTORS;
        for (place, offer) in offers.iter_mut().enumerate() {
            let ratio = ratio_of(place, self.sector);
            offer.by_power_ms.iter_mut().chain(&mut offer.measured_ms).for_each(|ms| *ms /= ratio);
        }
        let references = || offers.iter().filter_map(|offer| offer.reference);
        fill(&mut self.residuals, references().map(|own| own.residual));
        fill(&mut self.reference_winds, references().map(|own| own.wind_ms));
        fill(&mut self.by_power, offers.iter().filter_map(|offer| offer.by_power_ms));
        fill(&mut self.measured, offers.iter().filter_map(|offer| offer.measured_ms));
        fill(&mut self.days, offers.iter().filter_map(|offer| offer.day));
        fill(&mut self.surpluses, offers.iter().filter_map(|offer| offer.surplus));
        self.total_surplus = self.surpluses.iter().sum();
    }

    fn day(&self, own: f64) -> Option<FarmDay> {
        let references = self.days.len().checked_sub(1).filter(|&count| count > 0)?;
        let median = match self.days[..] {
            [low, high] => 0_f64.max(low).min(high),
            _ => stats::quantile(&self.days, 0.5),
        };
        Some(FarmDay { median, others: stats::median_without(&self.days, Some(own)), references })
    }

    /// `own` is the turbine's offer as [`gather`](Self::gather) left it; `None` if it has no row.
    pub fn without(&self, own: Option<&Offer>) -> Others {
        let turbines = self.turbines - usize::from(own.is_some());
        let own = own.copied().unwrap_or_default();
        let references = self.residuals.len() - usize::from(own.reference.is_some());
        let neighbours = (references > 0).then(|| Neighbours {
            residual: stats::median_without(&self.residuals, own.reference.map(|own| own.residual)),
            wind_ms: stats::median_without(
                &self.reference_winds,
                own.reference.map(|own| own.wind_ms),
            ),
        });
        let wind_ms = middle_without(&self.by_power, own.by_power_ms)
            .or_else(|| middle_without(&self.measured, own.measured_ms));
        let running = self.by_power.len() - usize::from(own.by_power_ms.is_some());
        let any_runs = self.running > usize::from(own.runs);
        let fallen = self.fallen - usize::from(own.has_fallen);
        let steering = self.directions.len().saturating_sub(own.direction_deg.is_some().into());
        let surpluses = self.surpluses.len() - usize::from(own.surplus.is_some());
        Others {
            direction: (own.runs && steering > 0)
                .then_some(FarmDirection { median_deg: self.direction_deg, references: steering }),
            surplus: (self.total_surplus - own.surplus.unwrap_or(0.0)) / surpluses.max(1) as f64,
            day: own.day.and_then(|own| self.day(own)),
            neighbours,
            references,
            wind: wind_ms.map(|wind_ms| FarmWind { wind_ms, sector: self.sector, running }),
            own_by_power_ms: own.by_power_ms,
            any_runs,
            have_fallen: !any_runs && fallen > 0 && 2 * fallen >= turbines,
        }
    }
}
