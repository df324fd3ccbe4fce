//! The answer that a report opens with: who lost how much, and when.

use std::collections::BTreeSet;

use gustline_sdk::v1::EventKind;
use maud::{Markup, html};

use super::axis::Axis;
use super::plot::key;
use super::result::span_ms;
use super::turbine::link;
use super::wording::{self, counted, days, number, percent};
use super::{MapFigures, TurbineResult, balance, events, kinds, map};
use crate::output::inert;

pub fn title(ranked: &[&TurbineResult]) -> String {
    let farms: BTreeSet<_> = ranked.iter().map(|result| result.turbine.farm.as_str()).collect();
    match (ranked, &Vec::from_iter(farms)[..]) {
        ([only], _) => inert(&only.id),
        (_, [farm]) if !farm.is_empty() => inert(farm),
        _ => counted(ranked.len(), "turbine"),
    }
}

pub fn total(ranked: &[&TurbineResult], of: impl Fn(&TurbineResult) -> f64) -> f64 {
    ranked.iter().map(|result| of(result)).filter(|value| value.is_finite()).sum()
}

pub fn tile(value: &str, unit: &str, meaning: &str) -> Markup {
    html! { div { b { (value) " " small { (unit) } } span { (meaning) } } }
}

pub fn section(
    title: &str,
    ranked: &[&TurbineResult],
    maps: &[MapFigures],
    left_out: &[String],
) -> Markup {
    let span = ranked
        .iter()
        .filter_map(|result| result.span_ms())
        .reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)));
    let expected = total(ranked, |own| own.potential_mwh());
    let lost = total(ranked, |own| own.lost_mwh());
    let no_data_hours = total(ranked, |own| own.summary.no_data_hours);
    let no_data_mwh = total(ranked, |own| own.summary.no_data_kwh / 1000.0);
    let event_count: usize = ranked.iter().map(|result| result.events.len()).sum();
    html! {
        section id="farm" {
            header {
                p.eyebrow { "Performance report" }
                h1 { (title) }
                p.quiet { (counted(ranked.len(), "turbine")) @if let Some(span) = span { " · " (days(span)) } }
            }
            p.answer {
                (answer(ranked, lost, expected, span.is_some()))
                @if no_data_hours >= 1.0 {
                    " Nothing is known of " b { (number(no_data_hours, 0)) " turbine-hours" }
                    @if no_data_mwh >= 0.05 { ", in which another " b { (number(no_data_mwh, 1)) " MWh" } " may have been lost" } "."
                }
            }
            @if ranked.iter().any(|result| result.is_in_sample()) {
                p.caveat { "Some of this period is what the curves were trained on, so a lasting fault may be part of what they expect." }
            }
            div.tiles {
                (tile(&number(total(ranked, TurbineResult::measured_mwh), 1), "MWh", &format!("produced, against {} potential", number(expected, 1))))
                (tile(&number(lost, 1), "MWh", "lost in events"))
                (tile(&number(no_data_hours, 0), "h", &format!("without data, {} MWh at risk", number(no_data_mwh, 1))))
                (tile(&number(event_count as f64, 0), "", "events"))
            }
            @if span.is_some() {
                h2 { "From potential to produced" }
                (balance::waterfall(ranked))
                h2 { "Losses by month" }
                (balance::months(ranked))
            }
            h2 { "Turbines by lost energy" }
            (ranking(ranked))
            h2 { "Events worth a visit" }
            (events::worth_a_visit(ranked))
            @if let Some(span) = span.filter(|_| event_count > 0) {
                h2 { "When they happened" }
                (timeline(ranked, span))
            }
            @for figures in maps { (map::section(figures, ranked, maps.len() > 1)) }
            @if !left_out.is_empty() {
                h2 { "Left out" }
                ul { @for problem in left_out { li { (inert(problem)) } } }
            }
        }
    }
}

