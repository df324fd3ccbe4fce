//! Where the farm's energy went: a waterfall from potential to produced, and months by turbines.

use std::collections::BTreeSet;

use gustline_sdk::v1::{EventKind, TurbineSummary};
use maud::{Markup, html};

use super::farm::total;
use super::palette::{BLUE, GREY, VERMILION, tint};
use super::turbine::link;
use super::wording::{self, number, percent};
use super::{TurbineResult, kinds};

/// A month that lacks more than this share of its data is drawn as a gap.
const NOTABLE_GAP: f64 = 0.05;
/// With more, the table would not fit a page, so it shows the last ones.
const MOST_MONTHS: usize = 24;

struct Step {
    name: String,
    colour: &'static str,
    /// Negative for a gain.
    lost_mwh: f64,
}

fn steps(ranked: &[&TurbineResult]) -> Vec<Step> {
    let of_kind = |kind: EventKind| {
        let name = match kind {
            EventKind::Stop => "Stops".to_owned(),
            EventKind::Sensor => "Faulty sensors (apparent)".to_owned(),
            _ => wording::kind(kind),
        };
        Step {
            name,
            colour: kinds::colour(kind),
            lost_mwh: total(ranked, |own| own.lost_to_mwh(kind)),
        }
    };
    let mut steps: Vec<_> =
        kinds::all().map(of_kind).filter(|step| step.lost_mwh.abs() >= 0.05).collect();
    steps.sort_by(|a, b| b.lost_mwh.total_cmp(&a.lost_mwh));
    let other_mwh = total(ranked, |own| own.summary.other_kwh() / 1000.0);
    steps.push(Step { name: "Outside events".to_owned(), colour: GREY, lost_mwh: other_mwh });
    steps
}

pub fn waterfall(ranked: &[&TurbineResult]) -> Markup {
    let potential_mwh = total(ranked, TurbineResult::potential_mwh);
    let steps = steps(ranked);
    let mut levels = vec![potential_mwh];
    for step in &steps {
        levels.push(levels[levels.len() - 1] - step.lost_mwh);
    }
    // Losses are a few per cent of the whole, so the axis shows only the part in which they lie.
    let lowest = levels.iter().copied().fold(f64::INFINITY, f64::min);
    let highest = levels.iter().copied().fold(lowest + 0.1, f64::max);
    let from = (lowest - 0.3 * (highest - lowest)).max(lowest.min(0.0));
    let at = |mwh: f64| 100.0 * (mwh - from) / (highest - from);
    let bar = |ends: [f64; 2], colour: &str, is_cut: bool| {
        let left = at(ends[0].min(ends[1]));
        let width = at(ends[0].max(ends[1])) - left;
        html! { td.bars { div { i.cut[is_cut] style=(format!("margin-left:{left:.1}%;width:{width:.1}%;min-width:2px;color:{colour}")) {} } } }
    };
    let whole = |name: &str, mwh: f64| {
        html! {
            tr { td.left { b { (name) } } (bar([from, mwh], BLUE, from > 0.0)) td { b { (number(mwh, 1)) } } td { (percent(mwh / potential_mwh)) } }
        }
    };
    let icing_mwh = total(ranked, |own| own.summary.icing_kwh / 1000.0);
    html! {
        table id="waterfall" {
            thead { tr { th {} th.bars {} th { "MWh" } th { "Of potential" } } }
            tbody {
                (whole("Potential", potential_mwh))
                @for (step, ends) in steps.iter().zip(levels.windows(2)) {
                    tr {
                        td.left { (step.name) @if step.lost_mwh <= -0.05 { " " small { "a gain" } } }
                        (bar([ends[0], ends[1]], step.colour, false))
                        td { @if step.lost_mwh <= -0.05 { "+" } (number(-step.lost_mwh, 1)) }
                        td { (percent(step.lost_mwh.abs() / potential_mwh)) }
                    }
                }
                (whole("Produced", total(ranked, TurbineResult::measured_mwh)))
            }
        }
        p.quiet {
            @if from > 0.0 { "The bars start at " (number(from, 0)) " MWh. " }
            @if icing_mwh >= 0.05 { "Ice caused " (number(icing_mwh, 1)) " MWh of these losses. " }
            "Time without data is in none of these figures."
        }
    }
}

fn month_cell(month: Option<&TurbineSummary>, most_kwh: f64) -> Markup {
    let Some(month) = month else { return html! { td {} } };
    let share = month.lost_kwh() / most_kwh;
    let has_gap = month.data_availability() < 1.0 - NOTABLE_GAP;
    let details = format!(
        "{}: produced {} of {} MWh; {} hours without data",
        month.period,
        number(month.measured_kwh / 1000.0, 1),
        number(month.potential_kwh() / 1000.0, 1),
        number(month.no_data_hours, 0)
    );
    html! {
        td.gap[has_gap] style=(format!("background-color:{}", tint(VERMILION, 0.7 * share))) title=(details) {
            @if month.hours > 0.0 { (number(month.lost_kwh() / 1000.0, 1)) } @else { "–" }
            @if has_gap { br; small { (number(month.no_data_hours, 0)) " h gap" } }
        }
    }
}

pub fn months(ranked: &[&TurbineResult]) -> Markup {
    let all = || ranked.iter().flat_map(|result| &result.months);
    let names: BTreeSet<_> = all().map(|month| month.period.as_str()).collect();
    let earlier = names.len().saturating_sub(MOST_MONTHS);
    let names: Vec<_> = names.into_iter().skip(earlier).collect();
    let most_kwh = all().map(TurbineSummary::lost_kwh).fold(1000.0, f64::max);
    let heading = |name: &str| {
        let day = format!("{name}-01").parse::<jiff::civil::Date>().unwrap_or_default();
        html! { (day.strftime("%b")) br; small { (day.year()) } }
    };
    html! {
        table.months id="months" {
            thead { tr { th.left { "Turbine" } @for name in &names { th { (heading(name)) } } } }
            tbody { @for (place, result) in ranked.iter().enumerate() {
                tr {
                    td.left { (link(place, result)) }
                    @for name in &names { (month_cell(result.months.iter().find(|own| own.period == *name), most_kwh)) }
                }
            } }
        }
        p.quiet {
            "MWh lost in events. A hatched month lacks over 5% of its data, so it may have lost more."
            @if earlier > 0 { " Only the last " (MOST_MONTHS) " months are shown." }
        }
    }
}
