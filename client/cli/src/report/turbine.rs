//! One turbine's section.

use maud::{Markup, html};

use super::farm::tile;
use super::study::{Detail, TurbineResult};
use super::wording::{number, percent};
use super::{curves, events, health, record, tables};
use crate::output::inert;

/// A section is known by its place in the ranking, so that no name is ever part of an address.
pub fn link(place: usize, study: &TurbineResult) -> Markup {
    html! { a href={ "#turbine-" (place + 1) } { bdi { (inert(&study.id)) } } }
}

pub fn section(place: usize, study: &TurbineResult, detail: &Detail) -> Markup {
    let account = &study.account;
    let operational = curves::operational(study, detail);
    html! {
        section.turbine id={ "turbine-" (place + 1) } {
            header { h2 { bdi { (inert(&study.id)) } } a.back href="#ranking" { "All turbines" } }
            div.tiles {
                (tile(&number(account.lost_mwh(), 1), "MWh", "lost in events"))
                (tile(&percent(account.shortfall_pct() / 100.0), "", "net shortfall"))
                (tile(&number(account.rmse_kw(), 0), "kW", "RMS error in normal operation"))
                (tile(&percent(account.coverage()), "", "of those rows in the 95% interval"))
            }
            @for note in &study.training.notes { p.caveat { (inert(note)) } }
            div.halves { @for figure in curves::power(study, detail) { (figure) } }
            @if let Some(span) = study.span_ms() {
                (record::residuals(study, span))
                (events::of_turbine(study))
            } @else { p { "It has no rows in this period." } }
            @if let Some(((summary, judged), span)) = study.health.as_ref().zip(study.span_ms()) {
                (health::section(summary, judged, span))
            }
            @if !operational.is_empty() {
                h3 { "Operational curves" }
                div.thirds { @for figure in operational { (figure) } }
            }
            @if let Some(figures) = record::calibration(study) {
                h3 { "Do the intervals hold?" }
                div.thirds { @for figure in figures { (figure) } }
            }
            div.halves {
                div { h3 { "Method of bins, IEC 61400-12" } (tables::bins(&detail.iec)) }
                div {
                    h3 { "Annual energy production" } (tables::annual_energy(&detail.iec))
                    h3 { "What it was trained on" } (tables::training(study))
                }
            }
        }
    }
}
