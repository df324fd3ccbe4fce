//! Rows in, windows and answers out.

use gustline_models::{Frame, Predictions, Scores};
use gustline_proto::limits::SIGNALS;
use gustline_proto::time::timestamp;
use gustline_proto::{names, v1};

use super::enums::{SOURCES, STATES, STATUSES};
use crate::registry::{Window, check_id};
use crate::{Error, Result};

pub fn check_signal(field: &str, name: &str) -> Result<()> {
    if ["time", "turbine"].contains(&name) {
        return Err(Error::invalid(field, format!("\"{name}\" is reserved; rename the signal")));
    }
    check_id(field, name)
}

pub fn frame(rows: v1::Rows) -> Result<Frame> {
    if rows.signals.len() > SIGNALS {
        return Err(Error::invalid(
            "rows.signals",
            format!("has {} entries; the limit is {SIGNALS}", rows.signals.len()),
        ));
    }
    for signal in &rows.signals {
        check_signal("rows.signals.name", &signal.name)?;
    }
    let (times, columns) = rows.into_columns();
    Frame::new(times, columns).map_err(|error| Error::from(error).within("rows"))
}

pub fn window(turbine: &str, window: &Window) -> v1::Window {
    let columns = window.summary.columns.iter().map(|column| {
        let (min, max) = column.extent.unzip();
        v1::ColumnSummary { name: column.name.clone(), value_count: column.values as i64, min, max }
    });
    v1::Window {
        name: names::window(turbine, window.number),
        create_time: Some(timestamp(window.created_ms)),
        first_time: Some(timestamp(window.summary.first_ms)),
        last_time: Some(timestamp(window.summary.last_ms)),
        row_count: window.summary.rows as i64,
        size_bytes: window.bytes as i64,
        created_by: window.created_by.to_string(),
        columns: columns.collect(),
        warnings: vec![],
    }
}

pub fn predictions(target: &str, found: Predictions) -> v1::Predictions {
    let Predictions { expected, lower, upper, curve_lower, curve_upper, status, .. } = found;
    let status = status.into_iter().map(|status| STATUSES.wire(status)).collect();
    v1::Predictions {
        target: target.to_owned(),
        expected,
        lower,
        upper,
        curve_lower,
        curve_upper,
        status,
    }
}

pub fn scores(found: Scores) -> v1::Scores {
    let Scores {
        residual,
        z_score,
        p_value,
        anomaly_score,
        operating_state,
        potential: potential_kw,
        potential_source,
        ..
    } = found;
    let potential_source =
        potential_source.into_iter().map(|source| SOURCES.wire(source)).collect();
    let operating_state = operating_state.into_iter().map(|state| STATES.wire(state)).collect();
    v1::Scores {
        residual,
        z_score,
        p_value,
        anomaly_score,
        operating_state,
        potential_kw,
        potential_source,
    }
}
