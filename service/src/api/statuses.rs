//! `StatusService`.

use std::collections::BTreeMap;

use gustline_models::StatusEntry;
use gustline_proto::limits::{ID_BYTES, STATUS_MESSAGE_BYTES};
use gustline_proto::names::DEFAULT_MODEL;
use gustline_proto::time::{timestamp, unix_ms};
use gustline_proto::v1::status_service_server::StatusService;
use gustline_proto::v1::{
    self, DeleteStatusesRequest, DeleteStatusesResponse, ListStatusesRequest, ListStatusesResponse,
    UploadStatusesRequest, UploadStatusesResponse,
};
use tonic::{Request, Response};

use super::convert::enums::CATEGORIES;
use super::paging::Paging;
use super::{Api, Reply, convert, names};
use crate::{Error, Result};

/// The start of 2200, as for rows.
const LAST_MS: i64 = 7_258_118_400_000;

fn entry(given: v1::StatusEntry, categories: &BTreeMap<String, i32>) -> Result<StatusEntry> {
    let time_ms = |field: &str, time: &prost_types::Timestamp| {
        Some(unix_ms(time))
            .filter(|ms| (0..LAST_MS).contains(ms))
            .ok_or_else(|| Error::invalid(field, "is not between 1970 and 2200"))
    };
    let start =
        given.start_time.ok_or_else(|| Error::invalid("start_time", "is missing; give one"))?;
    let mut entry = StatusEntry::default();
    entry.start_ms = time_ms("start_time", &start)?;
    entry.end_ms = given.end_time.map(|end| time_ms("end_time", &end)).transpose()?;
    if entry.end_ms.is_some_and(|end_ms| end_ms < entry.start_ms) {
        return Err(Error::invalid("end_time", "is before the start; correct it, or leave it out"));
    }
    for (field, text, most) in
        [("code", &given.code, ID_BYTES), ("message", &given.message, STATUS_MESSAGE_BYTES)]
    {
        if text.len() > most {
            return Err(Error::invalid(field, format!("is over {most} bytes; shorten it")));
        }
    }
    entry.category = CATEGORIES
        .own("category", categories.get(&given.code).copied().unwrap_or(given.category))?;
    entry.code = given.code;
    entry.message = given.message;
    Ok(entry)
}

fn wire(entry: &StatusEntry) -> v1::StatusEntry {
    v1::StatusEntry {
        start_time: Some(timestamp(entry.start_ms)),
        end_time: entry.end_ms.map(timestamp),
        code: entry.code.clone(),
        message: entry.message.clone(),
        category: entry.category.map_or(0, |category| CATEGORIES.wire(category)),
    }
}

#[tonic::async_trait]
impl StatusService for Api {
    async fn upload_statuses(
        &self,
        request: Request<UploadStatusesRequest>,
    ) -> Reply<UploadStatusesResponse> {
        let UploadStatusesRequest { parent, entries, categories } = request.into_inner();
        let id = names::turbine("parent", &parent)?;
        let checked = |(place, given)| {
            entry(given, &categories).map_err(|error| error.within(&format!("entries[{place}]")))
        };
        let entries = entries.into_iter().enumerate().map(checked).collect::<Result<_>>()?;
        self.run_to_completion(|api| async move {
            let turbine = api.registry.stored_turbine(&id).await?;
            let (stored, added) = turbine.add_statuses(entries).await?;
            let checkpoint = turbine.logbook().await?.checkpoint(DEFAULT_MODEL);
            let is_late = checkpoint.is_some_and(|own| stored.iter().any(|entry| entry.start_ms <= own.time_ms));
            let late = "some of these times have been monitored already, so the stored events do not cite them until they are replayed (monitor --replay-from); summaries and reports do";
            Ok(UploadStatusesResponse {
                added_count: added as i64,
                changed_count: (stored.len() - added) as i64,
                warnings: Vec::from_iter(is_late.then(|| late.to_owned())),
            })
        })
        .await
    }

    async fn list_statuses(
        &self,
        request: Request<ListStatusesRequest>,
    ) -> Reply<ListStatusesResponse> {
        let ListStatusesRequest { parent, period, page_size, page_token } = request.into_inner();
        let id = names::turbine("parent", &parent)?;
        let paging =
            Paging::<String>::new(format!("statuses of {id} {period:?}"), page_size, &page_token)?;
        let period = convert::period("period", period.unwrap_or_default())?;
        let all = self.registry.stored_turbine(&id).await?.statuses().await?;
        // A zero byte sorts before any text, so these keys are in the order of the entries.
        let key = |own: &StatusEntry| format!("{:015}{}\0{}", own.start_ms, own.code, own.message);
        let first = all.partition_point(|own| Some(&key(own)) <= paging.after.as_ref());
        let wanted = all[first..]
            .iter()
            .filter(|own| period.overlaps(own.start_ms, own.end_ms.unwrap_or(own.start_ms)));
        let (entries, next_page_token) = paging.cut(wanted.map(|own| (key(own), wire(own))));
        Ok(Response::new(ListStatusesResponse { entries, next_page_token }))
    }

    async fn delete_statuses(
        &self,
        request: Request<DeleteStatusesRequest>,
    ) -> Reply<DeleteStatusesResponse> {
        let DeleteStatusesRequest { parent, period } = request.into_inner();
        let id = names::turbine("parent", &parent)?;
        let period = convert::period("period", period.unwrap_or_default())?;
        self.run_to_completion(|api| async move {
            let count = api.registry.stored_turbine(&id).await?.delete_statuses(period).await?;
            Ok(DeleteStatusesResponse { deleted_count: count as i64 })
        })
        .await
    }
}
