//! Every public item of `gustline-sdk`.

use std::fmt::Debug;
use std::fmt::Display;

use gustline_sdk as sdk;

use super::{any, implements, is};

fn client() {
    implements!(sdk::Client: Clone + Debug + Send + Sync);
    fn evaluate(
        this: &sdk::Client,
        request: sdk::v1::EvaluateVersionRequest,
    ) -> impl Future<Output = sdk::Result<sdk::v1::EvaluateVersionResponse>> + Send {
        sdk::Client::evaluate(this, request)
    }
    fn compare(
        this: &sdk::Client,
        request: sdk::v1::CompareVersionsRequest,
    ) -> impl Future<Output = sdk::Result<sdk::v1::CompareVersionsResponse>> + Send {
        sdk::Client::compare(this, request)
    }
    fn iec_report(
        this: &sdk::Client,
        request: sdk::v1::GetIecReportRequest,
    ) -> impl Future<Output = sdk::Result<sdk::v1::IecReport>> + Send {
        sdk::Client::iec_report(this, request)
    }
    fn preview_cleaning(
        this: &sdk::Client,
        request: sdk::v1::PreviewCleaningRequest,
    ) -> impl Future<Output = sdk::Result<sdk::v1::PreviewCleaningResponse>> + Send {
        sdk::Client::preview_cleaning(this, request)
    }
    fn export_curve(
        this: &sdk::Client,
        name: &str,
    ) -> impl Future<Output = sdk::Result<sdk::v1::ExportCurveResponse>> + Send {
        sdk::Client::export_curve(this, name)
    }
    fn monitor(
        this: &sdk::Client,
        request: sdk::v1::MonitorRequest,
    ) -> impl Future<Output = sdk::Result<Vec<sdk::v1::MonitorResult>>> + Send {
        sdk::Client::monitor(this, request)
    }
    fn event(
        this: &sdk::Client,
        name: &str,
    ) -> impl Future<Output = sdk::Result<sdk::v1::Event>> + Send {
        sdk::Client::event(this, name)
    }
    fn events(
        this: &sdk::Client,
        request: sdk::v1::ListEventsRequest,
    ) -> impl Future<Output = sdk::Result<Vec<sdk::v1::Event>>> + Send {
        sdk::Client::events(this, request)
    }
    fn acknowledge(
        this: &sdk::Client,
        name: &str,
        note: &str,
    ) -> impl Future<Output = sdk::Result<sdk::v1::Event>> + Send {
        sdk::Client::acknowledge(this, name, note)
    }
    fn follow_events(
        this: &sdk::Client,
        request: sdk::v1::FollowEventsRequest,
    ) -> impl futures::Stream<Item = sdk::Result<sdk::v1::FollowEventsResponse>> {
        sdk::Client::follow_events(this, request)
    }
    fn summarize_farm(
        this: &sdk::Client,
        request: sdk::v1::SummarizeFarmRequest,
    ) -> impl Future<Output = sdk::Result<Vec<sdk::v1::TurbineSummary>>> + Send {
        sdk::Client::summarize_farm(this, request)
    }
    fn score_farm(
        this: &sdk::Client,
        request: sdk::v1::ScoreFarmRequest,
    ) -> impl Future<Output = sdk::Result<Vec<sdk::v1::ScoreFarmResponse>>> + Send {
        sdk::Client::score_farm(this, request)
    }
    fn rank_signals(
        this: &sdk::Client,
        request: sdk::v1::RankSignalsRequest,
    ) -> impl Future<Output = sdk::Result<Vec<sdk::v1::SignalRank>>> + Send {
        sdk::Client::rank_signals(this, request)
    }
    fn score_health(
        this: &sdk::Client,
        request: sdk::v1::ScoreHealthRequest,
    ) -> impl Future<Output = sdk::Result<sdk::v1::ScoreHealthResponse>> + Send {
        sdk::Client::score_health(this, request)
    }
    fn train(
        this: &sdk::Client,
        request: sdk::v1::TrainModelRequest,
    ) -> impl Future<Output = sdk::Result<sdk::v1::Version>> + Send {
        sdk::Client::train(this, request)
    }
    fn start_training(
        this: &sdk::Client,
        request: sdk::v1::TrainModelRequest,
    ) -> impl Future<Output = sdk::Result<sdk::longrunning::Operation>> + Send {
        sdk::Client::start_training(this, request)
    }
    fn import_version(
        this: &sdk::Client,
        request: sdk::v1::ImportVersionRequest,
    ) -> impl Future<Output = sdk::Result<sdk::v1::Version>> + Send {
        sdk::Client::import_version(this, request)
    }
    fn model(
        this: &sdk::Client,
        name: &str,
    ) -> impl Future<Output = sdk::Result<sdk::v1::Model>> + Send {
        sdk::Client::model(this, name)
    }
    fn models(
        this: &sdk::Client,
        turbine_id: &str,
    ) -> impl Future<Output = sdk::Result<Vec<sdk::v1::Model>>> + Send {
        sdk::Client::models(this, turbine_id)
    }
    fn models_of(
        this: &sdk::Client,
        parent: &str,
    ) -> impl Future<Output = sdk::Result<Vec<sdk::v1::Model>>> + Send {
        sdk::Client::models_of(this, parent)
    }
    fn version(
        this: &sdk::Client,
        name: &str,
    ) -> impl Future<Output = sdk::Result<sdk::v1::Version>> + Send {
        sdk::Client::version(this, name)
    }
    fn versions(
        this: &sdk::Client,
        model: &str,
    ) -> impl Future<Output = sdk::Result<Vec<sdk::v1::Version>>> + Send {
        sdk::Client::versions(this, model)
    }
    fn promote(
        this: &sdk::Client,
        version: &str,
        alias: &str,
    ) -> impl Future<Output = sdk::Result<sdk::v1::Model>> + Send {
        sdk::Client::promote(this, version, alias)
    }
    fn roll_back(
        this: &sdk::Client,
        model: &str,
        alias: &str,
    ) -> impl Future<Output = sdk::Result<sdk::v1::Model>> + Send {
        sdk::Client::roll_back(this, model, alias)
    }
    fn delete_alias(
        this: &sdk::Client,
        model: &str,
        alias: &str,
    ) -> impl Future<Output = sdk::Result<sdk::v1::Model>> + Send {
        sdk::Client::delete_alias(this, model, alias)
    }
    fn delete_version(
        this: &sdk::Client,
        name: &str,
    ) -> impl Future<Output = sdk::Result<()>> + Send {
        sdk::Client::delete_version(this, name)
    }
    fn delete_model(
        this: &sdk::Client,
        name: &str,
        force: bool,
    ) -> impl Future<Output = sdk::Result<()>> + Send {
        sdk::Client::delete_model(this, name, force)
    }
    fn finish_training(
        this: &sdk::Client,
        operation: sdk::longrunning::Operation,
        watch: impl FnMut(sdk::v1::OperationMetadata) + Send,
    ) -> impl Future<Output = sdk::Result<sdk::v1::Version>> + Send {
        sdk::Client::finish_training(this, operation, watch)
    }
    fn operation(
        this: &sdk::Client,
        name: &str,
    ) -> impl Future<Output = sdk::Result<sdk::longrunning::Operation>> + Send {
        sdk::Client::operation(this, name)
    }
    fn operations(
        this: &sdk::Client,
    ) -> impl Future<Output = sdk::Result<Vec<sdk::longrunning::Operation>>> + Send {
        sdk::Client::operations(this)
    }
    fn cancel(this: &sdk::Client, name: &str) -> impl Future<Output = sdk::Result<()>> + Send {
        sdk::Client::cancel(this, name)
    }
    fn predict(
        this: &sdk::Client,
        argument_1: sdk::v1::PredictRequest,
    ) -> impl Future<Output = sdk::Result<Vec<sdk::v1::PredictResult>>> + Send {
        sdk::Client::predict(this, argument_1)
    }
    fn score(
        this: &sdk::Client,
        argument_1: sdk::v1::ScoreRequest,
    ) -> impl Future<Output = sdk::Result<Vec<sdk::v1::ScoreResult>>> + Send {
        sdk::Client::score(this, argument_1)
    }
    fn check_store(
        this: &sdk::Client,
    ) -> impl Future<Output = sdk::Result<sdk::v1::CheckStoreResponse>> + Send {
        sdk::Client::check_store(this)
    }
    fn collect_garbage(
        this: &sdk::Client,
        request: sdk::v1::CollectGarbageRequest,
    ) -> impl Future<Output = sdk::Result<sdk::v1::CollectGarbageResponse>> + Send {
        sdk::Client::collect_garbage(this, request)
    }
    fn changes(
        this: &sdk::Client,
        turbine_id: Option<&str>,
    ) -> impl Future<Output = sdk::Result<Vec<sdk::v1::StoredChange>>> + Send {
        sdk::Client::changes(this, turbine_id)
    }
    fn create_turbine(
        this: &sdk::Client,
        id: &str,
        turbine: sdk::v1::Turbine,
    ) -> impl Future<Output = sdk::Result<sdk::v1::Turbine>> + Send {
        sdk::Client::create_turbine(this, id, turbine)
    }
    fn turbine(
        this: &sdk::Client,
        id: &str,
    ) -> impl Future<Output = sdk::Result<sdk::v1::Turbine>> + Send {
        sdk::Client::turbine(this, id)
    }
    fn turbines(
        this: &sdk::Client,
        farm: Option<&str>,
    ) -> impl Future<Output = sdk::Result<Vec<sdk::v1::Turbine>>> + Send {
        sdk::Client::turbines(this, farm)
    }
    fn update_turbine(
        this: &sdk::Client,
        turbine: sdk::v1::Turbine,
        fields: Vec<String>,
    ) -> impl Future<Output = sdk::Result<sdk::v1::Turbine>> + Send {
        sdk::Client::update_turbine(this, turbine, fields)
    }
    fn delete_turbine(
        this: &sdk::Client,
        id: &str,
        force: bool,
    ) -> impl Future<Output = sdk::Result<()>> + Send {
        sdk::Client::delete_turbine(this, id, force)
    }
    fn upload(
        this: &sdk::Client,
        turbine_id: &str,
        rows: &sdk::v1::Rows,
    ) -> impl Future<Output = sdk::Result<Vec<sdk::v1::Window>>> + Send {
        sdk::Client::upload(this, turbine_id, rows)
    }
    fn validate_rows(
        this: &sdk::Client,
        rows: &sdk::v1::Rows,
    ) -> impl Future<Output = sdk::Result<()>> + Send {
        sdk::Client::validate_rows(this, rows)
    }
    fn window(
        this: &sdk::Client,
        name: &str,
    ) -> impl Future<Output = sdk::Result<sdk::v1::Window>> + Send {
        sdk::Client::window(this, name)
    }
    fn windows(
        this: &sdk::Client,
        turbine_id: &str,
    ) -> impl Future<Output = sdk::Result<Vec<sdk::v1::Window>>> + Send {
        sdk::Client::windows(this, turbine_id)
    }
    fn download(
        this: &sdk::Client,
        name: &str,
    ) -> impl Future<Output = sdk::Result<sdk::v1::Rows>> + Send {
        sdk::Client::download(this, name)
    }
    fn rows(
        this: &sdk::Client,
        request: sdk::v1::DownloadRowsRequest,
    ) -> impl Future<Output = sdk::Result<sdk::v1::Rows>> + Send {
        sdk::Client::rows(this, request)
    }
    fn delete_window(
        this: &sdk::Client,
        name: &str,
    ) -> impl Future<Output = sdk::Result<()>> + Send {
        sdk::Client::delete_window(this, name)
    }
    fn connect(url: &str) -> impl Future<Output = sdk::Result<sdk::Client>> + Send {
        sdk::Client::connect(url)
    }
    fn connect_with(
        url: &str,
        credentials: sdk::Credentials,
    ) -> impl Future<Output = sdk::Result<sdk::Client>> + Send {
        sdk::Client::connect_with(url, credentials)
    }
    let _: fn(tonic::transport::Channel) -> sdk::Client = sdk::Client::new;
    let _: fn(&sdk::Client) -> sdk::Channel = sdk::Client::channel;
}

