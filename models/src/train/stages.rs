//! Trying the second stages of a default curve, and keeping those that help on held-out blocks.

use super::choice::RequiredGain;
use crate::family::Fit;
use crate::inputs::{Noise, Sample, Trial};
use crate::math::gather;
use crate::model::curve::interval::Scatter;
use crate::model::curve::{GustyStage, Stage};

/// With fewer rows, trees learn the weather of those days.
const FEWEST_ROWS: usize = 2000;

/// The stage and its held-out predictions, if they are better than `held_out`.
fn tried(
    question: &str,
    sample: &Sample,
    held_out: &[f64],
    trials: &mut Vec<Trial>,
) -> Option<(Stage, Vec<f64>)> {
    if sample.len() < FEWEST_ROWS {
        return None;
    }
    let (stage, better) = Stage::fit(sample, held_out);
    let [without, with] = [held_out, &better].map(|own| sample.loss(own));
    let (wins, reason) = RequiredGain::to_add_an_input(sample.len()).judge(&with, &without);
    let trial = |option: &str, rmse, chosen, reason| Trial {
        question: question.to_owned(),
        option: option.to_owned(),
        rmse,
        chosen,
        reason,
    };
    trials.push(trial("without", without.rmse(), !wins, "the starting point".to_owned()));
    trials.push(trial("with", with.rmse(), wins, reason));
    wins.then_some((stage, better))
}

/// Trees on the curve's own inputs, for every row. Moves the fit's held-out predictions.
pub(super) fn on_own_inputs(
    sample: &Sample,
    fit: &mut Fit,
    trials: &mut Vec<Trial>,
) -> Option<Stage> {
    let (stage, better) =
        tried("second_stage", &sample.placed(&fit.places), &fit.held_out, trials)?;
    fit.held_out = better;
    Some(stage)
}

/// Trees that also read the sample's gusts, for the rows that know them. Likewise.
pub(super) fn on_gusts(
    sample: &Sample,
    fit: &mut Fit,
    noise: Noise,
    trials: &mut Vec<Trial>,
) -> Option<GustyStage> {
    let gusts = sample.design.gusts.as_ref()?;
    let rows: Vec<_> = (0..sample.len()).filter(|&row| gusts.is_known(row)).collect();
    let sample = sample.placed(&fit.places).take(&rows);
    let (stage, better) =
        tried("gustiness_and_hour", &sample, &gather(&fit.held_out, &rows), trials)?;
    rows.iter().zip(&better).for_each(|(&row, &value)| fit.held_out[row] = value);
    Some(GustyStage { stage, scatter: Scatter::fit(&sample, &better, noise) })
}
