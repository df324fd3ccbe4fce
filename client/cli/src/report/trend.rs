//! A turbine against its neighbours: its months, its steps, its yaw and any uplift.

use gustline_sdk::time::unix_ms;
use gustline_sdk::v1::{
    Change, GetUpliftResponse, Quantity, TrendMonth, TrendStep, TurbineTrend, TurbineYaw,
};
use maud::{Markup, html};
use prost_types::Timestamp;

use super::axis::Axis;
use super::palette::{BLUE, VERMILION};
use super::plot::{Plot, THIRD};
use super::standing::Standing;
use super::wording::{counted, number, sentence, time};

const MONTH_MS: i64 = 2_629_746_000;

fn time_ms(time: Option<Timestamp>) -> i64 {
    time.as_ref().map_or(0, unix_ms)
}

fn signed(value: f64) -> String {
    format!("{}{}", if value >= 0.05 { "+" } else { "" }, number(value, 1))
}

fn with_interval(change: Change, unit: &str) -> String {
    let [value, lower, upper] = [change.value, change.lower, change.upper].map(signed);
    format!("{value}{unit} (95% interval {lower} to {upper}{unit})")
}

struct Chart {
    title: &'static str,
    axis: &'static str,
    /// The axis reaches at least this far each way, so that noise looks small.
    least: f64,
    steps: &'static [Quantity],
    /// The value, and the ends of its interval.
    of: fn(&TrendMonth) -> [Option<f64>; 3],
}

const CHARTS: [Chart; 3] = [
    Chart {
        title: "Performance by month",
        axis: "Power in partial load (%)",
        least: 6.0,
        steps: &[Quantity::Performance, Quantity::Unclear],
        of: |own| [own.performance_pct, own.lower_pct, own.upper_pct],
    },
    Chart {
        title: "Anemometer",
        axis: "Wind speed (%)",
        least: 5.0,
        steps: &[Quantity::Anemometer],
        of: |own| [own.anemometer_pct, None, None],
    },
    Chart {
        title: "Direction sensor",
        axis: "Offset (°)",
        least: 15.0,
        steps: &[Quantity::Direction],
        of: |own| [own.direction_offset_deg, None, None],
    },
];

fn chart(chart: &Chart, trend: &TurbineTrend) -> Option<Markup> {
    let middle = |month: &TrendMonth| (time_ms(month.start_time) + MONTH_MS / 2) as f64;
    let of_month = |own| (middle(own), (chart.of)(own).map(|value| value.unwrap_or(f64::NAN)));
    let months: Vec<_> = trend.months.iter().map(of_month).collect();
    if months.iter().filter(|(_, [value, ..])| value.is_finite()).count() < 2 {
        return None;
    }
    let span = (
        time_ms(trend.months.first()?.start_time),
        time_ms(trend.months.last()?.start_time) + MONTH_MS,
    );
    let reach = months
        .iter()
        .flat_map(|(_, values)| values)
        .fold(chart.least, |top, own| top.max(1.1 * own.abs()));
    let mut plot =
        Plot::new(THIRD, Axis::of_time_with(span, 2), Axis::between(chart.axis, -reach, reach));
    let steps = trend.steps.iter().filter(|step| chart.steps.contains(&step.quantity()));
    plot.spans(steps.map(|step| time_ms(step.time) as f64).map(|ms| (ms, ms)), VERMILION, "Step");
    plot.guide((span.0 as f64, 0.0), (span.1 as f64, 0.0), "");
    plot.band(
        months.iter().map(|&(ms, [_, lower, upper])| [ms, lower, upper]),
        "faint",
        BLUE,
        "95% interval",
    );
    let values = || months.iter().map(|&(ms, [value, ..])| (ms, value));
    plot.line(values(), BLUE, "");
    plot.rings(values(), BLUE, "Month");
    Some(plot.figure(chart.title, ""))
}

fn step(step: &TrendStep) -> String {
    let size = signed(step.size);
    let what = match step.quantity() {
        Quantity::Performance => format!("its performance changed by {size}%"),
        Quantity::Anemometer => format!("its anemometer moved by {size}%"),
        Quantity::Direction => format!("its direction sensor turned by {size}°"),
        _ => format!(
            "its power against its curve changed by {size}%, by the rotor or the anemometer"
        ),
    };
    format!("About {}, {what}.", time(time_ms(step.time), "%-d %b %Y"))
}

fn yaw(found: &TurbineYaw) -> String {
    match (found.misalignment_deg, &found.error) {
        (Some(angle), _) => format!(
            "{}, which costs about {} MWh a year.",
            with_interval(angle, "°"),
            number(found.annual_loss_mwh(), 1)
        ),
        (None, Some(error)) => sentence(&error.message),
        (None, None) => found.cannot_tell.clone(),
    }
}

fn uplift(at: Timestamp, found: &GetUpliftResponse) -> Markup {
    let change = found.change_pct.unwrap_or_default();
    html! {
        p {
            b { "Uplift from " (time(unix_ms(&at), "%-d %b %Y")) ": " }
            (with_interval(change, "%")) ", or " (signed(found.change_kwh / 1000.0)) " MWh, against "
            (counted(found.references.len(), "reference")) "."
            @if !change.significant { " That is within chance." }
        }
        @for warning in &found.warnings { p.caveat { (sentence(warning)) } }
    }
}

pub fn section(standing: &Standing) -> Option<Markup> {
    let Standing { trend, uplifts, problems, .. } = standing;
    if trend.is_none() && uplifts.is_empty() && problems.is_empty() {
        return None;
    }
    Some(html! {
        h3 { "Against its neighbours" }
        @for problem in problems { p.caveat { (sentence(problem)) } }
        @if let Some(trend) = trend {
            @for text in trend.error.iter().map(|own| &own.message).chain(&trend.warnings) { p.caveat { (sentence(text)) } }
            div.thirds { @for figure in CHARTS.iter().filter_map(|own| chart(own, trend)) { (figure) } }
            @if !trend.steps.is_empty() { ul { @for own in &trend.steps { li { (step(own)) } } } }
        }
        @if let Some(found) = &standing.yaw { p { b { "Static yaw: " } (yaw(found)) } }
        @for (at, found) in uplifts { (uplift(*at, found)) }
    })
}
