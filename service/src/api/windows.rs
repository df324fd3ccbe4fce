//! `WindowService`.

use futures::{StreamExt, stream};
use gustline_models::{Frame, Period, column};
use gustline_proto::COLUMNS;
use gustline_proto::limits::{SIGNALS, VALUES_PER_MESSAGE, VALUES_PER_WINDOW};
use gustline_proto::v1::window_service_server::WindowService;
use gustline_proto::v1::{
    DeleteWindowRequest, DownloadWindowRequest, DownloadWindowResponse, GetWindowRequest,
    ListWindowsRequest, ListWindowsResponse, Rows, UploadWindowRequest, Window,
};
use tonic::{Request, Response, Streaming};

use super::convert::rows::{frame, window};
use super::paging::Paging;
use super::{Api, Messages, Reply, names, request_id};
use crate::compute::aside;
use crate::{Error, Result};

#[tonic::async_trait]
impl WindowService for Api {
    async fn upload_window(
        &self,
        request: Request<Streaming<UploadWindowRequest>>,
    ) -> Reply<Window> {
        let mut messages = request.into_inner();
        let first = messages.message().await?.unwrap_or_default();
        let asset = self.registry.asset(&names::turbine("parent", &first.parent)?).await?;
        let mut rows = Frame::default();
        extend(&mut rows, first.rows)?;
        while let Some(message) = messages.message().await? {
            if !message.parent.is_empty() && message.parent != first.parent {
                return Err(Error::invalid(
                    "parent",
                    "changes within the stream; upload each turbine in a stream of its own",
                )
                .into());
            }
            extend(&mut rows, message.rows)?;
        }
        let rows = aside(move || check_whole(&rows, first.row_count).map(|()| rows)).await?;
        let added = asset.add_window(rows, &first.request_id).await?;
        Ok(Response::new(window(asset.id(), &added)))
    }

    async fn get_window(&self, request: Request<GetWindowRequest>) -> Reply<Window> {
        let (id, number) = names::window(&request.get_ref().name)?;
        let found = self.registry.asset(&id).await?.window(number)?;
        Ok(Response::new(window(&id, &found)))
    }

    async fn list_windows(
        &self,
        request: Request<ListWindowsRequest>,
    ) -> Reply<ListWindowsResponse> {
        let ListWindowsRequest { parent, page_size, page_token } = request.into_inner();
        let id = names::turbine("parent", &parent)?;
        let paging = Paging::new(format!("windows of {id}"), page_size, &page_token)?;
        let found = self
            .registry
            .asset(&id)
            .await?
            .windows_after(paging.after.unwrap_or(0), paging.wanted());
        let (windows, next_page_token) =
            paging.cut(found.iter().map(|found| (found.number, window(&id, found))));
        Ok(Response::new(ListWindowsResponse { windows, next_page_token }))
    }

    type DownloadWindowStream = Messages<DownloadWindowResponse>;

    async fn download_window(
        &self,
        request: Request<DownloadWindowRequest>,
    ) -> Reply<Self::DownloadWindowStream> {
        let (id, number) = names::window(&request.get_ref().name)?;
        let asset = self.registry.asset(&id).await?;
        let (times, columns) =
            asset.rows(&[asset.window(number)?], Period::default(), None).await?.into_parts();
        let rows = Rows::from_columns(times, columns);
        let pieces = rows
            .pieces(VALUES_PER_MESSAGE)
            .map(move |piece| Ok(DownloadWindowResponse { rows: Some(rows.take(piece)) }));
        Ok(Response::new(stream::iter(pieces).boxed()))
    }

    async fn delete_window(&self, request: Request<DeleteWindowRequest>) -> Reply<()> {
        let request = request.into_inner();
        let ((id, number), request) =
            (names::window(&request.name)?, request_id(&request.request_id, &request));
        self.to_the_end(|api| async move {
            api.registry.asset(&id).await?.delete_window(number, request).await
        })
        .await
    }
}

/// Adds one message's rows, after checking that the window would still be within its limits.
fn extend(rows: &mut Frame, more: Option<Rows>) -> Result<()> {
    let more = frame(more.unwrap_or_default())?;
    let fresh = more.columns().filter(|(name, _)| rows.column(name).is_none());
    let (fields, signals): (Vec<_>, Vec<_>) =
        rows.columns().chain(fresh).partition(|(name, _)| COLUMNS.contains(name));
    if signals.len() > SIGNALS {
        return Err(Error::invalid(
            "rows.signals",
            format!("a window has at most {SIGNALS}; leave some out"),
        ));
    }
    if (rows.len() + more.len()) * (1 + fields.len() + signals.len()) > VALUES_PER_WINDOW {
        return Err(Error::invalid(
            "rows",
            format!(
                "a window holds at most {VALUES_PER_WINDOW} values (rows times columns); upload several"
            ),
        ));
    }
    rows.append(more).map_err(|error| Error::from(error).within("rows"))
}

fn check_whole(rows: &Frame, promised: i64) -> Result<()> {
    if promised != 0 && promised != rows.len() as i64 {
        return Err(Error::invalid(
            "row_count",
            format!(
                "is {promised}, but the stream held {} rows, so none was stored; upload again",
                rows.len()
            ),
        ));
    }
    if rows.columns().next().is_none() {
        return Err(Error::invalid(
            "rows",
            "has no readings; give at least one row and one numeric column",
        ));
    }
    column::check_units(rows).map_err(|error| Error::from(error).within("rows"))
}
