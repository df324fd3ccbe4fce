//! From a farm's rows to its map.

use std::ops::Range;

use rayon::prelude::*;

use crate::alarm::{Rule, USUAL_BUDGET};
use crate::cleaning::Selection;
use crate::data::{DAY_MS, Frame, Period, Turbine, column};
use crate::error::{Error, Result};
use crate::math::{gather, stats};
use crate::model::farm_map::clock::Clock;
use crate::model::farm_map::field::{Field, Slots, TrainingSet};
use crate::model::farm_map::judge::Track;
use crate::model::farm_map::layout::{Position, positions_m, spread};
use crate::model::farm_map::references::{self, References};
use crate::model::farm_map::table::Table;
use crate::model::farm_map::wakes::Wakes;
use crate::model::farm_map::watch::{PRODUCTIVE, evidence, shortfalls};
use crate::model::farm_map::{
    FEWEST_TURBINES, FarmMap, HeldOutFit, MOST_TURBINES, MapSpec, MapSummary, Site, SiteSummary,
    columns, response,
};
use crate::progress::Progress;
use crate::train::Report;

const FEWEST_ROWS: usize = 100;
const USUAL_RULE: Rule = Rule { threshold: 7.0, quiet_ms: DAY_MS / 4 };
/// A window's shortfall is taken to scatter by at least this many of a row's deviations.
const LEAST_SHORTFALL_SD: f64 = 0.25;

/// A turbine of the farm to be mapped.
#[derive(Debug, Clone)]
pub struct Member {
    /// Its id.
    pub id: String,
    /// Its data sheet.
    pub turbine: Turbine,
    /// Where it stands.
    pub position: Position,
    /// In order of time, with the map's [columns].
    pub rows: Frame,
}

/// The turbines that can be mapped, on one clock.
struct Farm {
    clock: Clock,
    sites: Vec<Site>,
    positions_m: Vec<[f64; 2]>,
    table: Table,
    normal: Slots,
    report: Report,
}

impl Farm {
    fn of(members: Vec<Member>, spec: &MapSpec, progress: &dyn Progress) -> Result<Self> {
        let positions_m = positions_m(&Vec::from_iter(
            members.iter().map(|own| (own.id.as_str(), own.position)),
        ))?;
        let clock = Clock::of(members.iter().map(|own| &own.rows), spec.settings.window_hours);
        let part = |Member { id, turbine, rows, .. }| {
            let row_ms =
                rows.row_interval_ms().unwrap_or(clock.slot_ms).min(clock.longest_row_ms());
            (Site { id, turbine, offset_ms: 0, row_ms }, rows)
        };
        let (mut sites, frames): (Vec<_>, Vec<_>) = members.into_iter().map(part).unzip();
        progress.enter("aligning clocks", 0.05)?;
        let stamped = Table::of(
            &clock,
            &sites,
            &frames,
            &[column::POWER],
            &Selection::default(),
            Period::default(),
        )?;
        let load = |(at, site): (usize, &Site)| {
            stamped
                .column(at, column::POWER)
                .iter()
                .map(|kw| kw / site.turbine.rated_power_kw)
                .collect()
        };
        let offsets_ms =
            clock.offsets_ms(&stamped.slots, &Vec::from_iter(sites.iter().enumerate().map(load)));
        sites.iter_mut().zip(offsets_ms).for_each(|(site, offset_ms)| site.offset_ms = offset_ms);
        drop(stamped);

        progress.enter("cleaning", 0.15)?;
        let mut table = Table::of(
            &clock,
            &sites,
            &frames,
            &Vec::from_iter(columns(&spec.selection)),
            &spec.selection,
            Period::default(),
        )?;
        drop(frames);
        let clean = |(at, site)| {
            table
                .clean(at, site, &spec.selection)
                .and_then(|own| own.require(FEWEST_ROWS, "a map").map(|()| own))
        };
        let mut report = Report::default();
        let mut kept = vec![];
        let mut normal = vec![];
        for (at, verdicts) in
            sites.par_iter().enumerate().map(clean).collect::<Vec<_>>().into_iter().enumerate()
        {
            match verdicts {
                Ok(verdicts) => {
                    verdicts.counts().into_iter().for_each(|(reason, count)| {
                        *report.dropped.entry(reason).or_default() += count
                    });
                    kept.push(at);
                    normal.push(verdicts.kept());
                }
                Err(error) => report.notes.push(format!("{} is left out: {error}.", sites[at].id)),
            }
        }
        if kept.len() < FEWEST_TURBINES {
            let first = report.notes.first().map_or("", |note| note.trim_end_matches('.'));
            return Err(Error::UnfitData(format!(
                "a farm map needs {FEWEST_TURBINES} turbines with rows, and has {}. {first}",
                kept.len()
            )));
        }
        table.retain(&kept);
        let sites: Vec<_> = kept.iter().map(|&at| sites[at].clone()).collect();
        for Site { id, offset_ms, .. } in sites.iter().filter(|site| site.offset_ms != 0) {
            let side = if *offset_ms > 0 { "ahead of" } else { "behind" };
            report.notes.push(format!("The clock of {id} is {} minutes {side} the others', which the map allows for; train again once it is set right.", offset_ms.abs() / 60_000));
        }
        report.rows_read = (table.slots.len() * sites.len()) as u64;
        report.rows_used = normal.iter().map(Vec::len).sum::<usize>() as u64;
        report.times_ms = table.time_ms.first().copied().zip(table.time_ms.last().copied());
        Ok(Self { clock, sites, positions_m: gather(&positions_m, &kept), table, normal, report })
    }