fn answer(ranked: &[&TurbineResult], lost_mwh: f64, expected_mwh: f64, has_rows: bool) -> Markup {
    let lost_to = |kind| total(ranked, |own| own.lost_to_mwh(kind));
    let chief =
        kinds::losses().max_by(|a, b| lost_to(*a).total_cmp(&lost_to(*b))).unwrap_or_default();
    html! {
        @if !has_rows { "There are no rows in this period." }
        @else if lost_mwh < 0.05 { "No event cost any energy to speak of." }
        @else {
            "Events cost " b { (number(lost_mwh, 1)) " MWh" } ", or " (percent(lost_mwh / expected_mwh))
            " of the potential energy, with " (number(lost_to(chief), 1)) " MWh lost to "
            b { (wording::kind(chief).to_lowercase()) @if chief == EventKind::Stop { "s" } } ". "
            @if let [worst, _, ..] = ranked {
                b { (link(0, worst)) } " lost the most: " (number(worst.lost_mwh(), 1)) " MWh."
            }
        }
    }
}

fn ranking(ranked: &[&TurbineResult]) -> Markup {
    let most = ranked.first().map_or(0.0, |worst| worst.lost_mwh()).max(0.1);
    html! {
        table id="ranking" {
            thead { tr {
                th.left { "Turbine" } th { "Lost, MWh" }
                th.bars { @for kind in kinds::losses() { (key("solid", kinds::colour(kind), &wording::kind(kind))) } }
                th { "Of potential" } th { "Events" } th { "Produced, MWh" } th { "Net shortfall" }
                th { "Available, time" } th { "Available, energy" } th { "Data" }
            } }
            tbody { @for (place, result) in ranked.iter().enumerate() {

                tr {
                    td.left { (link(place, result)) }
                    td { b { (number(result.lost_mwh(), 1)) } }
                    td.bars { div {
                        @for (kind, mwh) in kinds::losses().map(|kind| (kind, result.lost_to_mwh(kind))) {
                            @if mwh > 0.0 {
                                i style=(format!("width:{:.1}%;color:{}", 100.0 * mwh / most, kinds::colour(kind)))
                                    title={ (wording::kind(kind)) ": " (number(mwh, 1)) " MWh" } {}
                            }
                        }
                    } }
                    td { (percent(result.lost_mwh() / result.potential_mwh())) }
                    td { (result.events.len()) }
                    td { (number(result.measured_mwh(), 1)) }
                    td { (percent(result.shortfall())) }
                    @for share in [result.summary.time_availability, result.summary.energy_availability, result.summary.data_availability] {
                        td { (percent(share.unwrap_or(f64::NAN))) }
                    }
                }
            } }
        }
        p.quiet { "Lost energy is potential less produced, within events. The net shortfall counts every row, so it also holds small losses and gains; below zero, the turbine beat its curve. Calm, storm and ordered stops count as available." }
    }
}

fn timeline(ranked: &[&TurbineResult], span: (i64, i64)) -> Markup {
    let axis = Axis::of_time(span);
    let at = |ms: f64| 100.0 * axis.share(ms).clamp(0.0, 1.0);
    html! {
        div.timeline {
            span {} div.ticks { @for (ms, text) in &axis.ticks { span style=(format!("left:{:.1}%", at(*ms))) { (text) } } }
            @for (place, result) in ranked.iter().enumerate() {
                span { (link(place, result)) }
                svg viewBox="0 0 100 1" preserveAspectRatio="none" aria-hidden="true" {
                    @for kind in kinds::all().rev() {
                        @let own = result.events_of(kind).map(span_ms);
                        @let boxes: String = own.map(|(start, end)| [start, end].map(|ms| at(ms as f64)))
                            .map(|[from, until]| format!("M{from:.2} 0H{:.2}v1H{from:.2}z", until.max(from + 0.25))).collect();
                        @if !boxes.is_empty() { path.gap[kind == EventKind::NoData] d=(boxes) fill=(kinds::colour(kind)) {} }
                    }
                }
            }
        }
        p.legend { @for kind in kinds::all() { (kinds::key(kind)) } }
    }
}

pub fn footer() -> Markup {
    html! {
        footer {
            "Made by Gustline " (env!("CARGO_PKG_VERSION")) ". Times are in UTC. Each turbine is judged against its own \
            past, in the wind that it measured or else that its neighbours show. Causes are what the signals suggest, not findings on site. \
            The IEC tables are no compliant power-performance test."
        }
    }
}
