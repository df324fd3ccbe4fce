//! `AnalysisService`.

use gustline_models::CurveKind;
use gustline_proto::v1::analysis_service_server::AnalysisService;
use gustline_proto::v1::{
    self, CompareVersionsRequest, CompareVersionsResponse, EvaluateVersionRequest,
    EvaluateVersionResponse, ExportCurveRequest, ExportCurveResponse, GetIecReportRequest,
    IecReport, PreviewCleaningRequest, PreviewCleaningResponse,
};
use tonic::{Request, Response};

use super::convert::findings::{comparison, curve_point, iec_report, wind};
use super::convert::metrics::{dropped, evaluation};
use super::transfers::in_pieces;
use super::{Api, Messages, Reply, convert, names};
use crate::analysis::{Scope, Subject, try_cleaning};
use crate::{Error, Reason, Result};

const MOST_WINDS: usize = 100;

impl Api {
    async fn subject(&self, field: &str, name: &str) -> Result<Subject> {
        Subject::load(&self.registry, &names::version(field, name)?).await
    }

    async fn scope(
        &self,
        turbine: &str,
        period: Option<v1::Period>,
        level: Option<f64>,
    ) -> Result<Scope> {
        let period = convert::period("period", period.unwrap_or_default())?;
        let level = convert::level(level)?;
        let turbine = match turbine {
            "" => None,
            name => Some(self.registry.stored_turbine(&names::turbine("turbine", name)?).await?),
        };
        Ok(Scope { turbine, period, level })
    }
}

#[tonic::async_trait]
impl AnalysisService for Api {
    async fn evaluate_version(
        &self,
        request: Request<EvaluateVersionRequest>,
    ) -> Reply<EvaluateVersionResponse> {
        let request = request.into_inner();
        let scope = self.scope(&request.turbine, request.period, request.level).await?;
        let subject = self.subject("name", &request.name).await?;
        let found = subject.evaluate(&scope, &self.compute).await?;
        Ok(Response::new(EvaluateVersionResponse {
            version: subject.found.name,
            target: subject.curve.target().to_owned(),
            evaluation: Some(evaluation(&found.evaluation)),
            tracked_coverage: found.tracked_coverage,
            rows_dropped: dropped(&found.dropped),
        }))
    }

    async fn compare_versions(
        &self,
        request: Request<CompareVersionsRequest>,
    ) -> Reply<CompareVersionsResponse> {
        let request = request.into_inner();
        let wind = request.wind.map(wind).transpose().map_err(|error| error.within("wind"))?;
        let scope = self.scope(&request.turbine, request.period, request.level).await?;
        let baseline = self.subject("baseline", &request.baseline).await?;
        let candidate = self.subject("candidate", &request.candidate).await?;
        let found = candidate.compare_with(&baseline, &scope, wind, &self.compute).await?;
        Ok(Response::new(CompareVersionsResponse {
            baseline: baseline.found.name,
            candidate: candidate.found.name,
            target: candidate.curve.target().to_owned(),
            axis: candidate.curve.axis().column().to_owned(),
            ..comparison(&found)
        }))
    }

    async fn get_iec_report(&self, request: Request<GetIecReportRequest>) -> Reply<IecReport> {
        let request = request.into_inner();
        let winds: Result<Vec<_>> = match request.winds.len() {
            ..=MOST_WINDS => request
                .winds
                .into_iter()
                .map(|asked| wind(asked).map_err(|error| error.within("winds")))
                .collect(),
            _ => Err(Error::invalid("winds", format!("give at most {MOST_WINDS}"))),
        };
        let winds = winds?;
        let Subject { asset, found, curve } = self.subject("name", &request.name).await?;
        if curve.kind() != CurveKind::Power {
            return Err(Error::new(
                Reason::WrongState,
                format!("{} is no curve of power against wind speed; name one that is", found.name),
            )
            .into());
        }
        let report = asset.record(&found.version).await?.report;
        // A rotor diameter that was registered after the training still gives Cp.
        let diameter_m = asset
            .registration
            .definition
            .machine
            .rotor_diameter_m
            .or(report.turbine.rotor_diameter_m);
        Ok(Response::new(IecReport {
            version: found.name,
            ..iec_report(&report, diameter_m, &winds)
        }))
    }

    async fn export_curve(
        &self,
        request: Request<ExportCurveRequest>,
    ) -> Reply<ExportCurveResponse> {
        let Subject { asset, found, curve } = self.subject("name", &request.get_ref().name).await?;
        let report = asset.record(&found.version).await?.report;
        Ok(Response::new(ExportCurveResponse {
            version: found.name,
            target: report.target,
            axis: curve.axis().column().to_owned(),
            reference_density_kgm3: report.reference_density_kgm3,
            points: report.table.iter().map(curve_point).collect(),
        }))
    }

    type PreviewCleaningStream = Messages<PreviewCleaningResponse>;

    async fn preview_cleaning(
        &self,
        request: Request<PreviewCleaningRequest>,
    ) -> Reply<Self::PreviewCleaningStream> {
        let PreviewCleaningRequest { name, spec } = request.into_inner();
        let (rows, verdicts) = match spec {
            None => self.subject("name", &name).await?.cleaning(&self.compute).await?,
            Some(spec) => {
                let (spec, period) =
                    convert::spec::parse(spec).map_err(|error| error.within("spec"))?;
                let asset = self.registry.stored_turbine(&names::turbine("name", &name)?).await?;
                try_cleaning(&asset, spec, period, &self.compute).await?
            }
        };
        let room = self.room_to_send(&rows)?;
        let reasons = Vec::from_iter(verdicts.counts().into_keys());
        Ok(in_pieces(rows, room, move |rows, piece| {
            let place = |reason: &Option<_>| reasons.iter().position(|own| Some(*own) == *reason);
            let numbers = verdicts.reasons()[piece]
                .iter()
                .map(|reason| place(reason).map_or(0, |at| at as i32 + 1));
            PreviewCleaningResponse {
                rows: Some(rows),
                reasons: reasons.iter().map(|reason| reason.name().to_owned()).collect(),
                reason_numbers: numbers.collect(),
            }
        }))
    }
}
