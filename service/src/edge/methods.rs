//! Every method that can be called, and the role that it takes. One that is not listed cannot be.

use std::collections::HashMap;
use std::sync::LazyLock;

use self::Shape::{Call, Download, Probe, Stream, Wait, Watch};
use crate::access::Role::{self, Admin, Reader, Writer};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Shape {
    /// A health check, which is never shed.
    Probe,
    /// Work with one reply.
    Call,
    /// Work with many.
    Download,
    /// One reply after a long wait.
    Wait,
    /// It stays open for as long as its caller likes.
    Stream,
    /// The same, for anyone.
    Watch,
}

impl Shape {
    /// Whether it must be ended from outside at shutdown, or when its caller loses its role.
    pub fn lasts(self) -> bool {
        matches!(self, Wait | Stream | Watch)
    }

    pub fn has_one_reply(self) -> bool {
        matches!(self, Probe | Call | Wait)
    }
}

pub(super) struct Method {
    /// `SERVICE/METHOD`.
    pub name: &'static str,
    /// `None` if anyone may call it.
    pub role: Option<Role>,
    pub shape: Shape,
}

const fn method(name: &'static str, role: Option<Role>, shape: Shape) -> Method {
    Method { name, role, shape }
}

pub(super) const INGEST: &str = "gustline.v1.FeedService/Ingest";

/// `GET /openapi.json`, which is to HTTP what reflection is to gRPC.
pub(super) static DESCRIPTION: Method = method("openapi.json", Some(Reader), Call);

