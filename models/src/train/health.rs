//! From a turbine's rows to a health model.

use rayon::prelude::*;

use crate::alarm::{Rule, USUAL_BUDGET};
use crate::cleaning::{Reason, Verdicts, learn_and_clean};
use crate::data::{DAY_MS, Frame, Seasons, Turbine, column};
use crate::error::{Error, Result};
use crate::math::profile::Profile;
use crate::math::{gather, stats};
use crate::model::health::correction::{Correction, Past, Terms, conditions};
use crate::model::health::limits::{self, Limit, is_temperature};
use crate::model::health::score::{distance, evidence};
use crate::model::health::som::Som;
use crate::model::health::{
    HealthModel, HealthSpec, HealthSummary, Signal, SignalSummary, absent, constant,
};
use crate::progress::Progress;
use crate::train::Report;

const FEWEST_ROWS: usize = 200;
/// Of daily means, each of which holds more than a ten-minute row does.
const FEWEST_DAYS: usize = 120;
const MOST_ROWS: usize = 400_000;
const USUAL_QUANTILE: f64 = 0.99;
/// A row is evidence of a fault if it lies further off the map than this share of healthy ones.
const NEUTRAL_QUANTILE: f64 = 0.95;
/// An alarm takes at least the evidence of two hours far off the map, even if the budget allows less.
const USUAL_RULE: Rule = Rule { threshold: 24.0, quiet_ms: DAY_MS };
/// Two rows in a row, each with an evidence of one.
const PUBLISHED_RULE: Rule = Rule { threshold: 1.5, quiet_ms: 0 };
/// However well a signal is explained, its span is this share of its raw one. And however close
/// healthy rows lie, a distance under this is no evidence. Together that is 1% of a signal's range.
const LEAST: f64 = 0.1;

const USUAL_FLOOR_K: f64 = 3.0;
/// A signal's limit is at least this quantile of its held-out residuals.
const LIMIT_QUANTILE: f64 = 0.9;
/// With fewer of the year's months than this in training, a warning says so.
const ENOUGH_MONTHS: u32 = 9;

/// A signal, with its value in each row that is learnt from: as the model has it, and held out.
struct FittedSignal {
    signal: Signal,
    values: [Vec<f64>; 2],
    /// The least and the greatest of its usual readings.
    raw_range: (f64, f64),
}

impl FittedSignal {
    /// `rows` are those in which the turbine is under load, each with its time and standing for `step_ms`.
    fn limit(&self, rows: &[(usize, i64)], step_ms: i64, floor_k: f64, budget: f64) -> Limit {
        let (low, high) = self.raw_range;
        let floor_k = is_temperature(low, high).then_some(floor_k);
        let mut limit = Limit { size: 0.0, floor_k, rule: limits::USUAL_RULE };
        let held_out = &self.values[1];
        let excesses = stats::sorted(rows.iter().map(|&(row, _)| limit.excess(held_out[row])));
        // Any other signal has no floor that would suit its unit, so it must be rarer.
        let scatter = stats::quantile(&excesses, LIMIT_QUANTILE);
        limit.size = floor_k.unwrap_or(1.5 * scatter).max(scatter).max(LEAST * self.signal.span);
        let evidence = |&(row, ms): &(usize, i64)| (ms, limit.evidence(held_out[row], 0, step_ms));
        let series = rows.iter().map(evidence).collect();
        Limit { rule: at_least_usual(limit.rule, budget, series, step_ms), ..limit }
    }
}

/// The rule within a budget, but no easier than the usual one unless the budget is wider.
fn at_least_usual(usual: Rule, budget: f64, series: Vec<(i64, f64)>, step_ms: i64) -> Rule {
    let rule = usual.within(budget, &[series], step_ms);
    Rule { threshold: rule.threshold.max(usual.threshold / budget.sqrt().max(1.0)), ..rule }
}

/// But for one in `spared` at either end.
fn range(values: &[f64], rows: &[usize], spared: f64) -> (f64, f64) {
    let sorted = stats::sorted(gather(values, rows));
    (stats::quantile(&sorted, 1.0 / spared), stats::quantile(&sorted, 1.0 - 1.0 / spared))
}

/// Reads a signal, and drops the rows in which it is missing or wild.
fn read(frame: &Frame, turbine: &Turbine, name: &str, verdicts: &mut Verdicts) -> Result<Vec<f64>> {
    let values = turbine.readings(frame, name);
    let (low, high) = range(&values, &verdicts.kept(), 200.0);
    if low.is_nan() {
        let has_values =
            |own: &&str| *own != name && frame.readings(own).iter().any(|value| value.is_finite());
        return Err(absent(name, frame.columns().map(|(own, _)| own).filter(has_values)));
    }
    if low == high {
        return Err(constant(name, low));
    }
    verdicts.drop_where(Reason::MissingInput, |row| values[row].is_nan());
    verdicts.drop_where(Reason::Outlier, |row| {
        !(2.0 * low - high..=2.0 * high - low).contains(&values[row])
    });
    Ok(values)
}

