//! Choosing inputs and the density mode on held-out blocks of time.
//!
//! More inputs can hurt, so the search starts from physics (wind speed, corrected for density)
//! and moves only for a gain that is both worth having and steady from block to block.

use super::plan::Plan;
use crate::data::Feature;
use crate::data::feature::list;
use crate::error::Result;
use crate::family::Learner;
use crate::inputs::{DensityMode, Inputs, Loss, Normalisation, Readings, Sample, Trial};

/// The least cut in RMSE, and the least paired t statistic over the blocks.
pub(super) struct RequiredGain {
    gain: f64,
    steadiness: f64,
}

/// The correction holds in seasons that the rows may not cover, so it takes more to lose it.
const TO_DROP_THE_CORRECTION: RequiredGain = RequiredGain { gain: 0.01, steadiness: 2.0 };

impl RequiredGain {
    /// A smaller gain than 1/√rows is within the luck of the period, however steady it was there.
    pub fn to_add_an_input(clean_rows: usize) -> Self {
        Self { gain: (clean_rows as f64).sqrt().recip().max(0.003), steadiness: 1.0 }
    }

    /// Whether `challenger` clears it, and the reason in words.
    pub fn judge(&self, challenger: &Loss, holder: &Loss) -> (bool, String) {
        let gain = challenger.gain_over(holder);
        let steadiness = challenger.steadiness_over(holder);
        let percent = 100.0 * gain.abs();
        if gain < 0.0 {
            (false, format!("raises the error by {percent:.1}%"))
        } else if gain < self.gain {
            (false, format!("cuts the error by only {percent:.1}%"))
        } else if steadiness >= self.steadiness {
            (true, format!("cuts the error by {percent:.1}%"))
        } else {
            (
                false,
                format!("cuts the error by {percent:.1}%, but not steadily from block to block"),
            )
        }
    }
}

pub(super) fn density_mode(inputs: &Inputs) -> DensityMode {
    DensityMode::of(
        inputs.normalisation != Normalisation::None,
        inputs.extras.contains(&Feature::AirDensity),
    )
}

/// Forward selection. Every row of `readings` has every input of the plan.
pub(super) fn choose(
    plan: &Plan,
    learner: &dyn Learner,
    readings: &Readings,
    measured: &[f64],
    clean_rows: usize,
) -> Result<(Inputs, Vec<Trial>)> {
    let mut inputs = plan.start.clone();
    let mut open = plan.optional.clone();
    let mut trials = vec![];
    if open.is_empty() && !plan.may_drop_correction {
        return Ok((inputs, trials));
    }
    let loss_of = |inputs: &Inputs| {
        let sample = Sample::new(inputs.design(readings), measured);
        Ok(sample.loss(&learner.screen(&sample)?))
    };
    let mut record = |question: &str, option: String, loss: &Loss, chosen: bool, reason: String| {
        trials.push(Trial {
            question: question.to_owned(),
            option,
            rmse: loss.rmse(),
            chosen,
            reason,
        });
    };
    let names = |inputs: &Inputs| list(&[&[inputs.axis], inputs.extras.as_slice()].concat());

    let to_add_an_input = RequiredGain::to_add_an_input(clean_rows);
    let mut loss = loss_of(&inputs)?;
    record("inputs", names(&inputs), &loss, true, "the starting point".to_owned());
    while !open.is_empty() {
        let with = |&feature: &Feature| {
            let wider = Inputs {
                extras: [inputs.extras.as_slice(), &[feature]].concat(),
                ..inputs.clone()
            };
            Ok((loss_of(&wider)?, wider))
        };
        let mut round = open.iter().map(with).collect::<Result<Vec<(Loss, Inputs)>>>()?;
        round.sort_by(|a, b| a.0.rmse().total_cmp(&b.0.rmse()));
        let mut winner = None;
        for (challenger, wider) in round {
            let (clears, reason) = to_add_an_input.judge(&challenger, &loss);
            let wins = clears && winner.is_none();
            let reason =
                if clears && !wins { format!("{reason}, but another does more") } else { reason };
            record("inputs", names(&wider), &challenger, wins, reason);
            if wins {
                winner = Some((challenger, wider));
            }
        }
        let Some(winner) = winner else { break };
        (loss, inputs) = winner;
        open.retain(|feature| !inputs.extras.contains(feature));
    }

    if plan.may_drop_correction {
        let plain = Inputs { normalisation: Normalisation::None, ..inputs.clone() };
        let challenger = loss_of(&plain)?;
        let (wins, reason) = TO_DROP_THE_CORRECTION.judge(&challenger, &loss);
        let physical = "the IEC correction stands unless it clearly hurts".to_owned();
        record("density_mode", density_mode(&inputs).name().to_owned(), &loss, !wins, physical);
        record("density_mode", density_mode(&plain).name().to_owned(), &challenger, wins, reason);
        if wins {
            inputs = plain;
        }
    }
    Ok((inputs, trials))
}
