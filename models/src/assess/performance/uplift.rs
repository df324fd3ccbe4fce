//! The change of a turbine's energy at a date, against reference turbines (after RES's wind-up).
//!
//! It sets power against power, since an upgrade often moves the turbine's own anemometer. For each
//! reference, the times at which both ran freely go into cells by sector and by their mean load. The
//! ratio of their energies in a cell before the date says what the turbine would have made after
//! it. Binning on both loads, and not the reference's alone, keeps a calmer season from biasing that.
//!
//! The references are pooled by inverse variance, which is the jackknife's over weeks. Turbines also
//! wander over seasons, which weeks do not show. So the same method is run where the answer should
//! be nothing, and the variance is multiplied by how far those placebos overshoot theirs.

use super::record::FarmRecord;
use crate::assess::compare::Change;
use crate::data::{DAY_MS, Seasons};
use crate::error::{Error, Result};
use crate::math::stats;

pub(super) const SECTORS: usize = 36;
/// Where one bin of load ends and the next starts.
const LOAD_EDGES: [f64; 5] = [0.08, 0.2, 0.4, 0.65, 0.9];
pub(super) const CELLS: usize = SECTORS * (LOAD_EDGES.len() + 1);
pub(super) const WEEK_MS: i64 = 7 * DAY_MS;
/// A cell's ratio is known from this many slots.
pub(super) const KNOWN_SLOTS: f64 = 4.0;
/// Each side of the date needs this many weeks with rows, and this many hours in all.
const FEWEST: (usize, f64) = (3, 100.0);
/// The share of the later energy that must lie in cells which are known.
const LEAST_MATCHED: f64 = 0.5;
/// A few placebos can all be small by luck, so the variance is multiplied by this at least.
const LEAST_INFLATION: f64 = 2.0;

pub(super) fn cell_of(load: f64, sector: usize) -> usize {
    LOAD_EDGES.iter().filter(|&&edge| edge <= load).count() * SECTORS + sector
}

/// One turbine against one other.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct PairUplift {
    /// The turbine's id.
    pub turbine: String,
    /// The other's.
    pub reference: String,
    /// With the 95% interval of its own weeks alone.
    pub change_pct: Change,
    /// The time in which both ran freely, before the date and after it.
    pub hours: [f64; 2],
}

/// What a turbine made after a date, beyond what it would have made.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Uplift {
    /// With its 95% interval, widened by the placebos.
    pub change_pct: Change,
    /// What that came to in its free running after the date.
    pub change_kwh: f64,
    /// Its time of free running, before the date and after it.
    pub hours: [f64; 2],
    /// Against each reference.
    pub references: Vec<PairUplift>,
    /// Pairs in which nothing should have changed.
    pub placebos: Vec<PairUplift>,
    /// What a reader should know.
    pub warnings: Vec<String>,
}

/// For each cell: the turbine's load, the reference's, and the slots.
type Cells = Vec<[f64; 3]>;

/// In percent, and the share of the later energy that it rests on.
fn estimate(before: &Cells, after: &Cells) -> (f64, f64) {
    let mut made = 0.0;
    let mut unchanged = 0.0;
    let mut matched = 0.0;
    for (before, after) in before.chunks(SECTORS).zip(after.chunks(SECTORS)) {
        let known = || before.iter().zip(after).filter(|(before, _)| before[2] >= KNOWN_SLOTS);
        let known_made: f64 = known().map(|(_, after)| after[0]).sum();
        if known_made > 0.0 {
            // The known sectors stand for the whole bin, so that the mix of loads stays the true one.
            let all_made: f64 = after.iter().map(|own| own[0]).sum();
            let would: f64 = known().map(|(before, after)| after[1] * before[0] / before[1]).sum();
            made += all_made;
            unchanged += would * all_made / known_made;
            matched += known_made;
        }
    }
    (100.0 * (made / unchanged - 1.0), matched / after.iter().map(|own| own[0]).sum::<f64>())
}

/// An estimate, and what it is without each week.
#[derive(Clone)]
struct Jackknife {
    value: f64,
    without: Vec<f64>,
    /// On the side that has fewer.
    weeks: usize,
}

impl Jackknife {
    fn variance(&self) -> f64 {
        let mean = stats::mean(self.without.iter().copied());
        self.without
            .iter()
            .filter(|own| own.is_finite())
            .map(|own| (own - mean).powi(2))
            .sum::<f64>()
            .max(1e-12)
    }

