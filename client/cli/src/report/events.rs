//! Events as tables, and which of them call for someone to go and look.

use std::cmp::Ordering;
use std::collections::BTreeMap;

use gustline_sdk::v1::{Event, EventCause, EventKind, Severity};
use maud::{Markup, html};

use super::result::{cost_kwh, span_ms};
use super::turbine::link;
use super::wording::{self, counted, number, time};
use super::{TurbineResult, kinds};
use crate::output::{inert, length};
use crate::words::Worded;

const MOST_VISITS: usize = 10;
/// So that a month of stops does not hide one misaligned yaw.
const MOST_OF_A_KIND: usize = 3;
/// A sensor that was doubted for less than this has recovered from ice or a gust.
const LASTING_MS: i64 = 6 * 3_600_000;
const MOST_OF_A_TURBINE: usize = 8;

fn advice(event: &Event) -> &'static str {
    match (event.kind(), event.cause()) {
        (EventKind::NoData, _) => {
            "Check the logger and its link, and read the turbine's own meter."
        }
        (_, EventCause::Storm) => "No fault of the turbine's.",
        (_, EventCause::Grid) => "Ask the grid operator, and check the substation's log.",
        (_, EventCause::Maintenance) => "Check that this work was planned.",
        (_, EventCause::Fault) => "Check that the fault was put right.",
        (_, EventCause::Anemometer) => "Check the anemometer against its neighbours.",
        (_, EventCause::Direction) => "Set the nacelle's north again, and check its encoder.",
        (_, EventCause::Yaw) => "Check the vane and the yaw alignment.",
        (_, EventCause::Icing) => "Look for ice, and check any heating.",
        (_, EventCause::Pitch) => "Check the pitch calibration and its limits.",
        (_, EventCause::Drivetrain) => "Check the converter, the generator and the gearbox.",
        (EventKind::Curtailment, _) | (_, EventCause::PowerLimit) => {
            "Confirm that this limit was ordered."
        }
        (_, EventCause::Aerodynamic) => "Inspect the blades.",
        (EventKind::Stop, _) => "Match it to the alarm and service logs.",
        (EventKind::Component, _) => {
            "Check that part, its cooling and lubrication, and its sensor."
        }
        (EventKind::Sensor, _) => "Check the sensor and its wiring.",
        _ => "Compare it with the service log, and check the anemometer and the blades.",
    }
}

/// Each event may come with the cell that names its turbine, and then has advice too.
pub fn table(events: &[(Option<Markup>, &Event)]) -> Markup {
    html! {
        table.events {
            thead { tr {
                @if matches!(events, [(Some(_), _), ..]) { th.left { "Turbine" } }
                th.left { "Start" } th { "Length" } th.left { "Event" } th { "Lost, kWh" } th.left { "Evidence" }
            } }
            tbody { @for (turbine, event) in events {
                @let (start, end) = span_ms(event);
                tr {
                    @if let Some(turbine) = turbine { td.left { (turbine) } }
                    td.left { (time(start, "%-d %b %Y %H:%M")) }
                    td { (length(end - start)) @if event.open { br; small { "ongoing" } } }
                    td.left { (kinds::key(event.kind())) @if event.cause() != EventCause::Unknown { br; small { (wording::label(&event.cause().word())) } } }
                    td {
                    @if event.kind() != EventKind::NoData { (number(event.lost_kwh, 0)) }
                    @else if event.at_risk_kwh > 0.0 { (number(event.at_risk_kwh, 0)) br; small { "at risk" } }
                    @else { "–" }
                }
                    td.prose { (inert(&event.evidence)) @if turbine.is_some() { " " b { (advice(event)) } } }
                }
            } }
        }
    }
}

/// Large losses, then components, which have cost nothing yet but may cost the most, then small
/// losses. Gains come last.
pub fn most_pressing_first(a: &Event, b: &Event) -> Ordering {
    let rank = |event: &Event| {
        let (start, end) = span_ms(event);
        match (event.kind(), event.severity()) {
            _ if event.lost_kwh < 0.0 => (0, -event.lost_kwh),
            (EventKind::Component, Severity::Medium | Severity::High) => (2, (end - start) as f64),
            (_, Severity::High) => (3, cost_kwh(event)),
            _ => (1, cost_kwh(event)),
        }
    };
    let [a, b] = [a, b].map(rank);
    b.0.cmp(&a.0).then(b.1.total_cmp(&a.1))
}

fn is_lasting_doubt(event: &Event) -> bool {
    let (start, end) = span_ms(event);
    event.kind() == EventKind::Sensor && end - start >= LASTING_MS
}

/// Those that come to an hour at rated power or more, have not ended, or put a sensor in doubt.
pub fn worth_a_visit(ranked: &[&TurbineResult]) -> Markup {
    let all = ranked
        .iter()
        .enumerate()
        .flat_map(|(place, result)| result.events.iter().map(move |event| (place, event)));
    let mut worthy: Vec<_> = all
        .filter(|(_, event)| {
            let matters = event.open || event.severity() > Severity::Low || is_lasting_doubt(event);
            matters && event.cause() != EventCause::Storm
        })
        .collect();
    worthy.sort_by(|(_, a), (_, b)| most_pressing_first(a, b));
    let count = worthy.len();
    let mut shown = BTreeMap::<_, usize>::new();
    worthy.retain(|(_, event)| {
        let of_its_kind = shown.entry(event.kind).or_default();
        *of_its_kind += 1;
        *of_its_kind <= MOST_OF_A_KIND
    });
    let rows: Vec<_> = worthy
        .iter()
        .take(MOST_VISITS)
        .map(|&(place, event)| (Some(link(place, ranked[place])), event))
        .collect();
    html! {
        @if rows.is_empty() { p { "None: no event is ongoing, came to an hour at rated power, or put a sensor in doubt for long." } }
        @else { (table(&rows)) }
        @if count > rows.len() {
            p.quiet { "The largest of each kind, of " (count) " events that are ongoing, came to an hour at rated power, or put a part or a sensor in doubt. A loss below zero is a gain." }
        }
    }
}

pub fn of_turbine(result: &TurbineResult) -> Markup {
    let mut events: Vec<_> = result.events.iter().map(|event| (None, event)).collect();
    events.sort_by(|(_, a), (_, b)| most_pressing_first(a, b));
    let others = events.split_off(events.len().min(MOST_OF_A_TURBINE)).len();
    events.sort_by_key(|(_, event)| span_ms(event));
    html! {
        @if events.is_empty() { p { "There were no events." } } @else { (table(&events)) }
        @if others > 0 { p.quiet { "And " (counted(others, "smaller event")) "." } }
    }
}