    /// Each turbine's normal slots, cut at the same times; at its own, if those would leave a half bare.
    fn halves(&self) -> (Slots, Slots) {
        let [shared, _] = stats::halves(&Vec::from_iter(0..self.table.slots.len()));
        let cut = |own: &Vec<usize>| {
            let (first, second): (Vec<_>, Vec<_>) =
                own.iter().partition(|slot| shared.binary_search(slot).is_ok());
            let is_even = 4 * first.len().min(second.len()) >= own.len();
            if is_even { (first, second) } else { stats::halves(own).into() }
        };
        self.normal.iter().map(cut).unzip()
    }

    fn references(&self, spec: &MapSpec) -> Result<References> {
        let able: Vec<_> = (0..self.sites.len())
            .into_par_iter()
            .filter(|&at| self.table.has_anemometer(at))
            .collect();
        let winds = |turbines: &[usize]| {
            turbines
                .iter()
                .map(|&at| self.table.trusted_wind(at, &self.normal[at]))
                .collect::<Vec<_>>()
        };
        let named = |id: &String| {
            let problem = || {
                format!(
                    "the reference {id:.128} is not of this farm, has too few rows, or has no wind speed that goes with the others'; name another"
                )
            };
            able.iter()
                .copied()
                .find(|&at| self.sites[at].id == *id)
                .ok_or_else(|| Error::UnfitData(problem()))
        };
        let mut chosen = match (&spec.references[..], spec.settings.search) {
            ([], 0) => spread(&self.positions_m, &able, spec.settings.references),
            ([], _) => gather(
                &able,
                &references::search(references::moments(&winds(&able)).1, spec.settings.references),
            ),
            (ids, _) => ids.iter().map(named).collect::<Result<_>>()?,
        };
        if chosen.len() < 2 {
            return Err(Error::UnfitData("a farm map needs two turbines whose wind speeds go with the others'; upload wind_speed_ms, on one clock".to_owned()));
        }
        chosen.sort_unstable();
        let trusted = winds(&chosen);
        Ok(References::learn(chosen, &trusted))
    }
}

/// A turbine's normal rows as the fields that had not seen them expect, and its scatter around those.
fn held_out(
    training_set: &TrainingSet,
    turbine: usize,
    parts: [(&Field, &Slots); 2],
    direction_deg: &[f64],
) -> Result<(Track, HeldOutFit)> {
    training_set.progress.proceed()?;
    let powers = &training_set.powers[turbine];
    let rated_kw = training_set.rated_kw[turbine];
    let [mut local_ms, mut expected_kw, mut doubt] = [(); 3].map(|()| vec![f64::NAN; powers.len()]);
    for (field, slots) in parts {
        let found =
            field.expect(training_set.references, training_set.screened, &slots[turbine], turbine);
        for (row, &slot) in slots[turbine].iter().enumerate() {
            local_ms[slot] = found.local_ms[row];
            expected_kw[slot] = found.power_kw[row];
            doubt[slot] = found.doubt[row];
        }
    }
    let scatter_kw = response::scatter(
        &local_ms,
        powers.iter().zip(&expected_kw).map(|(kw, expected)| kw - expected),
        rated_kw,
    );
    let sd_kw = local_ms
        .iter()
        .zip(doubt)
        .map(|(&ms, doubt)| scatter_kw.at(ms).hypot(doubt.sqrt()))
        .collect();
    let seen: stats::Moments = powers
        .iter()
        .zip(&expected_kw)
        .filter(|(_, expected)| expected.is_finite())
        .map(|(kw, _)| *kw)
        .collect();
    let track = Track { power_kw: powers.clone(), expected_kw, sd_kw };
    // The alarm's threshold is set on the track as it is. Corrected by its own wakes, it would
    // be quieter than any later year's.
    let wakes = Wakes::learn(&track, direction_deg, PRODUCTIVE * rated_kw);

    let habit = HeldOutFit {
        wakes,
        scatter_kw,
        trivial_kw: (seen.mean(), seen.sd().max(0.01 * rated_kw)),
        shortfall_sd: 1.0,
    };
    Ok((track, habit))
}

