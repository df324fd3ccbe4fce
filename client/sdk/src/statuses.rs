//! Controllers' status logs.

use crate::client::{call, list};
use crate::v1::status_service_client::StatusServiceClient as Statuses;
use crate::v1::{
    DeleteStatusesRequest, ListStatusesRequest, StatusEntry, UploadStatusesRequest,
    UploadStatusesResponse,
};
use crate::{Client, Result};

/// With the longest texts, these still fit a message.
const ENTRIES_PER_REQUEST: usize = 5000;

impl Client {
    /// Stores any number of entries, 5,000 at a time. Sending them again changes nothing.
    pub async fn upload_statuses(
        &self,
        mut request: UploadStatusesRequest,
    ) -> Result<UploadStatusesResponse> {
        let mut whole = UploadStatusesResponse::default();
        for entries in std::mem::take(&mut request.entries).chunks(ENTRIES_PER_REQUEST) {
            let request = UploadStatusesRequest { entries: entries.to_vec(), ..request.clone() };
            let part = call!(self, Statuses.upload_statuses, request).await?;
            whole.added_count += part.added_count;
            whole.changed_count += part.changed_count;
            whole.warnings.retain(|warning| !part.warnings.contains(warning));
            whole.warnings.extend(part.warnings);
        }
        Ok(whole)
    }

    /// Every entry that the request takes in, in order of their start.
    pub async fn statuses(&self, request: ListStatusesRequest) -> Result<Vec<StatusEntry>> {
        list!(self, Statuses.list_statuses, request, entries)
    }

    /// Deletes the entries that start in a period, and counts them.
    pub async fn delete_statuses(&self, request: DeleteStatusesRequest) -> Result<i64> {
        Ok(call!(self, Statuses.delete_statuses, request).await?.deleted_count)
    }
}
