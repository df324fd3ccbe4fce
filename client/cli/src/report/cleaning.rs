//! Rows with what cleaning made of each.

use gustline_sdk::v1::{PreviewCleaningResponse, Rows};

use super::curves::{POWER, WIND, points};
use super::palette;
use super::plot::Plot;
use super::wording::{label, number};

const KEPT: &str = "kept";

pub struct Verdicts {
    pub rows: Rows,
    /// The first is [`KEPT`].
    reasons: Vec<String>,
    reason_numbers: Vec<i32>,
}

impl From<PreviewCleaningResponse> for Verdicts {
    fn from(
        PreviewCleaningResponse { rows, reasons, reason_numbers }: PreviewCleaningResponse,
    ) -> Self {
        Self {
            rows: rows.unwrap_or_default(),
            reasons: [vec![KEPT.to_owned()], reasons].concat(),
            reason_numbers,
        }
    }
}

impl Verdicts {
    pub fn reasons(&self) -> impl Iterator<Item = &str> {
        self.reasons.iter().map(String::as_str)
    }

    pub fn reason_of(&self, row: usize) -> &str {
        self.reason_numbers
            .get(row)
            .and_then(|&number| self.reasons.get(number as usize))
            .map_or("", String::as_str)
    }

    /// Whether gap filling made or mended each row.
    pub fn filled(&self) -> impl Iterator<Item = bool> {
        let marks = self.rows.column("gap_filled").unwrap_or_default();
        (0..self.rows.len()).map(|row| marks.get(row) == Some(&1.0))
    }

    pub(super) fn kept(&self) -> impl Iterator<Item = usize> {
        (0..self.reason_numbers.len()).filter(|&row| self.reason_numbers[row] == 0)
    }

    /// Power against wind speed, coloured by reason.
    pub(super) fn draw(&self, plot: &mut Plot) {
        let mut cloud = |rows: Vec<usize>, reason: &str| {
            let name = format!("{} ({})", label(reason), number(rows.len() as f64, 0));
            plot.cloud(
                points(&self.rows, [WIND, POWER], rows.into_iter()),
                palette::of_reason(reason),
                &name,
            );
        };
        for reason in self.reasons() {
            cloud(
                (0..self.reason_numbers.len())
                    .filter(|&row| self.reason_of(row) == reason)
                    .collect(),
                reason,
            );
        }
        let is_drawn = |&(row, is_filled): &(usize, bool)| is_filled && self.reason_of(row) == KEPT;
        cloud(
            self.filled().enumerate().filter(is_drawn).map(|(row, _)| row).collect(),
            "filled_and_kept",
        );
    }
}
