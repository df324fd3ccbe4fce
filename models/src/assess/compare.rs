//! Two curves on the same rows.
//!
//! The difference in a bin is the mean, over the common rows in it, of the candidate's expected
//! value less the baseline's. Its uncertainty comes from the rows that each curve was trained on.
//! Those are correlated over weeks, so their residuals are summed in blocks of time, and a block is
//! one observation. Both curves use the same blocks, so weather that they share cancels.

use std::collections::BTreeMap;

use crate::cleaning::{Reason, clean};
use crate::data::{DAY_MS, Feature, Frame, Seasons, column};
use crate::error::{Error, Result};
use crate::inputs::CurveKind;
use crate::inputs::iec::{AnnualEnergy, FEWEST_ROWS_IN_BIN, Wind};
use crate::math::profile::{bin_of, mean_of};
use crate::math::stats;
use crate::model::curve::{Curve, Evaluation, Level, Status};

/// Blocks are as long as leaves each curve this many, since a turbine wanders for weeks at a time.
const FEWEST_BLOCKS: usize = 8;
const BLOCK_LENGTHS_MS: [i64; 7] =
    [28 * DAY_MS, 14 * DAY_MS, 7 * DAY_MS, 3 * DAY_MS, DAY_MS, DAY_MS / 4, DAY_MS / 24];

/// A curve, with the raw rows that it was trained on: none for an imported one.
#[derive(Clone, Copy)]
pub struct Contender<'a> {
    /// The curve.
    pub curve: &'a Curve,
    /// Its training rows, in order of time.
    pub trained_on: &'a Frame,
}

/// An estimate of the candidate less the baseline, with its confidence interval.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Change {
    /// The estimate.
    pub value: f64,
    /// The interval's lower end.
    pub lower: f64,
    /// Its upper end.
    pub upper: f64,
}

impl Change {
    /// Whether the interval leaves out zero.
    pub fn is_significant(&self) -> bool {
        self.lower > 0.0 || self.upper < 0.0
    }
}

/// The two curves in one bin.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Difference {
    /// The mean wind speed of the common rows, or their rotor speed.
    pub input: f64,
    /// How many there are.
    pub rows: usize,
    /// What the baseline expects of them.
    pub baseline: f64,
    /// What the candidate expects beyond that.
    pub change: Change,
}

/// The change in annual energy, in the air of the common rows.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct EnergyChange {
    /// The wind that it assumes.
    pub wind: Wind,
    /// The baseline's extrapolated annual energy.
    pub baseline_mwh: f64,
    /// What the candidate makes beyond that.
    pub change_mwh: Change,
}

/// How a candidate differs from a baseline.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Comparison {
    /// The baseline's record on the common rows.
    pub baseline: Evaluation,
    /// The candidate's.
    pub candidate: Evaluation,
    /// Along the curve, where both have data.
    pub differences: Vec<Difference>,
    /// For power curves only.
    pub energy: Option<EnergyChange>,
    /// The length of a block.
    pub block_hours: f64,
    /// The blocks of the curve that has fewer.
    pub blocks: usize,
    /// Why the difference may be the weather's, and not the turbine's.
    pub warnings: Vec<String>,
}

/// One training row: its time, its bin and its residual.
type Residual = (i64, i64, f64);

impl Contender<'_> {
    fn residuals(&self, bin_width: f64) -> Result<Vec<Residual>> {
        let curve = self.curve;
        let rows = self
            .trained_on
            .take(&clean(self.trained_on, curve.turbine(), &curve.plainly_cleaned())?.kept());
        let readings = curve.readings(&rows);
        let measured = curve.turbine().readings(&rows, &curve.target);
        let axis = readings.get(curve.inputs.axis);
        let forecasts = curve.forecast(&readings);
        let residual = |row: usize| {
            (
                rows.time_ms()[row],
                bin_of(axis[row], bin_width),
                measured[row] - forecasts[row].expected,
            )
        };
        Ok((0..rows.len()).map(residual).filter(|(.., residual)| residual.is_finite()).collect())
    }
}

/// For each block, how much it moves the difference in each bin.
struct Influence {
    by_block: BTreeMap<i64, Vec<f64>>,
    block_ms: i64,
    blocks: usize,
}

impl Influence {
    fn of(sides: &[Vec<Residual>; 2], bins: &[i64]) -> Self {
        let blocks_of = |length: i64| {
            let count =
                |side: &Vec<Residual>| side.chunk_by(|a, b| a.0 / length == b.0 / length).count();
            sides.iter().filter(|side| !side.is_empty()).map(count).min().unwrap_or(0)
        };
        let enough =
            BLOCK_LENGTHS_MS.into_iter().find(|&length| blocks_of(length) >= FEWEST_BLOCKS);
        let block_ms = enough.unwrap_or(DAY_MS / 24);
        let mut by_block = BTreeMap::new();
        for (side, sign) in sides.iter().zip([-1.0, 1.0]) {
            for (index, &bin) in bins.iter().enumerate() {
                let inside: Vec<_> = side.iter().filter(|(_, own, _)| *own == bin).collect();
                let mean = stats::mean(inside.iter().map(|(.., residual)| *residual));
                for (time, _, residual) in &inside {
                    let block =
                        by_block.entry(time / block_ms).or_insert_with(|| vec![0.0; bins.len()]);
                    block[index] += sign * (residual - mean) / inside.len() as f64;
                }
            }
        }
        Self { by_block, block_ms, blocks: blocks_of(block_ms) }
    }

