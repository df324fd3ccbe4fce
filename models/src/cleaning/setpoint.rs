//! Whether a column of set-points is a limit at all.

use super::Signals;
use crate::math::stats;

/// Power within this share of rated power of its set-point is at it.
pub(super) const NEAR: f64 = 0.05;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Doubt {
    /// It never changes, and is not under what the turbine makes. It may yet limit.
    Idle(f64),
    /// Power is often far over it.
    Exceeded { may_be_percent: bool },
    /// It goes with the wind from row to row, as the controller's own demand does.
    Follows,
}

impl Doubt {
    /// `None` for a set-point that the rows give no reason to doubt.
    pub fn of(signals: &Signals, rows: &[usize], rated_kw: f64) -> Option<Self> {
        let Signals { power, setpoint, wind, .. } = signals;
        let runs = |&row: &usize| power[row] > 0.02 * rated_kw && setpoint[row].is_finite();
        let running: Vec<_> = rows.iter().copied().filter(runs).collect();
        let (least, most) = stats::extent(running.iter().map(|&row| setpoint[row]));
        let low: Vec<_> =
            running.iter().copied().filter(|&row| setpoint[row] < 0.98 * rated_kw).collect();
        let count = |holds: &dyn Fn(usize) -> bool| low.iter().filter(|&&row| holds(row)).count();
        let is_at = |row: usize| (power[row] - setpoint[row]).abs() < NEAR * rated_kw;
        let moves = |row: usize| is_at(row) && row > 0 && setpoint[row] != setpoint[row - 1];
        let partial = running.iter().filter(|&&row| power[row] < 0.9 * rated_kw).count();
        let moving = low.iter().filter(|&&row| moves(row)).map(|&row| (setpoint[row], wind[row]));
        let exceeded = count(&|row| power[row] > setpoint[row] + NEAR * rated_kw);
        // A real limit is passed for a row or two while the turbine comes down to it.
        if exceeded > 10 && 4 * exceeded > low.len() && exceeded > count(&is_at) / 4 {
            Some(Self::Exceeded { may_be_percent: most <= 110.0 })
        } else if 4 * count(&moves) > partial && stats::correlation(moving).0 > 0.8 {
            Some(Self::Follows)
        } else {
            (least == most && low.is_empty()).then_some(Self::Idle(least))
        }
    }

    pub fn rules_out_a_limit(self) -> bool {
        !matches!(self, Self::Idle(_))
    }

    pub fn note(self) -> String {
        let why = match self {
            Self::Idle(kw) => {
                return format!(
                    "The set-point is constant at {kw} kW, so it shows no curtailment."
                );
            }
            Self::Exceeded { may_be_percent: true } => {
                "looks like a percentage or a fraction, and not kW"
            }
            Self::Exceeded { may_be_percent: false } => "is often far under the power",
            Self::Follows => "follows the power",
        };
        format!(
            "The set-point {why}, so it is not taken for a limit. Curtailment is told by the power and the pitch."
        )
    }
}