/// Sets each habit's deviation of a shortfall, and gives the rule that keeps to the budget.
fn calibrate(
    farm: &Farm,
    tracks: &[Track],
    rated_kw: &[f64],
    windows: &[Range<usize>],
    habits: &mut [HeldOutFit],
    budget: f64,
) -> Rule {
    let mut series = vec![];
    for (habit, own) in habits.iter_mut().zip(shortfalls(tracks, rated_kw, windows)) {
        let full = own
            .iter()
            .filter(|shortfall| 2 * shortfall.slots as i64 >= farm.clock.window_slots)
            .map(|shortfall| shortfall.size);
        let sd = stats::robust_sd(&stats::sorted(full));
        habit.shortfall_sd = if sd.is_nan() { 1.0 } else { sd.max(LEAST_SHORTFALL_SD) };
        let step = |(window, &shortfall): (&Range<usize>, _)| {
            (farm.table.time_ms[window.start], evidence(shortfall, habit.shortfall_sd, &farm.clock))
        };
        series.push(windows.iter().zip(&own).map(step).collect());
    }
    USUAL_RULE.within(budget, &series, farm.clock.window_ms())
}

/// A turbine that has too few normal rows is left out, with a note.
pub fn train(
    members: Vec<Member>,
    spec: &MapSpec,
    progress: &dyn Progress,
) -> Result<(FarmMap, Report)> {
    if !(FEWEST_TURBINES..=MOST_TURBINES).contains(&members.len()) {
        return Err(Error::UnfitData(format!(
            "a farm map takes from {FEWEST_TURBINES} to {MOST_TURBINES} turbines, and this farm has {}",
            members.len()
        )));
    }
    let farm = Farm::of(members, spec, progress)?;
    let references = farm.references(spec)?;
    let windows = farm.clock.windows(&farm.table.slots);
    let winds =
        references.turbines.iter().map(|&at| farm.table.column(at, column::WIND_SPEED)).collect();
    let powers: Vec<_> =
        (0..farm.sites.len()).map(|at| farm.table.column(at, column::POWER)).collect();
    let training_set = TrainingSet {
        references: &references,
        screened: &references.screen(winds, &windows),
        positions_m: &farm.positions_m,
        rated_kw: farm.sites.iter().map(|site| site.turbine.rated_power_kw).collect(),
        powers: &powers,
        seed: spec.seed,
        progress,
    };
    let (first, second) = farm.halves();
    let [field, for_first, for_second] = training_set.learn(&farm.normal, [&first, &second])?;

    progress.enter("calibrating", 0.7)?;
    let each = (0..farm.sites.len()).into_par_iter().map(|at| {
        held_out(
            &training_set,
            at,
            [(&for_first, &first), (&for_second, &second)],
            &farm.table.direction_deg,
        )
    });
    let (tracks, mut habits): (Vec<_>, Vec<_>) = each.collect::<Result<_>>()?;
    let rule = calibrate(
        &farm,
        &tracks,
        &training_set.rated_kw,
        &windows,
        &mut habits,
        spec.alarm_budget.unwrap_or(USUAL_BUDGET),
    );
    let summary = |(at, site): (usize, &Site)| SiteSummary {
        id: site.id.clone(),
        position_m: farm.positions_m[at],
        is_reference: references.place_of(at).is_some(),
        clock_offset_ms: site.offset_ms,
        held_out: tracks[at].agreement(0..farm.table.slots.len(), habits[at].trivial_kw, None),
    };
    let turbines = farm.sites.iter().enumerate().map(summary).collect();
    let summary =
        MapSummary { turbines, window_ms: farm.clock.window_ms(), alarm_threshold: rule.threshold };
    let report =
        Report { target: column::POWER.to_owned(), farm_map: Some(summary), ..farm.report };
    let map = FarmMap {
        clock: farm.clock,
        sites: farm.sites,
        selection: spec.selection.clone(),
        references,
        field,
        habits,
        rule,
    };
    Ok((map, report))
}
