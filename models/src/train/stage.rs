//! Trying the second stage of a default curve, and keeping it if it helps on held-out blocks.

use super::choice::RequiredGain;
use crate::data::Feature;
use crate::family::Fit;
use crate::inputs::{FOLDS, Noise, Sample, Trial};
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
    let sample = sample.placed(&fit.places).take_within_blocks(&rows);
    // Rows that are mostly of one fold leave its trees too little to learn from.
    if (0..FOLDS).any(|fold| 2 * sample.held_out(fold).len() > sample.len()) {
        return None;
    }
    let held_out = gather(&fit.held_out, &rows);
    let by_fold: Vec<_> =
        std::mem::take(&mut fit.by_fold).into_iter().map(|own| gather(&own, &rows)).collect();
    let required = RequiredGain::to_add_an_input(sample.len());
    let mut ask = |question: &str, without: &[f64], with: &[f64]| {
        let [without, with] = [without, with].map(|own| sample.loss(own));
        let (wins, reason) = required.judge(&with, &without);
        let trial = |option: &str, rmse, chosen, reason| Trial {
            question: question.to_owned(),
            option: option.to_owned(),
            rmse,
            chosen,
            reason,
        };
        trials.push(trial("without", without.rmse(), !wins, "the starting point".to_owned()));
        trials.push(trial("with", with.rmse(), wins, reason));
        wins
    };
    let fitted = |reads_density| Stage::fit(&sample, &held_out, &by_fold, noise, reads_density);
    let plain = fitted(false);
    // Density acts smoothly, and trees mostly use it to tell the days of training apart. But cold
    // air is often stable, and a wake lasts longer in that.
    let may_be_waked = [Feature::WindDirection, Feature::AirDensity]
        .iter()
        .all(|&feature| sample.design.extra(feature).is_some());
    let (stage, better) = (may_be_waked.then(|| fitted(true)))
        .filter(|(_, better)| ask("density_in_wakes", &plain.1, better))
        .unwrap_or(plain);
    let wins = ask("gustiness_and_hour", &held_out, &better);
    if wins {
        rows.iter().zip(better).for_each(|(&row, value)| fit.held_out[row] = value);
    }
    wins.then_some(stage)
}
