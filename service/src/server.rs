//! Putting the service together, on a socket or within the process.

use std::any::Any;
use std::io;
use std::sync::Arc;
use std::time::Duration;

use futures::Stream;
use hyper_util::rt::TokioIo;
use object_store::ObjectStore;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::TcpListener;
use tokio_util::sync::CancellationToken;
use tokio_util::task::AbortOnDropHandle;
use tonic::transport::server::{Connected, TcpIncoming};
use tonic::transport::{Channel, Endpoint, Server};
use tower_http::catch_panic::CatchPanicLayer;

use crate::api::Api;
use crate::compute::Compute;
use crate::operations::Operations;
use crate::registry::Registry;
use crate::storage::Store;
use crate::{Error, Result};

/// How long calls in flight may take to finish at shutdown.
const DRAIN: Duration = Duration::from_secs(10);
/// HTTP/2's default of 64 KiB would make a large batch wait on many round trips.
const WINDOW_BYTES: u32 = 4 << 20;

/// What a service may use.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Settings {
    /// Threads for training and analysis. By default all cores but one, which is left to serving.
    pub training_threads: usize,
    /// The most that cached curves may weigh.
    pub cache_bytes: u64,
}

impl Default for Settings {
    fn default() -> Self {
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        Self { training_threads: cores.saturating_sub(1).max(1), cache_bytes: 512 << 20 }
    }
}

/// One replica. Any number can share a store.
#[derive(Clone)]
pub struct Service {
    api: Api,
    _refresh: Arc<AbortOnDropHandle<()>>,
}

impl Service {
    /// Fails if the store cannot be read.
    pub async fn open(objects: Arc<dyn ObjectStore>, settings: &Settings) -> Result<Self> {
        let (store, compute) =
            (Store::new(objects), Compute::new(settings.training_threads.max(1))?);
        let registry = Registry::open(store.clone(), settings.cache_bytes).await?;
        let refresh = AbortOnDropHandle::new(tokio::spawn(registry.clone().refresh()));
        let operations = Operations::new(store, registry.clone(), compute.clone());
        Ok(Self {
            api: Api { registry, operations, compute, stopping: CancellationToken::new() },
            _refresh: Arc::new(refresh),
        })
    }

    /// Answers calls until `shutdown`, then gives those in flight ten seconds.
    pub async fn serve(
        &self,
        listener: TcpListener,
        shutdown: impl Future<Output = ()>,
    ) -> Result<()> {
        let stop = CancellationToken::new();
        let incoming = TcpIncoming::from(listener).with_nodelay(Some(true));
        let deadline = async {
            shutdown.await;
            stop.cancel();
            tokio::time::sleep(DRAIN).await;
        };
        let served = tokio::select! {
            served = self.clone().accept(incoming, stop.clone()) => served,
            () = deadline => Ok(()),
        };
        self.stop().await;
        served
    }

    /// A channel to this service that uses no socket.
    pub fn channel(&self) -> Channel {
        let (sender, incoming) = futures::channel::mpsc::unbounded();
        tokio::spawn(self.clone().accept(incoming, CancellationToken::new()));
        let connect = tower::service_fn(move |_| {
            let (client, server) = tokio::io::duplex(1 << 20);
            let sent = sender.unbounded_send(Ok(server)).map_err(io::Error::other);
            async { sent.map(|()| TokioIo::new(client)) }
        });
        Endpoint::from_static("http://localhost").connect_with_connector_lazy(connect)
    }

    /// Ends the trainings that this process runs, as interrupted.
    pub async fn stop(&self) {
        drop(tokio::time::timeout(DRAIN, self.api.operations.stop()).await);
    }

    async fn accept<Io>(
        self,
        incoming: impl Stream<Item = io::Result<Io>>,
        stop: CancellationToken,
    ) -> Result<()>
    where
        Io: AsyncRead + AsyncWrite + Connected + Unpin + Send + 'static,
    {
        let on_panic = |_: Box<dyn Any + Send>| {
            tonic::Status::from(Error::internal("the call panicked"))
                .into_http::<tonic::body::Body>()
        };
        Server::builder()
            .initial_stream_window_size(WINDOW_BYTES)
            .initial_connection_window_size(4 * WINDOW_BYTES)
            .layer(CatchPanicLayer::custom(on_panic))
            .add_routes(Api { stopping: stop.clone(), ..self.api.clone() }.routes().await?)
            .serve_with_incoming_shutdown(incoming, stop.cancelled())
            .await
            .map_err(Error::internal)
    }
}
