//! Farm maps, and what they make of a period.

use gustline_models::Event;
use gustline_models::farm_map::{Agreement, MapSummary, Predicted, SiteSummary, WindowScore};
use gustline_proto::{names, v1};

use super::duration;
use super::events::judged;

/// With these, a message stays under 3 MiB.
const ROWS_PER_MESSAGE: usize = 30_000;
const EVENTS_PER_MESSAGE: usize = 500;

fn agreement(
    Agreement { rows, nmse, msll, bias_kw, spread_kw, .. }: Agreement,
) -> Option<v1::Agreement> {
    Some(v1::Agreement { row_count: rows as i64, nmse, msll, bias_kw, spread_kw })
}

pub(super) fn summary(found: MapSummary) -> v1::FarmMapSummary {
    let turbine = |SiteSummary {
                       id,
                       position_m: [x_m, y_m],
                       is_reference,
                       clock_offset_ms,
                       held_out,
                       ..
                   }| v1::MapTurbine {
        turbine: names::turbine(&id),
        x_m,
        y_m,
        reference: is_reference,
        clock_offset: Some(duration(clock_offset_ms)),
        held_out: agreement(held_out),
    };
    v1::FarmMapSummary {
        turbines: found.turbines.into_iter().map(turbine).collect(),
        window: Some(duration(found.window_ms)),
        alarm_threshold: found.alarm_threshold,
    }
}

fn windows(scores: &[WindowScore]) -> v1::MapWindows {
    let column = |of: fn(&Agreement) -> f64| scores.iter().map(|own| of(&own.agreement)).collect();
    v1::MapWindows {
        start_unix_ms: scores.iter().map(|own| own.start_ms).collect(),
        row_count: scores.iter().map(|own| own.agreement.rows as i32).collect(),
        nmse: column(|own| own.nmse),
        msll: column(|own| own.msll),
        bias_kw: column(|own| own.bias_kw),
        spread_kw: column(|own| own.spread_kw),
        nmse_flag: scores.iter().map(|own| own.flags()[0]).collect(),
        msll_flag: scores.iter().map(|own| own.flags()[1]).collect(),
    }
}

/// Those of the turbine `id`, which has the place `at` in the map. `asked` has the version's full name.
pub fn messages(
    asked: &v1::ScoreFarmRequest,
    predicted: &Predicted,
    (at, id): (usize, &str),
    events: Vec<Event>,
) -> Vec<v1::ScoreFarmResponse> {
    let scores = predicted.windows(at);
    let mut result = Some(v1::MapResult {
        overall: agreement(predicted.overall(at)),
        normal: agreement(predicted.normal(at)),
        window_count: scores.len() as i64,
        flagged_window_count: scores.iter().filter(|own| own.flags().contains(&true)).count()
            as i64,
        distrusted_row_count: predicted.distrusted(at) as i64,
    });
    let piece = |(piece, times): (usize, &[i64])| {
        let [power_kw, expected_kw, sd_kw] =
            predicted.rows(at).map(|own| own[piece * ROWS_PER_MESSAGE..][..times.len()].to_vec());
        v1::MapRows { time_unix_ms: times.to_vec(), power_kw, expected_kw, sd_kw }
    };
    let mut rows = predicted
        .time_ms()
        .chunks(ROWS_PER_MESSAGE)
        .filter(|_| asked.with_rows)
        .enumerate()
        .map(piece);
    let mut scores = scores.chunks(ROWS_PER_MESSAGE).filter(|_| asked.with_windows).map(windows);
    let mut events = events.into_iter().map(|event| judged(id, &asked.name, event));
    let next = || {
        let result = result.take();
        let windows = scores.next();
        let rows = rows.next();
        let events: Vec<_> = events.by_ref().take(EVENTS_PER_MESSAGE).collect();
        let has_more =
            result.is_some() || windows.is_some() || rows.is_some() || !events.is_empty();
        has_more.then(|| v1::ScoreFarmResponse {
            version: asked.name.clone(),
            turbine: names::turbine(id),
            result,
            events,
            windows,
            rows,
        })
    };
    std::iter::from_fn(next).collect()
}
