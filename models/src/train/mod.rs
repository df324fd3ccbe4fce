//! Training: clean, choose inputs, fit, calibrate. Every family goes through it.

mod choice;
pub(crate) mod farm_map;
pub(crate) mod health;
mod import;
mod plan;
mod report;
mod stage;
mod summary;
mod warnings;

pub use import::{CurveTable, import};
pub use report::{Report, TablePoint};

use self::plan::{Plan, WEATHER};
use crate::alarm::{Tuning, USUAL_BUDGET};
use crate::cleaning::{Cleaned, Reason, learn_and_clean};
use crate::data::density::Air;
use crate::data::{Frame, Rhythm, Turbine, column};
use crate::detect::thresholds;
use crate::error::{Error, Result};
use crate::family::{BinLearner, Family, Fit, Learner, Spec};
use crate::inputs::gusts::EARLIER_ROWS;
use crate::inputs::history::{Memory, Past};
use crate::inputs::{CurveKind, Inputs, Noise, Readings, Sample, iec, neighbours};
use crate::math::{gather, stats};
use crate::model::curve::interval::{Scatter, wander};
use crate::model::curve::support::Support;
use crate::model::curve::{Curve, OperationalCurves, Predictor, StormControl, TargetRange};
use crate::progress::Progress;

/// The fewest clean rows that a curve is trained on.
pub const FEWEST_ROWS: usize = 30;
/// A curve must pass this share of rated power.
const IDLE: f64 = 0.02;
/// The rows on which sets of inputs are ranked.
const SCREENING_ROWS: usize = 12_000;

/// A curve, and the record of how it came about.
#[derive(Debug, Clone, PartialEq)]
pub struct Trained {
    /// What predicts.
    pub curve: Curve,
    /// What was done and found.
    pub report: Report,
}

/// Trains a curve on raw rows, which need times, in order. The same rows and spec give the same
/// curve on any number of threads. It runs on the current rayon pool.
pub fn train(
    frame: &Frame,
    turbine: &Turbine,
    spec: &Spec,
    progress: &dyn Progress,
) -> Result<Trained> {
    turbine.check()?;
    spec.check()?;
    let frame = &*spec.selection.filled(frame)?;
    let mut trained = fit_curve(frame, turbine, spec, progress)?;
    if !trained.curve.inputs.extras.iter().all(|feature| feature.is_weather()) {
        let weather =
            spec.features.iter().flatten().copied().filter(|feature| feature.is_weather());
        let twin = Spec { features: Some(weather.collect()), ..spec.clone() };
        trained.curve.weather_twin =
            Some(Box::new(fit_curve(frame, turbine, &twin, progress)?.curve));
    }
    Ok(trained)
}

