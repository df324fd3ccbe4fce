//! `WindowService`.

use gustline_models::{Frame, column};
use gustline_proto::COLUMNS;
use gustline_proto::limits::{SIGNALS, VALUES_PER_WINDOW};
use gustline_proto::v1::window_service_server::WindowService;
use gustline_proto::v1::{
    DeleteWindowRequest, DownloadRowsRequest, DownloadRowsResponse, DownloadWindowRequest,
    DownloadWindowResponse, GetWindowRequest, ListWindowsRequest, ListWindowsResponse, Rows,
    UploadWindowRequest, Window,
};
use tonic::{Request, Response, Streaming};

use super::convert::rows::{frame, window};
use super::paging::Paging;
use super::transfers::in_pieces;
use super::{Api, Messages, Reply, convert, names, request_id};
use crate::compute::run_blocking;
use crate::registry::{Reading, misdating};
use crate::shares::Share;
use crate::{Error, Result, clock};

#[tonic::async_trait]
impl WindowService for Api {
    async fn upload_window(
        &self,
        request: Request<Streaming<UploadWindowRequest>>,
    ) -> Reply<Window> {
        let mut messages = request.into_inner();
        let first = messages.message().await?.unwrap_or_default();
        let asset = match first.validate_only && first.parent.is_empty() {
            true => None,
            false => {
                Some(self.registry.stored_turbine(&names::turbine("parent", &first.parent)?).await?)
            }
        };
        let mut rows = Frame::default();
        let mut room = self.room_for(0)?;
        self.extend(&mut rows, &mut room, first.rows)?;
        while let Some(message) = messages.message().await? {
            if !message.parent.is_empty() && message.parent != first.parent {
                return Err(Error::invalid(
                    "parent",
                    "changes within the stream; upload each turbine in a stream of its own",
                )
                .into());
            }
            self.extend(&mut rows, &mut room, message.rows)?;
        }
        let rows = run_blocking(move || check_whole(&rows, first.row_count).map(|()| rows)).await?;
        let Some(asset) = asset.filter(|_| !first.validate_only) else {
            return Ok(Response::new(Window::default()));
        };
        self.run_to_completion(|_| async move {
            let added = (asset.add_window(rows, &first.request_id).await?, drop(room)).0;
            let warning = |time_ms| {
                let problem = misdating(time_ms, clock::now_ms())?;
                Some(format!("a row's time, {}, {problem}", clock::describe(time_ms)))
            };
            let mut warnings: Vec<_> = [added.summary.first_ms, added.summary.last_ms]
                .into_iter()
                .filter_map(warning)
                .collect();
            warnings.dedup();
            Ok(Window { warnings, ..window(asset.id(), &added) })
        })
        .await
    }

    async fn get_window(&self, request: Request<GetWindowRequest>) -> Reply<Window> {
        let (id, number) = names::window(&request.get_ref().name)?;
        let found = self.registry.stored_turbine(&id).await?.window(number).await?;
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
            .stored_turbine(&id)
            .await?
            .windows_after(paging.after.unwrap_or(0), paging.wanted())
            .await?;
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
        let asset = self.registry.stored_turbine(&id).await?;
        let room = self.room_for(asset.segment_of(number)?.summary.values())?;
        let rows = asset.rows_of(number).await?;
        Ok(in_pieces(rows, room, |rows, _| DownloadWindowResponse { rows: Some(rows) }))
    }

    type DownloadRowsStream = Messages<DownloadRowsResponse>;

    async fn download_rows(
        &self,
        request: Request<DownloadRowsRequest>,
    ) -> Reply<Self::DownloadRowsStream> {
        let DownloadRowsRequest { parent, period, columns } = request.into_inner();
        let period = convert::period("period", period.unwrap_or_default())?;
        let asset = self.registry.stored_turbine(&names::turbine("parent", &parent)?).await?;
        let reading = Reading {
            period,
            columns: (!columns.is_empty()).then_some(columns),
            keeps_misdated: true,
            ..Reading::default()
        };
        // How much there is shows only in the reading, so that takes a turn, as an analysis does.
        let _permit = self.compute.admit()?.permit().await?;
        let rows = asset.rows(reading).await?.0;
        let room = self.room_to_send(&rows)?;
        Ok(in_pieces(rows, room, |rows, _| DownloadRowsResponse { rows: Some(rows) }))
    }

    async fn delete_window(&self, request: Request<DeleteWindowRequest>) -> Reply<()> {
        let request = request.into_inner();
        let (id, number) = names::window(&request.name)?;
        let request = request_id(&request.request_id, &request);
        self.run_to_completion(|api| async move {
            api.registry.stored_turbine(&id).await?.delete_window(number, request).await
        })
        .await
    }
}

impl Api {
    /// Adds one message's rows, after checking that the window would still be within its limits.
    fn extend(&self, rows: &mut Frame, room: &mut Share, more: Option<Rows>) -> Result<()> {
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
        let values = (rows.len() + more.len()) * (1 + fields.len() + signals.len());
        if values > VALUES_PER_WINDOW {
            return Err(Error::invalid(
                "rows",
                format!(
                    "a window holds at most {VALUES_PER_WINDOW} values (rows times columns); upload several"
                ),
            ));
        }
        if !room.grow_to(values) {
            return Err(self.no_room(values));
        }
        rows.append(more).map_err(|error| Error::from(error).within("rows"))
    }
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