    /// A linear function of the bins' differences, with the interval that the blocks give it.
    fn change(
        &self,
        differences: &[f64],
        level: Level,
        function: impl Fn(&[f64]) -> f64,
    ) -> Change {
        let value = function(differences);
        let blocks = self.blocks as f64;
        let squares: f64 = self.by_block.values().map(|block| function(block).powi(2)).sum();
        let reach = match self.blocks {
            0 => 0.0,
            1 => f64::NAN,
            _ => {
                stats::student_quantile(1.0 - level.tail(), blocks - 1.0)
                    * (squares * blocks / (blocks - 1.0)).sqrt()
            }
        };
        Change { value, lower: value - reach, upper: value + reach }
    }
}

/// An imported curve has no season, and two that were trained on the same times share their weather.
fn warnings(baseline: Contender<'_>, candidate: Contender<'_>) -> Vec<String> {
    let sides = [baseline, candidate];
    let spans =
        sides.map(|own| own.trained_on.time_ms().first().zip(own.trained_on.time_ms().last()));
    if spans.contains(&None) || spans[0] == spans[1] {
        return vec![];
    }
    let seasons = sides.map(|own| Seasons::of(own.trained_on.time_ms(), own.curve.row_ms));
    let knows_air = |own: &Contender<'_>| {
        own.curve
            .features()
            .iter()
            .any(|own| matches!(own, Feature::AirDensity | Feature::Temperature))
    };
    let doubts = [
        (seasons[0].differs_from(seasons[1]), "the two versions were trained on different seasons"),
        (
            candidate.curve.kind == CurveKind::Power && !sides.iter().all(knows_air),
            "a version knows nothing of air density, for which a temperature will do",
        ),
    ];
    let advice = "so the difference may be the weather's; to judge a repair, ask for its uplift";
    doubts
        .iter()
        .filter(|(applies, _)| *applies)
        .map(|(_, why)| format!("{why}, {advice}"))
        .collect()
}

/// Compares two curves of one kind on the clean rows of `frame`, which needs times, in order.
/// The `wind` for annual energy is by default a Rayleigh one with those rows' mean.
pub fn compare(
    baseline: Contender<'_>,
    candidate: Contender<'_>,
    frame: &Frame,
    wind: Option<Wind>,
    level: Level,
) -> Result<Comparison> {
    let curves = [baseline.curve, candidate.curve];
    baseline.curve.check_comparable(candidate.curve)?;
    let mut verdicts = clean(frame, candidate.curve.turbine(), &candidate.curve.scope())?;
    let [old, new] = curves.map(|curve| curve.forecast(&curve.readings(frame)));
    verdicts
        .drop_where(Reason::MissingInput, |row| (old[row].expected + new[row].expected).is_nan());
    curves.iter().for_each(|curve| curve.drop_assumed_storms(frame, &mut verdicts));
    verdicts.require(1, "a comparison")?;
    let kept = verdicts.kept();

    // A difference means something only where both curves had data.
    let axis = frame.readings(candidate.curve.inputs.axis.column());
    let width = candidate.curve.inputs.bin_width;
    let mut bins = BTreeMap::<i64, Vec<usize>>::new();
    let is_known = |status| !matches!(status, Status::Extrapolated | Status::Interpolated);
    for &row in kept.iter().filter(|&&row| is_known(old[row].status) && is_known(new[row].status)) {
        bins.entry(bin_of(axis[row], width)).or_default().push(row);
    }
    bins.retain(|_, rows| rows.len() >= FEWEST_ROWS_IN_BIN);
    if bins.is_empty() {
        return Err(Error::UnfitData(
            "no rows lie inside both curves' training data; compare on another period".to_owned(),
        ));
    }
    let [old, new] =
        [old, new].map(|forecasts| forecasts.iter().map(|f| f.expected).collect::<Vec<_>>());
    let by_bin =
        |values: &[f64]| bins.values().map(|rows| mean_of(values, rows)).collect::<Vec<_>>();
    let inputs = by_bin(&axis);
    let levels = by_bin(&old);
    let gaps: Vec<_> = by_bin(&new).iter().zip(&levels).map(|(new, old)| new - old).collect();
    let residuals = [baseline.residuals(width)?, candidate.residuals(width)?];
    let influence = Influence::of(&residuals, &bins.keys().copied().collect::<Vec<_>>());

    let site_wind =
        || Wind::weibull(stats::mean(frame.readings(column::WIND_SPEED)).clamp(1.0, 20.0), 2.0);
    let energy = (candidate.curve.kind == CurveKind::Power)
        .then(|| wind.map_or_else(site_wind, Ok))
        .transpose()?;
    let energy = energy.map(|wind| {
        let annual = |powers: &[f64]| {
            let points: Vec<_> = inputs.iter().copied().zip(powers.iter().copied()).collect();
            AnnualEnergy::of(&points, wind, candidate.curve.turbine().cut_out_ms).extrapolated_mwh
        };
        EnergyChange {
            wind,
            baseline_mwh: annual(&levels),
            change_mwh: influence.change(&gaps, level, annual),
        }
    });
    let difference = |(index, rows): (usize, &Vec<usize>)| Difference {
        input: inputs[index],
        rows: rows.len(),
        baseline: levels[index],
        change: influence.change(&gaps, level, |bins| bins[index]),
    };
    Ok(Comparison {
        baseline: baseline.curve.evaluate_clean(frame, &kept, level),
        candidate: candidate.curve.evaluate_clean(frame, &kept, level),
        differences: bins.values().enumerate().map(difference).collect(),
        energy,
        block_hours: influence.block_ms as f64 / 3.6e6,
        blocks: influence.blocks,
        warnings: warnings(baseline, candidate),
    })
}
