//! Other turbines' wind speeds as inputs (Lyons and Göçmen, 2021).
//!
//! They come as signals of the turbine's own rows: see [`column::wind_of`].

use std::collections::HashMap;

use faer::linalg::solvers::Solve;
use faer::{Mat, Side};
use serde::{Deserialize, Serialize};

use crate::data::{Frame, Turbine, column};
use crate::error::{Error, Result};
use crate::inputs::Trial;
use crate::math::stats;

const MOST_LOCAL: usize = 15;
const MOST_OF_A_FARM: usize = 100;
const FOLDS: usize = 10;
/// The rows on which neighbours are chosen.
const CHOOSING_ROWS: usize = 50_000;
/// A neighbour must have a wind speed in this share of the clean rows.
const USUALLY_PRESENT: f64 = 0.5;

/// Whose wind speeds a curve reads.
#[derive(
    Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, strum::VariantArray,
)]
#[serde(rename_all = "snake_case")]
pub enum Scope {
    /// Its own turbine's alone.
    #[default]
    Own,
    /// Also those of the neighbours that help most.
    Local,
    /// Every turbine's.
    Farm,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Neighbour {
    pub id: String,
    /// Its mean wind speed over the turbine's own, in training.
    ratio: f64,
}

impl Frame {
    /// Adds the wind speeds that another turbine's `rows` have at these rows' times. A value that
    /// is there already stands.
    pub fn join_neighbour(&mut self, id: &str, rows: &Frame) {
        let winds = rows.time_ms().iter().zip(rows.readings(column::WIND_SPEED));
        let winds: HashMap<_, _> = winds.filter(|(_, wind)| wind.is_finite()).collect();
        let name = column::wind_of(id);
        let mut values = self.readings(&name);
        for (value, time) in
            values.iter_mut().zip(self.time_ms()).filter(|(value, _)| value.is_nan())
        {
            *value = winds.get(time).copied().unwrap_or(f64::NAN);
        }
        self.set_column(name, values);
    }
}

/// Each neighbour's wind speed less the turbine's own. One that is missing is taken to be as far
/// over its usual level as those that are there; with none there, all are NaN.
pub(crate) fn differences(frame: &Frame, neighbours: &[Neighbour]) -> Vec<Vec<f64>> {
    let own = frame.readings(column::WIND_SPEED);
    let mut winds: Vec<_> =
        neighbours.iter().map(|one| frame.readings(&column::wind_of(&one.id))).collect();
    for (row, own) in own.iter().enumerate() {
        let level =
            stats::mean(winds.iter().zip(neighbours).map(|(wind, one)| wind[row] / one.ratio));
        for (wind, one) in winds.iter_mut().zip(neighbours) {
            wind[row] = if wind[row].is_nan() { level * one.ratio } else { wind[row] } - own;
        }
    }
    winds
}

/// The neighbours that a curve reads, of those that `frame` has signals of.
pub(crate) fn choose(
    scope: Scope,
    frame: &Frame,
    clean: &[usize],
    turbine: &Turbine,
) -> Result<(Vec<Neighbour>, Vec<Trial>)> {
    if scope == Scope::Own {
        return Ok((vec![], vec![]));
    }
    let frame =
        frame.take(&crate::math::gather(clean, &stats::thinned(clean.len(), CHOOSING_ROWS)));
    let own = frame.readings(column::WIND_SPEED);
    let candidate = |(name, _): (&str, _)| {
        let id = column::neighbour_in(name)?;
        let winds = frame.readings(name);
        let both = || winds.iter().zip(&own).filter(|(wind, _)| wind.is_finite());
        let ratio =
            both().map(|(wind, _)| wind).sum::<f64>() / both().map(|(_, own)| own).sum::<f64>();
        let is_valid = both().count() as f64 >= USUALLY_PRESENT * own.len() as f64
            && (0.2..5.0).contains(&ratio);
        is_valid.then(|| Neighbour { id: id.to_owned(), ratio })
    };
    let candidates: Vec<_> = frame.columns().filter_map(candidate).collect();
    if candidates.is_empty() {
        return Err(Error::UnfitData(
            "no other turbine of the farm has a wind speed at half of these rows' times; upload theirs, or use the scope own".to_owned(),
        ));
    }
    if scope == Scope::Farm && candidates.len() <= MOST_OF_A_FARM {
        return Ok((candidates, vec![]));
    }
    let power = frame.readings(column::POWER);
    let others = differences(&frame, &candidates);
    let is_below_rated = |&row: &usize| {
        (0.0..0.95 * turbine.rated_power_kw).contains(&power[row]) && others[0][row].is_finite()
    };
    let rows: Vec<_> = (0..frame.len()).filter(is_below_rated).collect();
    // A constant, the turbine's own wind, each candidate's, and the power.
    let table = Mat::from_fn(rows.len(), others.len() + 3, |row, place| match (place, rows[row]) {
        (0, _) => 1.0,
        (1, row) => own[row],
        (_, row) => others.get(place - 2).map_or(power[row], |other| other[row] + own[row]),
    });
    let sets = eliminate(&table, 2)?;
    let most = if scope == Scope::Local { MOST_LOCAL } else { MOST_OF_A_FARM };
    let allowed: Vec<_> = sets.iter().filter(|(set, _)| set.len() <= most).collect();
    let best = allowed.iter().min_by(|a, b| a.1.total_cmp(&b.1)).filter(|_| scope == Scope::Local);
    let chosen = best.or(allowed.first()).map_or(&[][..], |(set, _)| set);
    let trial = |(set, rmse): &&(Vec<usize>, f64)| Trial {
        question: "neighbours".to_owned(),
        option: if set.is_empty() {
            "none".to_owned()
        } else {
            set.iter().map(|&at| &*candidates[at - 2].id).collect::<Vec<_>>().join(", ")
        },
        rmse: *rmse,
        chosen: set == chosen,
        reason: "by least squares below rated power".to_owned(),
    };
    let trials = allowed.iter().filter(|(set, _)| set.len() <= MOST_LOCAL).map(trial).collect();
    Ok((chosen.iter().map(|&at| candidates[at - 2].clone()).collect(), trials))
}

/// Recursive elimination, for least squares of the last column on the others. The first `fixed`
/// always stay. Gives each set of the rest, from all to none, with its held-out error.
fn eliminate(table: &Mat<f64>, fixed: usize) -> Result<Vec<(Vec<usize>, f64)>> {
    let rows = table.nrows();
    let target = table.ncols() - 1;
    let gram = |fold: usize| {
        let from = fold * rows / FOLDS;
        let until = (fold + 1) * rows / FOLDS;
        let part = table.subrows(from, until - from);
        part.transpose() * part
    };
    let folds: Vec<_> = (0..FOLDS).map(gram).collect();
    let whole = table.transpose() * table;
    let mut open: Vec<_> = (fixed..target).collect();
    let mut sets = vec![];
    loop {
        let places: Vec<_> = (0..fixed).chain(open.iter().copied()).collect();
        let mut sums = vec![0.0; places.len()];
        let mut squares = 0.0;
        let count = places.len();
        for held in &folds {
            let rest = |a: usize, b: usize| whole[(a, b)] - held[(a, b)];
            // The ridge only lets two turbines that read the same be told apart.
            let normal = Mat::from_fn(count, count, |a, b| {
                rest(places[a], places[b]) + if a == b { 1e-6 } else { 0.0 }
            });
            let factor = normal
                .llt(Side::Lower)
                .map_err(|_| Error::Numerical("neighbours are too alike"))?;
            let weights = factor.solve(Mat::from_fn(count, 1, |a, _| rest(places[a], target)));
            let terms = || (0..count).map(|a| (places[a], weights[(a, 0)])).chain([(target, -1.0)]);
            squares += terms()
                .flat_map(|(a, x)| terms().map(move |(b, y)| x * y * held[(a, b)]))
                .sum::<f64>();
            sums.iter_mut().zip(terms()).for_each(|(sum, (_, weight))| *sum += weight);
        }
        sets.push((open.clone(), (squares.max(0.0) / rows.max(1) as f64).sqrt()));
        match (0..open.len())
            .min_by(|&a, &b| sums[fixed + a].abs().total_cmp(&sums[fixed + b].abs()))
        {
            Some(weakest) => open.remove(weakest),
            None => return Ok(sets),
        };
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::reference::{assert_close, case};

    #[test]
    fn elimination_matches_scikit_learn() {
        let case = case("elimination");
        let columns = case.columns("x");
        let targets = case.numbers("y");
        let columns = [vec![vec![1.0; targets.len()]], columns, vec![targets]].concat();
        let sets = eliminate(
            &Mat::from_fn(columns[0].len(), columns.len(), |row, at| columns[at][row]),
            2,
        )
        .unwrap();
        assert_close(
            &sets.iter().map(|(_, rmse)| *rmse).collect::<Vec<_>>(),
            &case.numbers("rmse"),
            1e-6,
        );
    }

    #[test]
    fn a_missing_neighbour_follows_the_others() {
        let columns = [
            (column::WIND_SPEED.to_owned(), vec![8.0; 2]),
            (column::wind_of("A"), vec![5.0, f64::NAN]),
        ];
        let neighbours =
            [("A", 0.5), ("B", 1.25)].map(|(id, ratio)| Neighbour { id: id.to_owned(), ratio });
        let found = differences(&Frame::new(vec![], columns).unwrap(), &neighbours);
        assert_eq!(format!("{found:?}"), "[[-3.0, NaN], [4.5, NaN]]");
    }
}
