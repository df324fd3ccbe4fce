//! How far a turbine's signals were from healthy, which of them, and the wear that this adds up to.

use gustline_sdk::v1::{EventKind, ScoreHealthResponse};

use maud::{Markup, html};

use super::TurbineResult;
use super::axis::Axis;
use super::palette::{BLUE, GREY, INK, SERIES};
use super::plot::{HALF, Plot, WHOLE};
use super::record::running_means;
use super::result::span_ms;

use crate::output::inert;

const WEAR_POINTS: usize = 400;

/// The rows' times, and their scores.
#[derive(Clone, Copy)]
struct Judged<'a> {
    time_unix_ms: &'a [i64],
    scores: &'a ScoreHealthResponse,
}

fn timed<'a>(judged: Judged<'a>, values: &'a [f64]) -> impl Iterator<Item = (i64, f64)> + 'a {
    judged.time_unix_ms.iter().copied().zip(values.iter().copied())
}

fn deviation(result: &TurbineResult, judged: Judged, span: (i64, i64)) -> Markup {
    let scores = judged.scores;
    let first = span.0 as f64;
    let last = span.1 as f64;
    let (name, means) = running_means(timed(judged, &scores.deviation), span);
    let rows_top = Axis::around("", scores.deviation.iter().copied()).until;
    let top = means
        .iter()
        .fold(rows_top.max(1.5 * scores.threshold), |top, (_, mean)| top.max(1.1 * mean));
    let mut plot =
        Plot::new(WHOLE, Axis::of_time(span), Axis::between("Deviation (signal spans)", 0.0, top));
    plot.spans(
        result
            .events_of(EventKind::Component)
            .map(span_ms)
            .map(|(start, end)| (start as f64, end as f64)),
        BLUE,
        "Component event",
    );
    plot.cloud(timed(judged, &scores.deviation).map(|(ms, own)| (ms as f64, own)), GREY, "Rows");
    plot.line(means.into_iter(), INK, name);
    plot.guide((first, scores.threshold), (last, scores.threshold), "Threshold");
    plot.figure("Distance from healthy operation", "")
}

/// Stacked, each as wide as its share, and all together as high as the deviation.
fn shares(judged: Judged, span: (i64, i64)) -> Markup {
    let scores = judged.scores;
    let mut parts: Vec<_> = scores
        .shares
        .iter()
        .map(|signal| {
            let part = timed(judged, &signal.values)
                .zip(&scores.deviation)
                .map(|((ms, share), deviation)| (ms, share * deviation));
            (inert(&signal.name), running_means(part, span).1)
        })
        .collect();
    let total = |means: &[(f64, f64)]| means.iter().map(|(_, mean)| mean.max(0.0)).sum::<f64>();
    parts.sort_by(|a, b| total(&b.1).total_cmp(&total(&a.1)));
    let mut levels = vec![0.0; parts.first().map_or(0, |(_, means)| means.len())];
    let mut bands = vec![];
    for (_, means) in &parts {
        let stack = |(level, &(ms, mean)): (&mut f64, &(f64, f64))| {
            [ms, std::mem::replace(level, *level + mean.max(0.0)), *level]
        };
        bands.push(levels.iter_mut().zip(means).map(stack).collect::<Vec<_>>());
    }
    let top = levels.into_iter().fold(scores.threshold, f64::max);
    let mut plot = Plot::new(
        HALF,
        Axis::of_time_with(span, 5),
        Axis::between("Mean deviation (signal spans)", 0.0, 1.05 * top),
    );
    for (place, ((name, _), band)) in parts.iter().zip(bands).enumerate() {
        let (colour, name) = SERIES
            .get(place)
            .map_or((GREY, if place == SERIES.len() { "Others" } else { "" }), |&colour| {
                (colour, name)
            });
        plot.band(band.into_iter(), "firm", colour, name);
    }
    plot.figure("Each signal's share", "")
}

fn wear(judged: Judged, usual_deviation: f64, span: (i64, i64)) -> Markup {
    let scores = judged.scores;
    let mut judged_rows = 0.0;
    // The sum runs from where monitoring starts, which may be before the period.
    let before = scores.running_sum.first().copied().unwrap_or(0.0);
    let sums =
        timed(judged, &scores.running_sum).zip(&scores.deviation).map(|((ms, sum), deviation)| {
            judged_rows += f64::from(!deviation.is_nan());
            [ms as f64, sum - before, judged_rows * usual_deviation]
        });
    let sums: Vec<_> = sums.collect();
    let few = || sums.iter().step_by(sums.len() / WEAR_POINTS + 1).chain(sums.last());
    let top = few().fold(0.0_f64, |top, &[_, sum, usual]| top.max(sum).max(usual));
    let mut plot = Plot::new(
        HALF,
        Axis::of_time_with(span, 5),
        Axis::between("Sum of deviations (signal spans)", 0.0, 1.05 * top),
    );
    plot.line(few().map(|&[ms, _, usual]| (ms, usual)), GREY, "At the rate of training");
    plot.line(few().map(|&[ms, sum, _]| (ms, sum)), BLUE, "As found");
    plot.figure("Wear curve", "Where it steepens, the turbine ran further from healthy.")
}

pub fn section(result: &TurbineResult) -> Option<Markup> {
    let (summary, rows) = result.health.as_ref()?;
    let judged = Judged { time_unix_ms: &rows.time_unix_ms, scores: rows.scores.as_ref()? };
    let span = result.span_ms()?;
    Some(html! {
        h3 { "Component health" }
        (deviation(result, judged, span))
        div.halves { (shares(judged, span)) (wear(judged, summary.usual_deviation, span)) }
    })
}
