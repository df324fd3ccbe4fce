//! Storing a batch of a feed's rows, and having their farms monitored.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use futures::future::join_all;
use futures::{StreamExt, TryStreamExt, stream};
use gustline_models::{Frame, column};
use gustline_proto::limits::{SIGNALS, VALUES_PER_WINDOW};
use gustline_proto::names::{DEFAULT_MODEL, HEALTH};
use gustline_proto::v1::{IngestRequest, IngestResponse};
use tokio::sync::Semaphore;
use uuid::Uuid;

use super::rows::{Batch, Row};
use crate::api::Api;
use crate::compute::run_blocking;
use crate::live::group_key;
use crate::metrics::METRICS;
use crate::registry::{FeedRows, REPLAY_HORIZON_MS, StoredTurbine};
use crate::{Error, Result, clock};

/// Of one request. Each turbine takes a few requests to the store, one after another.
const CONCURRENT_TURBINES: usize = 128;
/// A clock that is further ahead than this is probably in another time zone.
const AHEAD_MS: i64 = 15 * 60_000;
const MOST_WARNINGS: usize = 100;

/// What became of one turbine's rows.
struct Stored {
    unchanged: usize,
    warnings: Vec<String>,
}

/// Rows times columns, counting time.
fn values_in(rows: &[Row]) -> Result<usize> {
    let names: BTreeSet<_> = rows.iter().flat_map(|row| row.readings.keys()).collect();
    let signals = names.iter().filter(|name| column::known().all(|own| own != **name)).count();
    let values = rows.len() * (names.len() + 1);
    if signals > SIGNALS || values > VALUES_PER_WINDOW {
        let problem = format!(
            "a turbine has at most {SIGNALS} signals and {VALUES_PER_WINDOW} values in one request; send fewer"
        );
        return Err(Error::invalid("readings", problem));
    }
    Ok(values)
}

/// Any name is a signal, so a row with `power` for `power_kw` would be stored and count as blank.
fn misnamed(rows: &FeedRows) -> impl Iterator<Item = String> {
    let names: BTreeSet<_> = rows.values().flat_map(BTreeMap::keys).map(String::as_str).collect();
    [(column::POWER, "power"), (column::WIND_SPEED, "windspeed")].into_iter().filter_map(
        move |(wanted, stem)| {
            let is_alike = |name: &&&str| {
                let letters = name.to_lowercase().replace(|own: char| !own.is_alphabetic(), "");
                let is_other =
                    ["reactive", "factor", "setpoint"].iter().any(|word| letters.contains(word));
                column::known().all(|own| own != **name)
                    && (letters.contains(stem) || stem.starts_with(&letters))
                    && !is_other
            };
            let name = names.iter().find(is_alike).filter(|_| !names.contains(wanted))?;
            Some(format!(
                "\"{name}\" is stored as a signal, and the rows have no {wanted}; is it misnamed?"
            ))
        },
    )
}

/// What would keep these rows from being judged as their sender expects.
fn warnings(turbine: &StoredTurbine, rows: &FeedRows) -> Vec<String> {
    let mut warnings = vec![];
    if [DEFAULT_MODEL, HEALTH].iter().all(|line| turbine.kind_of(line).is_none()) {
        warnings.push("there is no curve to monitor the rows by; train one".to_owned());
    }
    if rows.last_key_value().is_some_and(|(&ms, _)| ms > clock::now_ms() + AHEAD_MS) {
        warnings.push(
            "rows are dated ahead, and wait for their time; is local time sent as UTC?".to_owned(),
        );
    }
    warnings.extend(misnamed(rows));
    // A wrong unit is no reason to lose a row's other readings.
    for name in column::known() {
        let values: Vec<_> = rows.values().filter_map(|row| row.get(name).copied()).collect();
        let range = match name {
            column::POWER => turbine.registration.definition.machine.plausible_power_kw(),
            _ => column::plausible(name),
        };
        if values.iter().any(|value| !value.is_nan() && !range.contains(value)) {
            let unit = Frame::new(vec![], [(name.to_owned(), values)])
                .and_then(|own| column::check_units(&own));
            let plain = || format!("{name}: some readings are impossible, and count as missing");
            warnings.push(unit.err().map_or_else(plain, |error| error.to_string()));
        }
    }
    warnings
}

