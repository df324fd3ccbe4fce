//! A version's figures: its IEC table, its annual energy, and its training.

use gustline_sdk::names;
use gustline_sdk::time::unix_ms;
use gustline_sdk::v1::{Family, IecReport};
use maud::{Markup, html};

use super::TurbineResult;
use super::wording::{days, label, number, percent};
use crate::output::inert;
use crate::words::Worded;

pub fn family(result: &TurbineResult) -> String {
    match result.version.spec.as_ref().map(|spec| spec.family()).unwrap_or_default() {
        Family::Gp => "Gaussian process".to_owned(),
        Family::Bins => "Binned curve".to_owned(),
        Family::Forest => "Random forest".to_owned(),
        other @ (Family::Linear | Family::Imported) => format!("{} curve", label(&other.word())),
        other => other.word().to_uppercase(),
    }
}

pub fn bins(iec: &IecReport) -> Markup {
    let has_cp = iec.bins.iter().any(|bin| bin.cp.is_some());
    html! {
        table.dense {
            thead { tr {
                th { "Bin, m/s" } th { "Wind, m/s" } th { "Power, kW" } th { "SD, kW" } th { "Uncertainty, kW" }
                @if has_cp { th { "Cp" } } th { "Rows" }
            } }
            tbody { @for bin in &iec.bins {
                tr.short[!bin.complete] {
                    td { (number(bin.centre_ms, 1)) } td { (number(bin.wind_speed_ms, 2)) } td { (number(bin.power_kw, 1)) }
                    td { (number(bin.power_sd_kw, 1)) } td { (number(bin.uncertainty_kw, 1)) }
                    @if has_cp { td { (number(bin.cp.filter(|&cp| cp > 0.0).unwrap_or(f64::NAN), 2)) } }
                    td { (number(bin.row_count as f64, 0)) }
                }
            } }
        }
        p.quiet {
            "At " (number(iec.reference_density_kgm3, 3)) " kg/m³. Bins in italics hold under 30 minutes. "
            @if let Some(held) = &iec.completeness {
                "The required range has " (number(held.hours, 0)) " hours, and is " @if !held.complete { "not " } "complete."
                @if held.by_energy { " It ends where measured annual energy is 95% of the extrapolated, in a wind like these rows'." }
                @if held.complete && !held.short_bins_ms.is_empty() { " One bin is interpolated." }
            }
        }
    }
}

pub fn annual_energy(iec: &IecReport) -> Markup {
    html! {
        table.dense {
            thead { tr { th { "Mean wind, m/s" } th { "Measured, MWh" } th { "Extrapolated, MWh" } } }
            tbody { @for energy in &iec.annual_energy {
                tr.short[!energy.complete] {
                    td { (number(energy.wind.map_or(f64::NAN, |wind| wind.mean_wind_speed_ms), 0)) }
                    td { (number(energy.measured_mwh, 0)) } td { (number(energy.extrapolated_mwh, 0)) }
                }
            } }
        }
        p.quiet { "For Rayleigh winds at full availability. In italics, over 5% comes from winds past the last bin." }
    }
}

pub fn training(result: &TurbineResult) -> Markup {
    let report = &result.training;
    let count = |rows: i64| number(rows as f64, 0);
    let listed = |items: Vec<String>| Some(items.join(", ")).filter(|text| !text.is_empty());
    let held_out = report.held_out.as_ref().and_then(|held_out| held_out.overall);
    let dropped = report
        .rows_dropped
        .iter()
        .map(|(reason, &rows)| format!("{} {}", count(rows), reason.replace('_', " ")));
    let facts = [
        (
            "Model",
            Some(format!(
                "{}, version {}",
                family(result),
                names::last_segment(&result.version.name)
            )),
        ),
        ("Rated power", Some(format!("{} kW", number(result.turbine.rated_power_kw, 0)))),
        (
            "Period",
            report
                .first_time
                .zip(report.last_time)
                .map(|(first, last)| days((unix_ms(&first), unix_ms(&last)))),
        ),
        (
            "Inputs",
            listed(report.features.iter().map(|feature| feature.replace('_', " ")).collect()),
        ),
        (
            "Rows",
            (report.rows_read > 0).then(|| {
                format!("{} kept of {}", count(report.rows_used), count(report.rows_read))
            }),
        ),
        ("Neighbours", listed(report.neighbours.iter().map(|id| inert(id)).collect())),
        (
            "Cleaning",
            listed(
                result
                    .version
                    .spec
                    .iter()
                    .flat_map(|spec| &spec.cleaning)
                    .map(|step| step.method().word().replace('_', " "))
                    .collect(),
            ),
        ),
        ("Dropped", listed(dropped.collect())),
        ("Held-out error", held_out.map(|metrics| format!("{} kW RMS", number(metrics.rmse, 1)))),
        (
            "Held-out coverage",
            held_out.map(|metrics| format!("{} in the 95% interval", percent(metrics.coverage))),
        ),
    ];
    html! { dl { @for (name, fact) in facts { @if let Some(fact) = fact { dt { (name) } dd { (fact) } } } } }
}