/// `terms` are given for a signal that is to be corrected. They and `raw` are of the rows learnt from.
fn learn(
    name: &str,
    raw: Vec<f64>,
    terms: Option<&[Terms]>,
    is_watched: bool,
) -> Result<FittedSignal> {
    let all = Vec::from_iter(0..raw.len());
    let (raw_low, raw_high) = range(&raw, &all, 1000.0);
    let mut values = [raw.clone(), raw.clone()];
    let mut correction = None;
    if let Some(terms) = terms {
        let whole = Correction::fit(terms, &raw, &all)?;
        let halves = stats::halves(&all);
        let others =
            [Correction::fit(terms, &raw, &halves[1])?, Correction::fit(terms, &raw, &halves[0])?];
        for (row, other) in halves
            .iter()
            .zip(&others)
            .flat_map(|(rows, other)| rows.iter().map(move |&row| (row, other)))
        {
            values[0][row] = whole.residual(raw[row], &terms[row]);
            values[1][row] = other.residual(raw[row], &terms[row]);
        }
        correction = Some(whole.doubted(&others));
    }
    let (low, high) = range(&values[0], &all, 1000.0);
    let span = (high - low).max(LEAST * (raw_high - raw_low));
    if span <= 0.0 {
        return Err(constant(name, raw_low));
    }
    Ok(FittedSignal {
        signal: Signal { name: name.to_owned(), correction, low, span, is_watched, limit: None },
        values,
        raw_range: (raw_low, raw_high),
    })
}

fn points(learnt: &[FittedSignal], side: usize) -> Vec<f32> {
    let row = |row: usize| {
        learnt
            .iter()
            .map(move |own| ((own.values[side][row] - own.signal.low) / own.signal.span) as f32)
    };
    (0..learnt[0].values[side].len()).flat_map(row).collect()
}