    fn change(&self, inflation: f64) -> Change {
        let sd = (self.variance() * inflation).sqrt();
        let reach = stats::student_quantile(0.975, self.weeks as f64 - 1.0) * sd;
        Change { value: self.value, lower: self.value - reach, upper: self.value + reach }
    }
}

/// The slots before `until`, cut at a date.
#[derive(Clone, Copy)]
struct Split {
    at_ms: i64,
    until: usize,
}

impl FarmRecord {
    /// The error says what the pair lacks.
    fn pair(
        &self,
        places: [usize; 2],
        split: Split,
        sectors: &[Option<usize>],
    ) -> Result<(PairUplift, Jackknife), String> {
        let [own, other] = places.map(|place| &self.series[place]);
        let week_of = |slot: usize| (self.time_ms(slot) - split.at_ms).div_euclid(WEEK_MS);
        let mut weeks = Vec::<(usize, Cells)>::new();
        let mut totals = [(); 2].map(|()| vec![[0.0; 3]; CELLS]);
        for (slot, sector) in sectors.iter().enumerate().take(split.until) {
            let side = usize::from(week_of(slot) >= 0);
            if slot == 0 || week_of(slot) != week_of(slot - 1) {
                weeks.push((side, vec![[0.0; 3]; CELLS]));
            }
            let sums = [own.load[slot], other.load[slot], 1.0];
            let load = (sums[0] + sums[1]) / 2.0;
            if let Some((sector, (_, week))) =
                sector.filter(|_| load.is_finite()).zip(weeks.last_mut())
            {
                for cells in [week, &mut totals[side]] {
                    cells[cell_of(load, sector)]
                        .iter_mut()
                        .zip(sums)
                        .for_each(|(sum, more)| *sum += more);
                }
            }
        }
        let slots = |cells: &Cells| cells.iter().map(|cell| cell[2]).sum::<f64>();
        let hours = totals.each_ref().map(|cells| slots(cells) * self.slot_hours());
        let counts = [0, 1]
            .map(|side| weeks.iter().filter(|own| own.0 == side && slots(&own.1) > 0.0).count());
        for (side, word) in ["before", "after"].into_iter().enumerate() {
            if counts[side] < FEWEST.0 || hours[side] < FEWEST.1 {
                return Err(format!(
                    "{} ran freely with it for {:.0} hours in {} weeks {word} that date, and it takes {} hours in {}",
                    other.record.id,
                    hours[side].abs(),
                    counts[side],
                    FEWEST.1,
                    FEWEST.0
                ));
            }
        }
        let (value, matched) = estimate(&totals[0], &totals[1]);
        if matched < LEAST_MATCHED {
            return Err(format!(
                "with {}, only {:.0}% of the later energy is in winds that were seen before",
                other.record.id,
                100.0 * matched
            ));
        }
        let without = |(side, week): &(usize, Cells)| {
            let mut rest = totals.clone();
            let pairs = rest[*side].as_flattened_mut().iter_mut().zip(week.as_flattened());
            pairs.for_each(|(sum, part)| *sum -= part);
            estimate(&rest[0], &rest[1]).0
        };
        let without = weeks.iter().map(without).collect();
        let found = Jackknife { value, without, weeks: counts[0].min(counts[1]) };
        let pair = PairUplift {
            turbine: own.record.id.clone(),
            reference: other.record.id.clone(),
            change_pct: found.change(1.0),
            hours,
        };
        Ok((pair, found))
    }