async fn store(api: &Api, id: &str, rows: &[Row]) -> Result<Stored> {
    let turbine = api.registry.listed_turbine(id).await?;
    let _room = api.room_for(values_in(rows)?)?;
    let mut merged = FeedRows::new();
    for row in rows {
        merged.entry(row.time_ms).or_default().extend(row.readings.clone());
    }
    let mut warnings = warnings(&turbine, &merged);
    let horizon_ms =
        turbine.newest_ms().map_or(0, |ms| ms.min(clock::now_ms()) - REPLAY_HORIZON_MS);
    let unchanged_ms = turbine.ingest(merged).await?;
    let is_unchanged = |row: &&Row| unchanged_ms.binary_search(&row.time_ms).is_ok();
    if rows.iter().any(|row| row.time_ms < horizon_ms && !is_unchanged(&row)) {
        warnings.push("rows over 35 days behind are stored, but judged only by a replay (monitor --replay-from)".to_owned());
    }
    Ok(Stored { unchanged: rows.iter().filter(is_unchanged).count(), warnings })
}

impl Api {
    /// A failure that may pass fails the request, which can be sent again. Any other refuses the
    /// rows of that turbine.
    pub(super) async fn ingest_rows(self, request: IngestRequest) -> Result<IngestResponse> {
        let Batch { turbines, mut refusals, ignored } = run_blocking(|| Batch::of(request)).await?;
        let ids: Vec<_> = turbines.keys().map(String::as_str).collect();
        let arrival = std::time::Instant::now();
        self.registry.sync().await?;
        let registrations = self.registry.registrations(&ids, arrival).await;
        // A farm's rows go together, so that its monitoring can start while others are being stored.
        let mut groups = BTreeMap::<Option<Uuid>, Vec<_>>::new();
        for (own, registration) in turbines.into_iter().zip(registrations) {
            groups.entry(registration.as_deref().map(group_key)).or_default().push(own);
        }
        let places = Arc::new(Semaphore::new(CONCURRENT_TURBINES));
        let work = groups.into_iter().map(|(group, turbines)| {
            tokio::spawn(self.clone().ingest_group(group, turbines, places.clone()))
        });
        let done: Vec<_> = stream::iter(work)
            .buffered(CONCURRENT_TURBINES)
            .map_err(Error::internal)
            .try_collect()
            .await?;

        let mut reply = IngestResponse::default();
        let mut warned = BTreeMap::<_, Vec<_>>::new();
        for (id, rows, stored) in
            done.into_iter().collect::<Result<Vec<_>>>()?.into_iter().flatten()
        {
            match stored {
                Ok(Stored { unchanged, warnings }) => {
                    reply.accepted_count += rows.len() as i64;
                    reply.unchanged_count += unchanged as i64;
                    warnings
                        .into_iter()
                        .for_each(|text| warned.entry(text).or_default().push(id.clone()));
                }
                Err(error) if error.is_retryable() => return Err(error),
                Err(error) => rows.iter().for_each(|row| refusals.add(row.position, &id, &error)),
            }
        }
        reply.warnings.extend(
            ignored.iter().map(|name| format!("\"{name}\" holds no number, and is left out")),
        );
        reply.warnings.extend(warned.into_iter().take(MOST_WARNINGS).map(|(text, ids)| {
            match ids.len() {
                1 => format!("{}: {text}", ids[0]),
                count => format!("{} and {} more: {text}", ids[0], count - 1),
            }
        }));
        reply.refused_count = refusals.count as i64;
        reply.refused = refusals.named;
        reply.refused.sort_by_key(|own| own.position);
        let stored = reply.accepted_count - reply.unchanged_count;
        for (outcome, count) in [
            ("stored", stored),
            ("unchanged", reply.unchanged_count),
            ("refused", reply.refused_count),
        ] {
            METRICS.ingested_rows.get_or_create(&[("outcome", outcome)]).inc_by(count as u64);
        }
        Ok(reply)
    }

    async fn ingest_group(
        self,
        group: Option<Uuid>,
        turbines: Vec<(String, Vec<Row>)>,
        places: Arc<Semaphore>,
    ) -> Result<Vec<(String, Vec<Row>, Result<Stored>)>> {
        let one = async |(id, rows): (String, Vec<Row>)| {
            let _place = places.acquire().await;
            let stored = store(&self, &id, &rows).await;
            (id, rows, stored)
        };
        let done = join_all(turbines.into_iter().map(one)).await;
        // Also for rows that were there already: whoever stored them may have died before this step.
        if let Some(group) = group.filter(|_| done.iter().any(|(.., stored)| stored.is_ok())) {
            self.scheduler.schedule(group).await?;
        }
        Ok(done)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_like_that_of_an_absent_column_gets_a_warning() {
        let count = |names: &[&str]| {
            misnamed(&[(0, names.iter().map(|&own| (own.to_owned(), 1.0)).collect())].into())
                .count()
        };
        assert_eq!([count(&["ActivePower", "wind"]), count(&["powerKw", "wind_speed_ms"])], [2, 1]);
        assert_eq!(
            [count(&["power_kw", "power_max"]), count(&["winding_c", "reactive_power"])],
            [0, 0]
        );
    }
}
