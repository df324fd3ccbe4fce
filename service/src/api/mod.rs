//! The gRPC handlers. Each checks its request, calls the layer below, and words the answer.

mod analysis;
mod convert;
mod events;
mod filter;
mod inference;
mod models;
mod names;
mod operations;
mod paging;
mod predictions;
mod status;
mod turbines;
mod waves;
mod windows;

use gustline_proto::inference::grpc_inference_service_server::GrpcInferenceServiceServer;
use gustline_proto::longrunning::operations_server::OperationsServer;
use gustline_proto::v1::analysis_service_server::AnalysisServiceServer;
use gustline_proto::v1::event_service_server::EventServiceServer;
use gustline_proto::v1::model_service_server::ModelServiceServer;
use gustline_proto::v1::prediction_service_server::PredictionServiceServer;
use gustline_proto::v1::turbine_service_server::TurbineServiceServer;
use gustline_proto::v1::window_service_server::WindowServiceServer;
use tonic::codec::CompressionEncoding::{Gzip, Zstd};
use tonic::service::Routes;
use tonic::{Response, Status};
use tonic_health::ServingStatus;

use crate::compute::Compute;
use crate::operations::Operations;
use crate::registry::{Guard, Registry};
use crate::storage::RequestId;
use crate::{Error, Result};

type Reply<T> = Result<Response<T>, Status>;
type Messages<T> = futures::stream::BoxStream<'static, Result<T, Status>>;

#[derive(Clone)]
pub(crate) struct Api {
    pub registry: Registry,
    pub operations: Operations,
    pub compute: Compute,
    /// Ends the streams that would otherwise hold up a shutdown.
    pub stopping: tokio_util::sync::CancellationToken,
}

impl Api {
    /// Every service, with health and both versions of reflection.
    pub async fn routes(&self) -> Result<Routes> {
        let (reporter, health) = tonic_health::server::health_reporter();
        let mut routes = Routes::builder();
        macro_rules! add {
            ($($server:ident),*) => {$(
                routes.add_service($server::new(self.clone()).accept_compressed(Gzip).accept_compressed(Zstd));
                reporter.set_service_status(<$server<Self> as tonic::server::NamedService>::NAME, ServingStatus::Serving).await;
            )*};
        }
        add!(
            TurbineServiceServer,
            WindowServiceServer,
            ModelServiceServer,
            PredictionServiceServer,
            AnalysisServiceServer,
            EventServiceServer,
            OperationsServer,
            GrpcInferenceServiceServer
        );
        let reflection = || {
            tonic_reflection::server::Builder::configure()
                .register_encoded_file_descriptor_set(gustline_proto::DESCRIPTORS)
                .register_encoded_file_descriptor_set(tonic_types::pb::FILE_DESCRIPTOR_SET)
                .register_encoded_file_descriptor_set(tonic_health::pb::FILE_DESCRIPTOR_SET)
        };
        routes.add_service(health);
        routes.add_service(reflection().build_v1().map_err(Error::internal)?);
        routes.add_service(reflection().build_v1alpha().map_err(Error::internal)?);
        Ok(routes.routes())
    }

    /// Runs a change of several steps to its end, even if its caller hangs up.
    async fn to_the_end<T, Work>(&self, work: impl FnOnce(Self) -> Work) -> Reply<T>
    where
        T: Send + 'static,
        Work: Future<Output = Result<T>> + Send + 'static,
    {
        Ok(Response::new(tokio::spawn(work(self.clone())).await.map_err(Error::internal)??))
    }
}

fn request_id<M: prost::Name>(id: &str, request: &M) -> Option<RequestId> {
    RequestId::new(id, [M::NAME.as_bytes(), &request.encode_to_vec()])
}

fn guard(etag: &str, id: &str, request: &impl prost::Name) -> Guard {
    Guard { etag: etag.to_owned(), request: request_id(id, request) }
}