fn fit_curve(
    frame: &Frame,
    turbine: &Turbine,
    spec: &Spec,
    progress: &dyn Progress,
) -> Result<Trained> {
    let has_column = |name: &str| frame.readings(name).iter().any(|value| value.is_finite());
    let (axis, target) = spec.kind.axis_and_target(has_column);
    spec.check_features(axis, target)?;

    progress.enter("cleaning", 0.0)?;
    let Cleaned { mut verdicts, envelope, notes: cleaning_notes } =
        learn_and_clean(frame, turbine, &spec.selection, spec.seed, progress)?;
    verdicts.require(FEWEST_ROWS, "a curve")?;
    let measured = turbine.readings(frame, target);
    let air = Air::of_site(frame, turbine, spec.reference_density_kgm3);
    let kept = verdicts.kept();
    let (neighbours, mut trials) = neighbours::choose(spec.scope, frame, &kept, turbine)?;
    let readings =
        Readings::of(frame, spec.demanded().into_iter().chain(WEATHER).chain([axis]), &air)
            .with_neighbours(frame, &neighbours);
    let days =
        (frame.time_ms()[kept[kept.len() - 1]] - frame.time_ms()[kept[0]]) / crate::data::DAY_MS;
    let plan = Plan::new(spec, turbine, axis, &readings.take(&kept), air, days)?.with(neighbours);
    let seen = seen(&gather(&measured, &kept), target, spec.kind, turbine)?;
    // The verdicts once rows without the target or one of `inputs` have gone too.
    let usable = |inputs: &Inputs| {
        let mut verdicts = verdicts.clone();
        let has = readings.have(&inputs.needed(), frame.len());
        verdicts.drop_where(Reason::MissingInput, |row| measured[row].is_nan() || !has[row]);
        verdicts.require(FEWEST_ROWS, "a curve").map(|()| verdicts)
    };

    progress.enter("choosing inputs", 0.1)?;
    let plan =
        if usable(&plan.widest()).is_ok() { plan } else { Plan { optional: vec![], ..plan } };
    let rows = usable(&plan.widest())?.kept();
    let rows = gather(&rows, &stats::thinned(rows.len(), SCREENING_ROWS));
    let screened = readings.take(&rows);
    let values = gather(&measured, &rows);
    let learner = spec.family.learner(
        spec,
        &Sample::new(plan.widest().design(&screened), &values),
        progress,
    )?;
    let (mut inputs, choices) = choice::choose(&plan, &*learner, &screened, &values, kept.len())?;
    let rhythm = Rhythm::of(frame.time_ms());
    let row_ms = rhythm.map(|own| own.interval_ms);
    inputs.memory =
        spec.family.earlier_rows().map(|rows| Memory { rows, step_ms: row_ms.unwrap_or(1) });
    // Whoever lists the features gets a curve of those alone.
    let is_staged = matches!(spec.family, Family::Gp(_))
        && spec.features.is_none()
        && spec.kind == CurveKind::Power;
    trials.extend(choices);

    progress.enter("fitting", 0.5)?;
    verdicts = usable(&inputs)?;
    let used = verdicts.kept();
    let gusts = row_ms.filter(|_| is_staged).map(|step_ms| Memory { rows: EARLIER_ROWS, step_ms });
    let readings =
        readings.with_history(&Inputs { gusts, ..inputs.clone() }, frame, &mut Past::default());
    let mut fit = learner
        .fit(&Sample::new(inputs.design(&readings.take(&used)), &gather(&measured, &used)))?;

    progress.enter("calibrating", 0.85)?;
    trials.append(&mut fit.trials);
    // A filled row may teach the curve, but it is no reading to judge the curve by.
    let is_filled = frame.readings(column::GAP_FILLED);
    let real: Vec<_> = (0..used.len()).filter(|&at| is_filled[used[at]] != 1.0).collect();
    if real.len() < FEWEST_ROWS {
        return Err(Error::UnfitData(format!(
            "only {} clean rows were measured rather than filled, and a curve needs {FEWEST_ROWS}",
            real.len()
        )));
    }
    fit.held_out = gather(&fit.held_out, &real);
    fit.by_fold.iter_mut().for_each(|own| *own = gather(own, &real));
    fit.places = gather(&fit.places, &real);
    let rows = gather(&used, &real);
    let readings = readings.take(&rows);
    let measured = gather(&measured, &rows);
    let sample_of = |inputs: &Inputs| Sample::new(inputs.design(&readings), &measured);
    let sample = sample_of(&inputs);
    let scatter = scatter_of(&fit, &sample, spec.noise);
    let stage = stage::tried(
        &sample_of(&Inputs { gusts, ..inputs.clone() }),
        &mut fit,
        spec.noise,
        &mut trials,
    );
    inputs.gusts = gusts.filter(|_| stage.is_some());
    let sample = if stage.is_some() { sample_of(&inputs) } else { sample };
    let mut report = Report {
        health: None,
        farm_map: None,
        turbine: turbine.clone(),
        target: target.to_owned(),
        features: inputs.own(),
        neighbours: inputs.neighbours.iter().map(|one| one.id.clone()).collect(),
        density_mode: Some(choice::density_mode(&inputs)),
        reference_density_kgm3: air.reference_kgm3,
        rows_read: frame.len() as u64,
        rows_used: used.len() as u64,
        rows_filled: (used.len() - rows.len()) as u64,
        dropped: verdicts.counts(),
        times_ms: rows
            .first()
            .zip(rows.last())
            .map(|(&first, &last)| (frame.time_ms()[first], frame.time_ms()[last])),
        row_hours: row_ms.unwrap_or(0) as f64 / 3.6e6,
        trials,
        gp: fit.regressor.gp_summary(),
        held_out: Some(summary::held_out(&sample, &fit, spec.noise, &seen)),
        bins: iec::tally(&sample_of(&Inputs { normalisation: plan.iec, ..inputs.bare() })),
        table: vec![],
        thresholds: Default::default(),
        notes: [
            summary::density_notes(frame, turbine, &inputs),
            cleaning_notes,
            std::mem::take(&mut fit.notes),
        ]
        .concat(),
    };
    if spec.scope != crate::inputs::Scope::Own && inputs.neighbours.is_empty() {
        report.notes.push("No neighbour's wind speed helped, so the curve reads none.".to_owned());
    }
    let fallback = (inputs != Inputs { gusts: inputs.gusts, ..inputs.bare() }).then(|| {
        let bare = sample_of(&inputs.bare());
        let fit = BinLearner.fit(&bare)?;
        let scatter = Some(scatter_of(&fit, &bare, spec.noise));
        Ok::<_, Error>(Predictor { regressor: fit.regressor, scatter })
    });
    let storm = StormControl::learn(frame, turbine);
    let strongest_ms = stats::extent(readings.get(axis).iter().copied()).1;
    let clean = frame.take(&rows);
    let Fit { regressor, held_out, .. } = fit;
    let mut curve = Curve {
        kind: spec.kind,
        target: target.to_owned(),
        wander: (spec.kind == CurveKind::Power && spec.noise == Noise::Varying)
            .then(|| wander::profile(&envelope)),
        assumed_cut_out_ms: (spec.kind == CurveKind::Power && turbine.cut_out_ms.is_none())
            .then(|| StormControl::assumed_cut_out_ms(storm, strongest_ms)),
        primary: Predictor { regressor, scatter: Some(scatter) },
        stage,
        fallback: fallback.transpose()?,
        noise: spec.noise,
        support: Support::of(&sample),
        selection: spec.selection.clone(),
        seed: spec.seed,
        inputs,
        seen,
        envelope,
        habits: OperationalCurves::learn(&clean, turbine),
        row_ms: row_ms.unwrap_or(1),
        longest_hold_ms: rhythm.and_then(|own| own.longest_hold_ms),
        thresholds: Default::default(),
        tuning: Tuning::Fine,
        storm,
        weather_twin: None,
        is_provisional: report.rows_used as f64 * report.row_hours < warnings::SHORT_TRAINING_HOURS,
    };
    let mut forecasts = curve.forecast(&readings);
    for ((forecast, held_out), gain) in forecasts.iter_mut().zip(held_out).zip(&sample.design.gain)
    {
        forecast.expected = (held_out * gain).clamp(seen.low, seen.high);
    }
    report.thresholds = thresholds(
        &curve.observe(&clean, &measured, &forecasts),
        curve.row_ms,
        spec.alarm_budget.unwrap_or(USUAL_BUDGET),
    );
    curve.thresholds = report.thresholds.clone();
    report.table = summary::table(&curve, &readings);
    if spec.kind == CurveKind::Power
        && report.table.iter().all(|point| point.expected <= IDLE * turbine.rated_power_kw)
    {
        return Err(Error::UnfitData("the turbine hardly ran in these rows, so there is no curve to fit; train on a period in which it did".to_owned()));
    }
    report.notes.extend(curve.storm.map(|StormControl { cut_out_ms, restart_ms }| {
 format!("In storms it shuts down at about {cut_out_ms:.0} m/s, and starts again under {restart_ms:.0} m/s.")
}));
    report.notes.extend(warnings::warnings(&curve, &report));
    progress.proceed()?;
    Ok(Trained { curve, report })
}

fn scatter_of(fit: &Fit, sample: &Sample, noise: Noise) -> Scatter {
    Scatter::fit(&sample.placed(&fit.places), &fit.held_out, noise)
}

fn seen(measured: &[f64], target: &str, kind: CurveKind, turbine: &Turbine) -> Result<TargetRange> {
    let (low, high) = stats::extent(measured.iter().copied());
    if low > high {
        return Err(Error::UnfitData(format!(
            "the clean rows have no usable {target}; upload it with them"
        )));
    }
    if low == high || (target == column::POWER && high <= IDLE * turbine.rated_power_kw) {
        return Err(Error::UnfitData(format!(
            "{target} never rises above {high:.1} in the clean rows, so there is no curve to fit; train \
             on a period in which the turbine ran, and check the sign of the column"
        )));
    }
    let moments: stats::Moments = measured.iter().copied().collect();
    // Any turbine makes nothing in a calm, whether or not the rows hold one.
    let low = if kind == CurveKind::Power { low.min(0.0) } else { low };
    Ok(TargetRange { low, high, mean: moments.mean(), sd: moments.sd() })
}