/// `frame` needs times, in order, with wind speed and power, by which healthy rows are told.
pub fn train(
    frame: &Frame,
    turbine: &Turbine,
    spec: &HealthSpec,
    progress: &dyn Progress,
) -> Result<(HealthModel, Report)> {
    progress.enter("cleaning", 0.05)?;
    let mut verdicts = learn_and_clean(frame, turbine, &spec.selection, 0, progress)?.verdicts;
    let row_ms = frame.row_interval_ms().unwrap_or(1);
    let fewest_rows = if row_ms >= DAY_MS { FEWEST_DAYS } else { FEWEST_ROWS };
    verdicts.require(fewest_rows, "a health model")?;
    let is_named = |name: &str| !column::is_known(name);
    let has_named = spec.signals.iter().any(|name| is_named(name));
    let corrects = has_named && spec.settings.corrected == 1;
    let ambient = frame.readings(column::TEMPERATURE);
    let kept = verdicts.kept();
    let reads_ambient =
        corrects && 2 * kept.iter().filter(|&&row| ambient[row].is_finite()).count() >= kept.len();
    // What corrects the others has nothing left of its own.
    let names: Vec<_> =
        spec.signals.iter().filter(|name| !reads_ambient || *name != column::TEMPERATURE).collect();
    if names.is_empty() {
        return Err(Error::invalid("features", "names no signal"));
    }
    let raw: Vec<_> = names
        .iter()
        .map(|name| read(frame, turbine, name, &mut verdicts))
        .collect::<Result<_>>()?;

    let mut past = Past::default();
    let steps = frame.time_ms().iter().zip(conditions(frame, turbine, reads_ambient));
    let terms: Vec<_> = steps.map(|(&time_ms, now)| past.update(time_ms, now, row_ms)).collect();
    verdicts.drop_where(Reason::MissingInput, |row| {
        corrects && terms[row].is_none_or(|own| own.unsettled > 0.2)
    });
    verdicts.require(fewest_rows, "a health model")?;
    let kept = verdicts.kept();
    let rows = gather(&kept, &stats::thinned(kept.len(), MOST_ROWS));
    let terms: Vec<_> = rows.iter().filter_map(move |&row| terms[row]).collect();

    progress.enter("correcting", 0.2)?;
    let one = |(name, raw): (&&String, &Vec<f64>)| {
        learn(
            name,
            gather(raw, &rows),
            (corrects && is_named(name)).then_some(&terms),
            is_named(name) || !has_named,
        )
    };
    let mut learnt: Vec<_> = names.iter().zip(&raw).map(one).collect::<Result<_>>()?;
    let units = spec.settings.units.unwrap_or(5.0 * (rows.len() as f64).sqrt()) as usize;
    let som = Som::train(&points(&learnt, 0), learnt.len(), units.max(4), progress)?;

    progress.enter("calibrating", 0.85)?;
    let times = gather(frame.time_ms(), &rows);
    let step_ms = row_ms * kept.len() as i64 / rows.len() as i64;
    let budget = spec.alarm_budget.unwrap_or(USUAL_BUDGET);
    if corrects && spec.settings.quantile.is_none() {
        let running: Vec<_> =
            times.iter().copied().enumerate().filter(|&(row, _)| terms[row].is_loaded()).collect();
        let floor_k = spec.settings.floor_k.unwrap_or(USUAL_FLOOR_K);
        let share = budget / names.iter().filter(|name| is_named(name)).count() as f64;
        for own in learnt.iter_mut().filter(|own| own.signal.correction.is_some()) {
            own.signal.limit = Some(own.limit(&running, step_ms, floor_k, share));
        }
    }
    let mut differences = points(&learnt, 1);
    differences
        .par_chunks_mut(learnt.len())
        .for_each_init(Vec::new, |scratch, point| som.subtract_nearest(point, scratch));
    let signals: Vec<_> = learnt.into_iter().map(|own| own.signal).collect();
    let each = || differences.chunks(signals.len());
    let deviations = stats::sorted(each().map(|own| distance(own.iter())));
    let watched: Vec<_> = each()
        .map(|own| {
            distance(
                own.iter()
                    .zip(&signals)
                    .filter(|(_, signal)| signal.is_watched)
                    .map(|(step, _)| step),
            )
        })
        .collect();
    let quantile = spec.settings.quantile.unwrap_or(USUAL_QUANTILE);
    let neutral =
        stats::quantile(&stats::sorted(watched.iter().copied()), NEUTRAL_QUANTILE).max(LEAST);
    let neutral = spec.settings.quantile.is_none().then_some(neutral);
    let rule = neutral.map_or(PUBLISHED_RULE, |neutral| {
        let series = times
            .iter()
            .zip(watched)
            .map(|(&ms, own)| (ms, evidence(own / neutral, step_ms)))
            .collect();
        at_least_usual(USUAL_RULE, budget, series, step_ms)
    });
    let rarities = (0..)
        .map(|step| f64::from(step) / 8.0)
        .take_while(|rarity| 10_f64.powf(*rarity) <= rows.len() as f64 / 5.0);
    let model = HealthModel {
        turbine: turbine.clone(),
        ambient_c: reads_ambient.then(|| range(&ambient, &rows, 20.0)),
        threshold: stats::quantile(&deviations, quantile),
        rarity: Profile::through(
            rarities
                .map(|rarity| (stats::quantile(&deviations, 1.0 - 10_f64.powf(-rarity)), rarity)),
        ),
        signals,
        som,
        neutral,
        rule,
        row_ms,
        seasons: Seasons::of(&times, step_ms),
    };
    let mut notes = vec![];
    if corrects && !reads_ambient {
        notes.push(
            "The rows have no temperature_c, so a change of season can pass for a fault."
                .to_owned(),
        );
    }
    if (kept.len() as i64).saturating_mul(row_ms) < 14 * DAY_MS {
        notes.push(
            "The clean rows come to under two weeks, so other weather may pass for a fault."
                .to_owned(),
        );
    }
    if model.seasons.count() < ENOUGH_MONTHS {
        notes.push(format!(
            "Training saw {} of the year's 12 months, so another season may pass for a fault, or hide a small one. Train on a whole year when there is one.",
            model.seasons.count()
        ));
    }
    if kept.len() > rows.len() {
        notes.push(format!(
            "The map learns from {MOST_ROWS} of the {} clean rows, evenly spaced in time.",
            kept.len()
        ));
    }
    let report = Report {
        turbine: turbine.clone(),
        rows_read: frame.len() as u64,
        rows_used: kept.len() as u64,
        dropped: verdicts.counts(),
        times_ms: Some((frame.time_ms()[kept[0]], frame.time_ms()[kept[kept.len() - 1]])),
        health: Some(model.summary(quantile, stats::mean(deviations))),
        notes,
        ..Report::default()
    };
    Ok((model, report))
}

impl HealthModel {
    fn summary(&self, quantile: f64, usual_deviation: f64) -> HealthSummary {
        let signal = |Signal { name, correction, span, limit, .. }: &Signal| SignalSummary {
            name: name.clone(),
            span: *span,
            is_corrected: correction.is_some(),
            per_kelvin: self.ambient_c.and(correction.as_ref()).map(Correction::per_kelvin),
            limit: limit.map(|own| own.size),
            is_temperature: limit.is_some_and(|own| own.floor_k.is_some()),
        };
        let limits = self.signals.iter().filter_map(|signal| signal.limit);
        HealthSummary {
            signals: self.signals.iter().map(signal).collect(),
            columns: self.columns().map(str::to_owned).collect(),
            units: self.som.len(),
            threshold: self.threshold,
            quantile,
            usual_deviation,
            alarm_threshold: limits
                .map(|own| own.rule.threshold)
                .reduce(f64::max)
                .or(self.neutral.map(|_| self.rule.threshold)),
        }
    }
}