fn bearer() {
    implements!(sdk::Bearer: Clone + Debug + Default + Send + Sync + tonic::service::Interceptor);
}

fn functions_and_constants() {
    is::<tonic::service::interceptor::InterceptedService<tonic::transport::Channel, sdk::Bearer>>(
        &any::<sdk::Channel>(),
    );
    is::<Result<u8, sdk::Error>>(&any::<sdk::Result<u8>>());
    is::<Result<u8, i8>>(&any::<sdk::Result<u8, i8>>());
}

fn credentials() {
    implements!(sdk::Credentials: Clone + Default + Send + Sync);
    fn token(this: sdk::Credentials, token: impl Into<String>) -> sdk::Credentials {
        sdk::Credentials::token(this, token)
    }
    fn token_from(
        this: sdk::Credentials,
        source: impl Fn() -> std::io::Result<String> + Send + Sync + 'static,
    ) -> sdk::Credentials {
        sdk::Credentials::token_from(this, source)
    }
    fn ca_pem(this: sdk::Credentials, certificates: impl AsRef<[u8]>) -> sdk::Credentials {
        sdk::Credentials::ca_pem(this, certificates)
    }
    fn identity_pem(
        this: sdk::Credentials,
        certificate: impl AsRef<[u8]>,
        key: impl AsRef<[u8]>,
    ) -> sdk::Credentials {
        sdk::Credentials::identity_pem(this, certificate, key)
    }
}

fn error() {
    implements!(sdk::Error: Clone + Debug + Display + From<tonic::Status> + From<tonic_types::pb::Status> + Send + Sync + std::error::Error);
    let _: fn(&sdk::Error) -> tonic::Code = sdk::Error::code;
    let _: fn(&sdk::Error) -> Option<String> = sdk::Error::reason;
    let _: fn(&sdk::Error) -> Option<String> = sdk::Error::field;
    let _: fn(&sdk::Error) -> &tonic::Status = sdk::Error::status;
}

fn reexports() {
    use sdk::COLUMNS as _;
    use sdk::Code as _;
    use sdk::inference as _;
    use sdk::limits as _;
    use sdk::longrunning as _;
    use sdk::names as _;
    use sdk::time as _;
    use sdk::v1 as _;
}
