//! Stored rows.

use futures::stream;

use crate::client::{call, fresh_id, list};
use crate::limits::{VALUES_PER_MESSAGE, VALUES_PER_WINDOW};
use crate::v1::window_service_client::WindowServiceClient as Windows;
use crate::v1::{
    DeleteWindowRequest, DownloadRowsRequest, DownloadWindowRequest, GetWindowRequest,
    ListWindowsRequest, Rows, UploadWindowRequest, Window,
};
use crate::{Client, Result, names, split};

impl Client {
    /// Stores rows as one window; as several if they are too many for one, each all or nothing.
    pub async fn upload(&self, turbine_id: &str, rows: &Rows) -> Result<Vec<Window>> {
        self.send_rows(names::turbine(turbine_id), rows, false).await
    }

    /// Fails as an upload of these rows would, and stores nothing.
    pub async fn validate_rows(&self, rows: &Rows) -> Result<()> {
        self.send_rows(String::new(), rows, true).await.map(drop)
    }

    async fn send_rows(
        &self,
        parent: String,
        rows: &Rows,
        validate_only: bool,
    ) -> Result<Vec<Window>> {
        split::check_lengths(rows)?;
        let step = VALUES_PER_MESSAGE / rows.width();
        let mut windows = vec![];
        // With no rows, the service is still asked, and says what is wrong.
        for window in rows.pieces(VALUES_PER_WINDOW).chain(rows.is_empty().then_some(0..0)) {
            let header = UploadWindowRequest {
                parent: parent.clone(),
                rows: None,
                request_id: fresh_id(),
                row_count: window.len() as i64,
                validate_only,
            };
            let pieces = window
                .clone()
                .step_by(step.max(1))
                .map(|first| rows.take(first..window.end.min(first + step.max(1))));
            let pieces =
                pieces.map(|piece| UploadWindowRequest { rows: Some(piece), ..Default::default() });
            let messages: Vec<_> = [header].into_iter().chain(pieces).collect();
            let send = |channel, messages| async move {
                Windows::new(channel).upload_window(stream::iter(messages)).await
            };
            windows.push(self.retrying(messages, send).await?);
        }
        Ok(windows)
    }

    /// The window of that name.
    pub async fn window(&self, name: &str) -> Result<Window> {
        call!(self, Windows.get_window, GetWindowRequest { name: name.to_owned() }).await
    }

    /// A turbine's windows, in order of upload.
    pub async fn windows(&self, turbine_id: &str) -> Result<Vec<Window>> {
        list!(
            self,
            Windows.list_windows,
            ListWindowsRequest { parent: names::turbine(turbine_id), ..Default::default() },
            windows
        )
    }

    /// A window's rows, in order of time.
    pub async fn download(&self, name: &str) -> Result<Rows> {
        let mut messages =
            call!(self, Windows.download_window, DownloadWindowRequest { name: name.to_owned() })
                .await?;
        let mut rows = Rows::default();
        while let Some(message) = messages.message().await? {
            rows.append(message.rows.unwrap_or_default());
        }
        Ok(rows)
    }

    /// A turbine's rows in order of time. Where windows overlap, the later one's count.
    pub async fn rows(&self, request: DownloadRowsRequest) -> Result<Rows> {
        let mut messages = call!(self, Windows.download_rows, request).await?;
        let mut rows = Rows::default();
        while let Some(message) = messages.message().await? {
            rows.append(message.rows.unwrap_or_default());
        }
        Ok(rows)
    }

    /// Deletes a window that no version was trained on.
    pub async fn delete_window(&self, name: &str) -> Result<()> {
        call!(
            self,
            Windows.delete_window,
            DeleteWindowRequest { name: name.to_owned(), request_id: fresh_id() }
        )
        .await
    }
}
