//! Filling short gaps: rows that are absent, and readings that are missing.

use std::borrow::Cow;

use super::{Selection, Step};
use crate::data::{Frame, column};
use crate::error::{Error, Result};
use crate::math::stats;

const USUAL_ROWS: i64 = 3;
const USUAL_MS: i64 = 30_000;
/// Filling may make a frame this many times as long.
const MOST_GROWTH: usize = 4;
const DIRECTIONS: [&str; 2] = [column::WIND_DIRECTION, column::NACELLE_DIRECTION];

/// The slope of Fritsch and Butland's monotone cubic at one of some points.
fn slope(points: &[(f64, f64)], at: usize) -> f64 {
    let span = |from: usize| {
        let width = points[from + 1].0 - points[from].0;
        (width, (points[from + 1].1 - points[from].1) / width)
    };
    let end = |(width, near): (f64, f64), (other, far): (f64, f64)| {
        let slope = ((2.0 * width + other) * near - width * far) / (width + other);
        match () {
            () if slope * near <= 0.0 => 0.0,
            () if near * far <= 0.0 && slope.abs() > 3.0 * near.abs() => 3.0 * near,
            () => slope,
        }
    };
    match (at, points.len() - 1) {
        (_, 1) => span(0).1,
        (0, _) => end(span(0), span(1)),
        (_, last) if at == last => end(span(last - 1), span(last - 2)),
        _ => {
            let (before, left) = span(at - 1);
            let (after, right) = span(at);
            let w_left = 2.0 * after + before;
            let w_right = after + 2.0 * before;
            if left * right > 0.0 {
                (w_left + w_right) / (w_left / left + w_right / right)
            } else {
                0.0
            }
        }
    }
}

/// At `x`, which lies between the point `from` and the next.
fn interpolate(points: &[(f64, f64)], from: usize, x: f64, is_cubic: bool) -> f64 {
    let (x0, y0) = points[from];
    let (x1, y1) = points[from + 1];
    let t = (x - x0) / (x1 - x0);
    let bend = || {
        stats::lerp(
            slope(points, from) * (x1 - x0) - (y1 - y0),
            (y1 - y0) - slope(points, from + 1) * (x1 - x0),
            t,
        )
    };
    stats::lerp(y0, y1, t) + if is_cubic { t * (1.0 - t) * bend() } else { 0.0 }
}

/// A column's believable readings with their times. A direction takes the short way round.
fn anchors(frame: &Frame, name: &str) -> Vec<(f64, f64)> {
    let readings = frame.time_ms().iter().map(|&time| time as f64).zip(frame.readings(name));
    let mut points: Vec<_> = readings.filter(|(_, value)| value.is_finite()).collect();
    points.dedup_by_key(|(time, _)| *time);
    for at in (1..points.len()).filter(|_| DIRECTIONS.contains(&name)) {
        points[at].1 -= 360.0 * ((points[at].1 - points[at - 1].1) / 360.0).round();
    }
    points
}

impl Selection {
    /// The rows with their short gaps filled and [marked](column::GAP_FILLED), if a step fills.
    pub(crate) fn filled<'a>(&self, frame: &'a Frame) -> Result<Cow<'a, Frame>> {
        let step = self.steps.iter().find(|step| step.fills());
        let step_ms = frame.row_interval_ms().filter(|_| frame.time_ms().is_sorted());
        let (Some(Step::LinearFill(settings) | Step::PchipFill(settings)), Some(step_ms)) =
            (step, step_ms)
        else {
            return Ok(Cow::Borrowed(frame));
        };
        let usual_ms = USUAL_MS.max(USUAL_ROWS * step_ms);
        // From the reading before a gap to the one after it, with room for jitter.
        let widest_ms = settings.longest_gap_s.map_or(usual_ms, |seconds| (seconds * 1e3) as i64)
            + step_ms * 3 / 2
            - 1;
        let mut rows: Vec<(i64, Option<usize>)> = vec![];
        for (row, &time) in frame.time_ms().iter().enumerate() {
            if let Some(&(last, _)) = rows.last().filter(|(last, _)| time - last <= widest_ms) {
                let steps = (time - last + step_ms / 2) / step_ms;
                if rows.len() + steps as usize > MOST_GROWTH * frame.len() {
                    return Err(Error::UnfitData(format!(
                        "filling would make over {MOST_GROWTH} times the rows; shorten longest_gap_s"
                    )));
                }
                rows.extend((1..steps).map(|count| (last + count * step_ms, None)));
            }
            rows.push((time, Some(row)));
        }
        let mut marks: Vec<_> = rows.iter().map(|(_, row)| f64::from(row.is_none())).collect();
        let mut columns = vec![];
        for (name, given) in frame.columns().filter(|(name, _)| *name != column::GAP_FILLED) {
            // A missing neighbour has a stand-in of its own.
            let points =
                if column::neighbour_in(name).is_some() { vec![] } else { anchors(frame, name) };
            let value = |(&(time, row), mark): (&(i64, Option<usize>), &mut f64)| {
                let own = row.map_or(f64::NAN, |row| given[row]);
                let next = if own.is_nan() {
                    points.partition_point(|point| point.0 < time as f64)
                } else {
                    0
                };
                if !(1..points.len()).contains(&next)
                    || points[next].0 - points[next - 1].0 > widest_ms as f64
                {
                    return own;
                }
                *mark = 1.0;
                let found = interpolate(
                    &points,
                    next - 1,
                    time as f64,
                    matches!(step, Some(Step::PchipFill(_))),
                );
                if DIRECTIONS.contains(&name) { found.rem_euclid(360.0) } else { found }
            };
            columns.push((name.to_owned(), rows.iter().zip(&mut marks).map(value).collect()));
        }
        columns.push((column::GAP_FILLED.to_owned(), marks));
        Frame::new(rows.into_iter().map(|(time, _)| time).collect(), columns).map(Cow::Owned)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::reference::{assert_close, case};

    fn filled(step: Step, seconds: &[f64], name: &str, values: Vec<f64>) -> Frame {
        let frame = Frame::new(
            seconds.iter().map(|&at| at as i64 * 1000).collect(),
            [(name.to_owned(), values)],
        );
        Selection { steps: vec![step], ..Selection::default() }
            .filled(&frame.unwrap())
            .unwrap()
            .into_owned()
    }

    #[test]
    fn filled_values_match_scipy() {
        let case = case("filling");
        for (step, wanted) in [
            (Step::LinearFill(Default::default()), "linear"),
            (Step::PchipFill(Default::default()), "pchip"),
        ] {
            let found = filled(step, &case.numbers("x"), column::POWER, case.numbers("y"));
            assert_close(&found.readings(column::POWER), &case.numbers(wanted), 1e-9);
        }
    }

    #[test]
    fn a_direction_is_filled_through_north_and_a_long_gap_is_left() {
        let step = Step::LinearFill(Default::default());
        let name = column::WIND_DIRECTION;
        let found = filled(
            step,
            &[0.0, 1.0, 2.0, 3.0, 35.0],
            name,
            vec![350.0, f64::NAN, 20.0, 30.0, 40.0],
        );
        assert_eq!(found.readings(name), [350.0, 5.0, 20.0, 30.0, 40.0]);
        assert_eq!(found.readings(column::GAP_FILLED), [0.0, 1.0, 0.0, 0.0, 0.0]);
    }
}