    /// The uplift of the turbine at `place` from `at_ms` on. Without `references`, it takes those
    /// whose power goes best with its own. It refuses if none has rows enough.
    pub fn uplift(&self, place: usize, references: &[usize], at_ms: i64) -> Result<Uplift> {
        let own = self.series_at(place)?;
        let id = &own.record.id;
        references.iter().try_for_each(|&other| self.series_at(other).map(drop))?;
        let chosen =
            if references.is_empty() { self.best_references(place) } else { references.to_vec() };
        let sectors = self.directions.sectors(SECTORS);
        let split = Split { at_ms: at_ms.clamp(0, i64::MAX / 2), until: self.len() };
        let mut used = vec![];
        let mut pairs = vec![];
        let mut lacks = vec![];
        for &other in &chosen {
            match self.pair([place, other], split, &sectors) {
                Ok(pair) => {
                    used.push(other);
                    pairs.push(pair);
                }
                Err(lack) => lacks.push(lack),
            }
        }
        let Some((_, first)) = pairs.first() else {
            return Err(Error::UnfitData(match (self.series.len(), lacks.is_empty()) {
                (1, _) => format!(
                    "{id} has no reference turbine, and without one a repair cannot be told from the weather; register its neighbours in the same farm, or name references"
                ),
                (_, true) => format!(
                    "no turbine's power goes with that of {id} in this period; check that they have rows in it, on the same clock"
                ),
                _ => format!("{id} has too few rows for an uplift: {}", lacks.join("; ")),
            }));
        };
        let weights: Vec<_> = pairs.iter().map(|(_, own)| 1.0 / own.variance()).collect();
        let mean = |of: &dyn Fn(&Jackknife) -> f64| {
            let weighted = pairs.iter().zip(&weights).map(|((_, own), weight)| weight * of(own));
            weighted.sum::<f64>() / weights.iter().sum::<f64>()
        };
        let pooled = Jackknife {
            value: mean(&|own| own.value),
            without: (0..first.without.len()).map(|week| mean(&|own| own.without[week])).collect(),
            weeks: pairs.iter().map(|(_, own)| own.weeks).max().unwrap_or(0),
        };
        let cut = stats::first_where(self.len(), |slot| self.time_ms(slot) >= at_ms);
        let placebos = self.placebos(place, &used, split, cut, &sectors);
        let overshoots = placebos.iter().map(|(_, own)| own.value.powi(2) / own.variance());
        let change_pct = pooled.change(stats::mean(overshoots).max(LEAST_INFLATION));

        let mut warnings: Vec<_> =
            lacks.iter().map(|lack| format!("a reference is left out: {lack}")).collect();
        warnings.extend(self.uplift_warnings(place, cut, used.len(), placebos.is_empty()));
        let sides = [&own.load[..cut], &own.load[cut..]]
            .map(|loads| loads.iter().filter(|own| own.is_finite()));
        let later_kwh =
            sides[1].clone().sum::<f64>() * own.record.turbine.rated_power_kw * self.slot_hours();
        Ok(Uplift {
            change_pct,
            change_kwh: later_kwh * change_pct.value / (100.0 + change_pct.value),
            hours: sides.map(|loads| loads.count() as f64 * self.slot_hours()),
            references: pairs.into_iter().map(|(pair, _)| pair).collect(),
            placebos: placebos.into_iter().map(|(pair, _)| pair).collect(),
            warnings,
        })
    }

    /// Each reference against each other. With under three, also each against the turbine, halfway
    /// through the `cut` slots before the date.
    fn placebos(
        &self,
        place: usize,
        references: &[usize],
        split: Split,
        cut: usize,
        sectors: &[Option<usize>],
    ) -> Vec<(PairUplift, Jackknife)> {
        let earlier = Split { at_ms: self.time_ms(cut / 2), until: cut };
        let mut all = vec![];
        for (at, &one) in references.iter().enumerate() {
            all.extend(references[at + 1..].iter().map(|&other| ([one, other], split)));
            all.extend((references.len() < 3).then_some(([place, one], earlier)));
        }
        all.into_iter()
            .filter_map(|(places, split)| self.pair(places, split, sectors).ok())
            .collect()
    }

    fn uplift_warnings(
        &self,
        place: usize,
        cut: usize,
        references: usize,
        lacks_placebo: bool,
    ) -> Vec<String> {
        let seasons = |slots: std::ops::Range<usize>| {
            let running = slots.filter(|&slot| self.series[place].load[slot].is_finite());
            let times_ms: Vec<_> = running.map(|slot| self.time_ms(slot)).collect();
            Seasons::of(&times_ms, (self.slot_hours() * 3.6e6) as i64)
        };
        let warnings = [
            (references == 1, "there is only one reference, so the change may be that turbine's"),
            (
                lacks_placebo,
                "there are too few rows for a placebo, so the interval may be too narrow",
            ),
            (
                !self.directions.is_known(),
                "the rows have no wind direction, so a change of wakes can pass for an uplift",
            ),
            (
                seasons(0..cut).differs_from(seasons(cut..self.len())),
                "the rows before and after are of different seasons, in which wakes differ; a year on each side is surer",
            ),
        ];
        warnings
            .into_iter()
            .filter(|(applies, _)| *applies)
            .map(|(_, text)| text.to_owned())
            .collect()
    }
}
