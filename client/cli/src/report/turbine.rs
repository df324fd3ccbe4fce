//! One turbine's section.

use maud::{Markup, html};

use super::farm::tile;
use super::result::{Detail, TurbineResult};
use super::wording::{number, percent, sentence};
use super::{curves, events, health, record, tables, trend};
use crate::output::inert;

/// A section is known by its place in the ranking, so that no name is ever part of an address.
pub fn link(place: usize, result: &TurbineResult) -> Markup {
    html! { a href={ "#turbine-" (place + 1) } { bdi { (inert(&result.id)) } } }
}

pub fn section(place: usize, result: &TurbineResult, detail: &Detail) -> Markup {
    let operational = curves::operational(result, detail);
    html! {
        section.turbine id={ "turbine-" (place + 1) } {
            header { h2 { bdi { (inert(&result.id)) } } a.back href="#ranking" { "All turbines" } }
            div.tiles {
                (tile(&number(result.lost_mwh(), 1), "MWh", "lost in events"))
                (tile(&percent(result.shortfall()), "", "net shortfall"))
                (tile(&number(result.summary.normal_rmse_kw.unwrap_or(f64::NAN), 0), "kW", "RMS error in normal operation"))
                (tile(&percent(result.summary.normal_coverage.unwrap_or(f64::NAN)), "", "of those rows in the 95% interval"))
            }
            @for warning in &result.summary.warnings { p.caveat { (sentence(warning)) } }
            @for note in &result.training.notes { p.caveat { (inert(note)) } }
            div.halves { @for figure in curves::power(result, detail) { (figure) } }
            @if let Some(span) = result.span_ms() {
                (record::residuals(result, span))
                (events::of_turbine(result))
            } @else { p { "It has no rows in this period." } }
            @if let Some(section) = trend::section(&result.standing) { (section) }
            @if let Some(section) = health::section(result) { (section) }
            @if !operational.is_empty() {
                h3 { "Operational curves" }
                div.thirds { @for figure in operational { (figure) } }
            }
            @if let Some(figures) = record::calibration(result) {
                h3 { "Do the intervals hold?" }
                div.thirds { @for figure in figures { (figure) } }
            }
            div.halves {
                div { h3 { "Method of bins, IEC 61400-12" } (tables::bins(&detail.iec)) }
                div {
                    h3 { "Annual energy production" } (tables::annual_energy(&detail.iec))
                    h3 { "What it was trained on" } (tables::training(result))
                }
            }
        }
    }
}
