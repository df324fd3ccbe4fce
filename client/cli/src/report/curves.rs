//! The power curve and the operational curves, over the rows.

use std::collections::BTreeMap;

use gustline_sdk::v1::{EventKind, Family, Rows};
use maud::Markup;

use super::axis::Axis;
use super::kinds;
use super::palette::{BLUE, GREY, INK};
use super::plot::{HALF, Plot, Point, THIRD};
use super::result::span_ms;
use super::result::{Detail, TurbineResult};
use super::tables::family;
use super::wording::{self, label, number};

/// A column, and its axis's title.
type Quantity = (&'static str, &'static str);
pub const WIND: Quantity = ("wind_speed_ms", "Wind speed (m/s)");
pub const POWER: Quantity = ("power_kw", "Power (kW)");
const PITCH: Quantity = ("pitch_deg", "Pitch (°)");
const SPEEDS: [(Quantity, &str); 2] = [
    (("rotor_speed_rpm", "Rotor speed (rpm)"), "rotor speed"),
    (("generator_speed_rpm", "Generator speed (rpm)"), "generator speed"),
];

pub fn points(
    rows: &Rows,
    [x, y]: [Quantity; 2],
    which: impl Iterator<Item = usize>,
) -> impl Iterator<Item = Point> {
    let [xs, ys] = [x, y].map(|(name, _)| rows.column(name).unwrap_or_default());
    which.filter_map(move |row| xs.get(row).copied().zip(ys.get(row).copied()))
}

/// Over the rows that training kept, and those of normal operation since.
fn axis(result: &TurbineResult, detail: &Detail, quantity: Quantity) -> Axis {
    let kept = points(&detail.verdicts.rows, [quantity; 2], detail.verdicts.kept());
    let since = points(&result.rows, [quantity; 2], result.normal_rows());
    Axis::around(quantity.1, kept.chain(since).map(|(value, _)| value))
}

/// The scored rows, coloured by the event that they lie in. A drift may take in all of them, and
/// shows against the curve without a colour.
fn draw_scored(plot: &mut Plot, result: &TurbineResult, quantities: [Quantity; 2]) {
    let times = &result.rows.time_unix_ms;
    let layers = || kinds::of_power().rev().filter(|&kind| kind != EventKind::Drift);
    let mut colours = vec![None; times.len()];
    for kind in layers() {
        for (start, end) in result.events_of(kind).map(span_ms) {
            let [from, until] =
                [start, end + 1].map(|edge| times.partition_point(|&time| time < edge));
            colours[from..until].fill(Some(kind));
        }
    }
    for kind in [None].into_iter().chain(layers().map(Some)) {
        let rows = (0..times.len()).filter(|&row| colours[row] == kind);
        let name = kind.map_or("Rows".to_owned(), wording::kind);
        plot.cloud(points(&result.rows, quantities, rows), kind.map_or(GREY, kinds::colour), &name);
    }
}

fn draw_curve(plot: &mut Plot, result: &TurbineResult, detail: &Detail) {
    let curve = || detail.curve.points.iter();
    plot.band(curve().map(|at| [at.input, at.lower, at.upper]), "faint", BLUE, "95% of readings");
    plot.band(
        curve().map(|at| [at.input, at.curve_lower, at.curve_upper]),
        "firm",
        BLUE,
        "95% confidence in the curve",
    );
    plot.line(curve().map(|at| (at.input, at.expected)), BLUE, &family(result));
}

/// The curve over its training rows, and over the scored ones.
pub fn power(result: &TurbineResult, detail: &Detail) -> Vec<Markup> {
    let top_kw = detail.curve.points.iter().map(|at| at.expected.max(at.upper)).fold(0.0, f64::max);
    let seen = axis(result, detail, POWER);
    let until = seen.until.max(1.03 * top_kw);
    let x = axis(result, detail, WIND);
    let y = Axis::between(POWER.1, seen.from.min(-0.03 * until), until);
    let [mut trained, mut scored] = [(); 2].map(|()| Plot::new(HALF, x.clone(), y.clone()));
    detail.verdicts.draw(&mut trained);
    draw_curve(&mut trained, result, detail);
    if result.version.spec.as_ref().is_some_and(|spec| spec.family() != Family::Imported) {
        let bins = detail.iec.bins.iter().filter(|bin| bin.complete);
        trained.rings(bins.map(|bin| (bin.wind_speed_ms, bin.power_kw)), INK, "IEC bins");
    }
    draw_scored(&mut scored, result, [WIND, POWER]);
    draw_curve(&mut scored, result, detail);
    let density = number(detail.curve.reference_density_kgm3, 3);
    vec![
        trained.figure(
            "Power curve, over the rows that it was trained on",
            "Coloured rows were dropped, for the reason shown.",
        ),
        scored.figure(
            "The same curve, over this period's rows",
            &format!("The curve is drawn at {density} kg/m³; each row is judged in its own air."),
        ),
    ]
}

/// The median point of each of forty bins along `x` that has enough rows.
fn medians(x: &Axis, points: impl Iterator<Item = Point>) -> impl Iterator<Item = Point> {
    let mut bins = BTreeMap::<_, (Vec<_>, Vec<_>)>::new();
    for point in points.filter(|point| (point.0 + point.1).is_finite()) {
        bins.entry((x.share(point.0) * 40.0) as i64).or_default().extend([point]);
    }
    let median = |mut values: Vec<f64>| {
        let middle = values.len() / 2;
        *values.select_nth_unstable_by(middle, f64::total_cmp).1
    };
    bins.into_values().filter(|(xs, _)| xs.len() >= 5).map(move |(xs, ys)| (median(xs), median(ys)))
}

/// Those of rotor speed and pitch against wind, and power against rotor speed, that have signals.
pub fn operational(result: &TurbineResult, detail: &Detail) -> Vec<Markup> {
    let has = |(name, _): Quantity| {
        result.rows.column(name).is_some_and(|values| values.iter().any(|value| value.is_finite()))
    };
    let speed = SPEEDS.into_iter().find(|(quantity, _)| has(*quantity));
    let charts = [
        speed.map(|(speed, name)| ([WIND, speed], format!("{} against wind", label(name)))),
        has(PITCH).then(|| ([WIND, PITCH], "Pitch against wind".to_owned())),
        has(PITCH)
            .then(|| ([POWER, PITCH], "Pitch against power".to_owned()))
            .filter(|_| speed.is_none()),
        speed.map(|(speed, name)| ([speed, POWER], format!("Power against {name}"))),
    ];
    let figure = |(quantities, title): ([Quantity; 2], String)| {
        let [x, y] = quantities.map(|quantity| axis(result, detail, quantity));
        let mut plot = Plot::new(THIRD, x.clone(), y);
        draw_scored(&mut plot, result, quantities);
        plot.line(
            medians(&x, points(&detail.verdicts.rows, quantities, detail.verdicts.kept())),
            BLUE,
            "Median in training",
        );
        plot.figure(&title, "")
    };
    charts.into_iter().flatten().map(figure).collect()
}