static METHODS: &[Method] = &[
    method("grpc.health.v1.Health/Check", None, Probe),
    method("grpc.health.v1.Health/Watch", None, Watch),
    method("grpc.reflection.v1.ServerReflection/ServerReflectionInfo", Some(Reader), Stream),
    method("grpc.reflection.v1alpha.ServerReflection/ServerReflectionInfo", Some(Reader), Stream),
    method("inference.GRPCInferenceService/ServerLive", None, Probe),
    method("inference.GRPCInferenceService/ServerReady", None, Probe),
    method("inference.GRPCInferenceService/ModelReady", Some(Reader), Call),
    method("inference.GRPCInferenceService/ServerMetadata", Some(Reader), Call),
    method("inference.GRPCInferenceService/ModelMetadata", Some(Reader), Call),
    method("inference.GRPCInferenceService/ModelInfer", Some(Reader), Call),
    method("google.longrunning.Operations/ListOperations", Some(Reader), Call),
    method("google.longrunning.Operations/GetOperation", Some(Reader), Call),
    method("google.longrunning.Operations/WaitOperation", Some(Reader), Wait),
    method("google.longrunning.Operations/CancelOperation", Some(Writer), Call),
    method("gustline.v1.TurbineService/GetTurbine", Some(Reader), Call),
    method("gustline.v1.TurbineService/ListTurbines", Some(Reader), Call),
    method("gustline.v1.TurbineService/CreateTurbine", Some(Admin), Call),
    method("gustline.v1.TurbineService/UpdateTurbine", Some(Admin), Call),
    method("gustline.v1.TurbineService/DeleteTurbine", Some(Admin), Call),
    method("gustline.v1.WindowService/GetWindow", Some(Reader), Call),
    method("gustline.v1.WindowService/ListWindows", Some(Reader), Call),
    method("gustline.v1.WindowService/DownloadWindow", Some(Reader), Download),
    method("gustline.v1.WindowService/DownloadRows", Some(Reader), Download),
    method("gustline.v1.WindowService/UploadWindow", Some(Writer), Call),
    method("gustline.v1.WindowService/DeleteWindow", Some(Admin), Call),
    method("gustline.v1.ModelService/GetModel", Some(Reader), Call),
    method("gustline.v1.ModelService/ListModels", Some(Reader), Call),
    method("gustline.v1.ModelService/GetVersion", Some(Reader), Call),
    method("gustline.v1.ModelService/ListVersions", Some(Reader), Call),
    method("gustline.v1.ModelService/TrainModel", Some(Writer), Call),
    method("gustline.v1.ModelService/ImportVersion", Some(Writer), Call),
    method("gustline.v1.ModelService/PromoteVersion", Some(Admin), Call),
    method("gustline.v1.ModelService/RollbackModel", Some(Admin), Call),
    method("gustline.v1.ModelService/DeleteAlias", Some(Admin), Call),
    method("gustline.v1.ModelService/DeleteVersion", Some(Admin), Call),
    method("gustline.v1.ModelService/DeleteModel", Some(Admin), Call),
    method("gustline.v1.PredictionService/Predict", Some(Reader), Call),
    method("gustline.v1.PredictionService/Score", Some(Reader), Call),
    method("gustline.v1.PredictionService/StreamPredict", Some(Reader), Stream),
    method("gustline.v1.PredictionService/StreamScore", Some(Reader), Stream),
    method("gustline.v1.AnalysisService/EvaluateVersion", Some(Reader), Call),
    method("gustline.v1.AnalysisService/CompareVersions", Some(Reader), Call),
    method("gustline.v1.AnalysisService/GetIecReport", Some(Reader), Call),
    method("gustline.v1.AnalysisService/ExportCurve", Some(Reader), Call),
    method("gustline.v1.AnalysisService/PreviewCleaning", Some(Reader), Download),
    method("gustline.v1.AssessmentService/AssessFarm", Some(Reader), Download),
    method("gustline.v1.AssessmentService/GetBalance", Some(Reader), Call),
    method("gustline.v1.PerformanceService/GetTrend", Some(Reader), Call),
    method("gustline.v1.PerformanceService/GetUplift", Some(Reader), Call),
    method("gustline.v1.PerformanceService/GetYaw", Some(Reader), Call),
    method("gustline.v1.StatusService/ListStatuses", Some(Reader), Call),
    method("gustline.v1.StatusService/UploadStatuses", Some(Writer), Call),
    method("gustline.v1.StatusService/DeleteStatuses", Some(Admin), Call),
    method("gustline.v1.FarmService/ScoreFarm", Some(Reader), Download),
    method("gustline.v1.HealthService/RankSignals", Some(Reader), Call),
    method("gustline.v1.HealthService/ScoreHealth", Some(Reader), Call),
    method("gustline.v1.EventService/GetEvent", Some(Reader), Call),
    method("gustline.v1.EventService/ListEvents", Some(Reader), Call),
    method("gustline.v1.EventService/FollowEvents", Some(Reader), Stream),
    method("gustline.v1.EventService/SummarizeFarm", Some(Reader), Call),
    method("gustline.v1.EventService/Monitor", Some(Writer), Call),
    method("gustline.v1.EventService/AcknowledgeEvent", Some(Writer), Call),
    method("gustline.v1.FleetService/SearchEvents", Some(Reader), Call),
    method("gustline.v1.FleetService/ListServedVersions", Some(Reader), Call),
    method(INGEST, Some(Writer), Call),
    method("gustline.v1.FeedService/ReplayMonitoring", Some(Writer), Call),
    method("gustline.v1.FeedService/FollowEventChanges", Some(Reader), Stream),
    method("gustline.v1.WebhookService/CreateWebhook", Some(Admin), Call),
    method("gustline.v1.WebhookService/ListWebhooks", Some(Admin), Call),
    method("gustline.v1.WebhookService/TestWebhook", Some(Admin), Call),
    method("gustline.v1.WebhookService/DeleteWebhook", Some(Admin), Call),
    method("gustline.v1.StoreService/CheckStore", Some(Admin), Call),
    method("gustline.v1.StoreService/CollectGarbage", Some(Admin), Call),
    method("gustline.v1.StoreService/ListChanges", Some(Admin), Call),
    method("gustline.v1.UpkeepService/RepairStore", Some(Admin), Call),
    method("gustline.v1.UpkeepService/RetrainModel", Some(Writer), Call),
];

impl Method {
    pub fn named(name: &str) -> Option<&'static Self> {
        static BY_NAME: LazyLock<HashMap<&str, &Method>> =
            LazyLock::new(|| METHODS.iter().map(|method| (method.name, method)).collect());
        BY_NAME.get(name).copied()
    }

    /// Whether it moves or reads many rows, and so may hold its place for long.
    pub fn is_bulky(&self) -> bool {
        const BULKY: [&str; 10] = [
            "ListServedVersions",
            "UploadWindow",
            "EvaluateVersion",
            "CompareVersions",
            "RankSignals",
            "SummarizeFarm",
            "GetBalance",
            "GetTrend",
            "GetUplift",
            "GetYaw",
        ];
        matches!(self.shape, Download | Wait) || BULKY.contains(&self.service_and_method().1)
    }

    pub fn service_and_method(&self) -> (&'static str, &'static str) {
        self.name.split_once('/').unwrap_or_default()
    }
}
