//! Trying the second stage of a default curve, and keeping it if it helps on held-out blocks.

use super::choice::RequiredGain;
use crate::family::Fit;
use crate::inputs::{Noise, Sample, Trial};
use crate::math::gather;
use crate::model::curve::Stage;

/// With fewer rows, trees learn the weather of those days.
const FEWEST_ROWS: usize = 2000;

/// If it is kept, it moves the held-out predictions of the rows that know their gusts.
pub(super) fn tried(
    sample: &Sample,
    fit: &mut Fit,
    noise: Noise,
    trials: &mut Vec<Trial>,
) -> Option<Stage> {
    let gusts = sample.design.gusts.as_ref()?;
    let rows: Vec<_> = (0..sample.len()).filter(|&row| gusts.is_known(row)).collect();
    if rows.len() < FEWEST_ROWS || fit.by_fold.is_empty() {
        return None;
    }
    let sample = sample.placed(&fit.places).take(&rows);
    let held_out = gather(&fit.held_out, &rows);
    let by_fold: Vec<_> =
        std::mem::take(&mut fit.by_fold).into_iter().map(|own| gather(&own, &rows)).collect();
    let (stage, better) = Stage::fit(&sample, &held_out, &by_fold, noise);
    let [without, with] = [&held_out, &better].map(|own| sample.loss(own));
    let (wins, reason) = RequiredGain::to_add_an_input(sample.len()).judge(&with, &without);
    let trial = |option: &str, rmse, chosen, reason| Trial {
        question: "gustiness_and_hour".to_owned(),
        option: option.to_owned(),
        rmse,
        chosen,
        reason,
    };
    trials.push(trial("without", without.rmse(), !wins, "the starting point".to_owned()));
    trials.push(trial("with", with.rmse(), wins, reason));
    if wins {
        rows.iter().zip(better).for_each(|(&row, value)| fit.held_out[row] = value);
    }
    wins.then_some(stage)
}
