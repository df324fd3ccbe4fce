//! A farm from above, coloured by how each turbine agrees with the others' wind.

use gustline_sdk::v1::{Agreement, Watcher};
use maud::{Markup, html};

use super::palette::{BLUE, VERMILION, tint};
use super::plot::{HALF, Plot};
use super::turbine::link;
use super::wording::{counted, number};
use super::{MapFigures, TurbineResult, events};
use crate::flags::turbine_id;
use crate::output::inert;

/// On a larger farm, only the worst few are named; the others' names show under the pointer.
const MOST_NAMED: usize = 12;
const WORST_NAMED: usize = 3;
const MOST_EVENTS: usize = 8;

struct Measure {
    title: &'static str,
    caption: &'static str,
    of: fn(&Agreement) -> f64,
    decimals: usize,
    /// Less is worse, and zero is the middle of its scale.
    is_signed: bool,
}

const MEASURES: [Measure; 4] = [
    Measure {
        title: "NMSE",
        caption: "The squared error, in percent of the turbine's own variance.",
        of: |own| own.nmse,
        decimals: 1,
        is_signed: false,
    },
    Measure {
        title: "MSLL",
        caption: "The log loss. Under zero, the map beats a plain mean.",
        of: |own| own.msll,
        decimals: 2,
        is_signed: false,
    },
    Measure {
        title: "Residual bias (kW)",
        caption: "Mean measured less expected power.",
        of: |own| own.bias_kw,
        decimals: 0,
        is_signed: true,
    },
    Measure {
        title: "Residual spread (kW)",
        caption: "Its standard deviation.",
        of: |own| own.spread_kw,
        decimals: 0,
        is_signed: false,
    },
];

fn figure(figures: &MapFigures, measure: &Measure) -> Markup {
    let values: Vec<_> = figures
        .turbines
        .iter()
        .map(|(_, result)| result.overall.as_ref().map_or(f64::NAN, measure.of))
        .collect();
    let badness = |value: f64| if measure.is_signed { -value } else { value };
    let mut sorted: Vec<_> =
        values.iter().copied().filter(|value| value.is_finite()).map(badness).collect();
    sorted.sort_by(f64::total_cmp);
    let [least, most] = [sorted.first(), sorted.last()].map(|end| end.copied().unwrap_or(0.0));
    let reach = least.abs().max(most.abs());
    let (low, high) = if measure.is_signed { (-reach, reach) } else { (least, most) };
    let colour = |value: f64| match (value - low) / (high - low).max(1e-9) {
        share if !measure.is_signed => tint(VERMILION, share),
        share if share < 0.5 => tint(VERMILION, 1.0 - 2.0 * share),
        share => tint(BLUE, 2.0 * share - 1.0),
    };
    let is_small = values.len() <= MOST_NAMED;
    let named_from = sorted.len().checked_sub(WORST_NAMED).map_or(f64::MIN, |at| sorted[at]);
    let places: Vec<_> =
        figures.turbines.iter().map(|(site, _)| (site.x_m / 1000.0, site.y_m / 1000.0)).collect();
    let mut plot = Plot::of_ground(HALF, ["East (km)", "North (km)"], &places);
    let mut order = Vec::from_iter(0..values.len());
    // The worst are drawn last, so that nothing covers their names.
    order.sort_by(|&a, &b| badness(values[a]).total_cmp(&badness(values[b])));
    for at in order {
        let site = &figures.turbines[at].0;
        let value = values[at];
        let radius = if is_small { 10 } else { 7 };
        let label =
            format!("{}: {}", inert(&turbine_id(&site.turbine)), number(value, measure.decimals));
        let fill = if value.is_finite() { colour(value) } else { "none".to_owned() };
        let mark = html! {
            circle.site.reference[site.reference] r=(radius) fill=(fill) { title { (label) } }
            @if is_small { text.name x=(radius + 4) dy="4" { (label) } }
            @else if badness(value) >= named_from { text.name text-anchor="middle" y=(-radius - 4) { (label) } }
        };
        plot.pin(places[at], mark);
    }
    let ramp = [low, (low + high) / 2.0, high].map(colour).join(",");
    plot.explain(html! {
        span.key { (number(low, measure.decimals)) " " i.ramp style={ "background:linear-gradient(90deg," (ramp) ")" } {} (number(high, measure.decimals)) }
        span.key { i.ring {} "Reference" }
    });
    plot.figure(measure.title, measure.caption)
}

pub fn section(figures: &MapFigures, ranked: &[&TurbineResult], is_one_of_several: bool) -> Markup {
    let members = ranked.iter().filter(|result| result.turbine.farm == figures.farm);
    let all = members.flat_map(|result| &result.events);
    let mut unseen: Vec<_> = all.filter(|event| event.watcher() == Watcher::FarmMap).collect();
    unseen.sort_by(|a, b| events::most_pressing_first(a, b));
    let others = unseen.split_off(unseen.len().min(MOST_EVENTS)).len();
    let linked = |name: &str| {
        ranked
            .iter()
            .position(|result| result.id == turbine_id(name))
            .map(|place| link(place, ranked[place]))
    };
    let rows: Vec<_> = unseen.into_iter().map(|event| (linked(&event.turbine), event)).collect();
    html! {
        h2 { "The farm map" @if is_one_of_several { " of " bdi { (inert(&figures.farm)) } } }
        p.quiet { "Each turbine is predicted from the wind at other turbines, so a fault that moves its own anemometer shows here too. Every row counts, stops included." }
        div.halves.map { @for measure in &MEASURES { (figure(figures, measure)) } }
        @if rows.is_empty() { p { "The map found no event that the turbines' own curves missed." } }
        @else {
            h3 { "Events that the map raised" }
            (events::table(&rows))
            p.quiet { @if others > 0 { "And " (counted(others, "smaller event")) ". " } "They are among the events and the totals above." }
        }
    }
}
