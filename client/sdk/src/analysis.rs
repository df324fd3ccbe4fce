//! Questions about versions.

use crate::client::call;
use crate::v1::analysis_service_client::AnalysisServiceClient as Analysis;
use crate::v1::{
    CompareVersionsRequest, CompareVersionsResponse, EvaluateVersionRequest,
    EvaluateVersionResponse, ExportCurveRequest, ExportCurveResponse, GetIecReportRequest,
    IecReport, PreviewCleaningRequest, PreviewCleaningResponse,
};
use crate::{Client, Result};

impl Client {
    /// Judges a version on the clean rows of a stored period.
    pub async fn evaluate(
        &self,
        request: EvaluateVersionRequest,
    ) -> Result<EvaluateVersionResponse> {
        call!(self, Analysis.evaluate_version, request).await
    }

    /// Compares two versions on the same rows.
    pub async fn compare(
        &self,
        request: CompareVersionsRequest,
    ) -> Result<CompareVersionsResponse> {
        call!(self, Analysis.compare_versions, request).await
    }

    /// The IEC method of bins on a power curve's training rows.
    pub async fn iec_report(&self, request: GetIecReportRequest) -> Result<IecReport> {
        call!(self, Analysis.get_iec_report, request).await
    }

    /// Stored rows with the reason that each is dropped, as one message.
    pub async fn preview_cleaning(
        &self,
        request: PreviewCleaningRequest,
    ) -> Result<PreviewCleaningResponse> {
        let mut messages = call!(self, Analysis.preview_cleaning, request).await?;
        let mut whole = PreviewCleaningResponse::default();
        while let Some(message) = messages.message().await? {
            whole.rows.get_or_insert_default().append(message.rows.unwrap_or_default());
            whole.reason_numbers.extend(message.reason_numbers);
            whole.reasons = message.reasons;
        }
        Ok(whole)
    }

    /// A version's curve as a table.
    pub async fn export_curve(&self, name: &str) -> Result<ExportCurveResponse> {
        call!(self, Analysis.export_curve, ExportCurveRequest { name: name.to_owned() }).await
    }
}
