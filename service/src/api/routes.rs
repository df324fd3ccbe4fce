//! From a service's name to its handlers.

use std::convert::Infallible;
use std::sync::LazyLock;

use futures::FutureExt;
use futures::future::BoxFuture;
use gustline_proto::inference::grpc_inference_service_server::GrpcInferenceServiceServer;
use gustline_proto::limits::MESSAGE_BYTES;
use gustline_proto::longrunning::operations_server::OperationsServer;
use gustline_proto::v1::analysis_service_server::AnalysisServiceServer;
use gustline_proto::v1::assessment_service_server::AssessmentServiceServer;
use gustline_proto::v1::event_service_server::EventServiceServer;
use gustline_proto::v1::farm_service_server::FarmServiceServer;
use gustline_proto::v1::feed_service_server::FeedServiceServer;
use gustline_proto::v1::fleet_service_server::FleetServiceServer;
use gustline_proto::v1::health_service_server::HealthServiceServer;
use gustline_proto::v1::model_service_server::ModelServiceServer;
use gustline_proto::v1::performance_service_server::PerformanceServiceServer;
use gustline_proto::v1::prediction_service_server::PredictionServiceServer;
use gustline_proto::v1::status_service_server::StatusServiceServer;
use gustline_proto::v1::store_service_server::StoreServiceServer;
use gustline_proto::v1::turbine_service_server::TurbineServiceServer;
use gustline_proto::v1::upkeep_service_server::UpkeepServiceServer;
use gustline_proto::v1::webhook_service_server::WebhookServiceServer;
use gustline_proto::v1::window_service_server::WindowServiceServer;
use tonic::Status;
use tonic::body::Body;
use tonic::codec::CompressionEncoding::{Gzip, Zstd};
use tonic::server::NamedService;
use tonic::service::Routes;
use tonic_health::pb::health_server::HealthServer;
use tower::{Service, ServiceExt};

use super::Api;
use super::descriptors::DESCRIPTOR_SETS;
use crate::{Error, Result};

type Request = http::Request<Body>;
type Response = http::Response<Body>;

/// Both versions of it.
static REFLECTION: LazyLock<Result<Routes>> = LazyLock::new(|| {
    let builder = || {
        let empty = tonic_reflection::server::Builder::configure();
        DESCRIPTOR_SETS
            .into_iter()
            .fold(empty, |builder, set| builder.register_encoded_file_descriptor_set(set))
    };
    let new = builder().build_v1();
    let old = builder().build_v1alpha();
    Ok(Routes::new(new.map_err(Error::internal)?).add_service(old.map_err(Error::internal)?))
});

fn call<S>(server: S, request: Request) -> BoxFuture<'static, Response>
where
    S: Service<Request, Response = Response, Error = Infallible, Future: Send> + Send + 'static,
{
    server.oneshot(request).map(|Ok(reply)| reply).boxed()
}

macro_rules! services {
    ($($server:ident),*) => {
        pub(super) const SERVICES: &[&str] = &[$($server::<Api>::NAME),*];

        impl Api {
            /// Answers a gRPC request that the gate has let in.
            pub fn answer(self, service: &str, request: Request) -> BoxFuture<'static, Response> {
                $(if service == $server::<Self>::NAME {
                    let server = $server::new(self).accept_compressed(Gzip).accept_compressed(Zstd);
                    return call(server.max_decoding_message_size(MESSAGE_BYTES), request);
                })*
                match &*REFLECTION {
                    Ok(routes) => call(routes.clone(), request),
                    Err(error) => std::future::ready(Status::from(error.clone()).into_http()).boxed(),
                }
            }
        }
    };
}

services!(
    PredictionServiceServer,
    GrpcInferenceServiceServer,
    HealthServer,
    TurbineServiceServer,
    WindowServiceServer,
    StatusServiceServer,
    ModelServiceServer,
    AnalysisServiceServer,
    AssessmentServiceServer,
    PerformanceServiceServer,
    EventServiceServer,
    FeedServiceServer,
    FleetServiceServer,
    WebhookServiceServer,
    FarmServiceServer,
    HealthServiceServer,
    StoreServiceServer,
    UpkeepServiceServer,
    OperationsServer
);
