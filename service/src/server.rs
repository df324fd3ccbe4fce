//! Putting the service together, on a socket or within the process.

use std::sync::Arc;
use std::time::Duration;

use futures::FutureExt;
use futures::future::OptionFuture;
use hyper_util::rt::TokioIo;
use object_store::ObjectStore;
use tokio::net::TcpListener;
use tokio_rustls::TlsAcceptor;
use tokio_util::sync::{CancellationToken, DropGuard};
use tokio_util::task::AbortOnDropHandle;
use tonic::transport::{Channel, Endpoint};

use crate::access::PolicySource;
use crate::api::{Api, Courier};
use crate::compute::{Compute, Lane};
use crate::edge::{AuthMode, Gate, Listener, Peer, StatusPort, TlsSource, serve_connection};
use crate::live::Scheduler;
use crate::operations::{Lease, Operations};
use crate::registry::{Registry, check_finished};
use crate::reload::Current;
use crate::storage::Store;
use crate::{Reason, Result, Security, Settings};

/// How long handing over trainings may take at shutdown.
const HANDOVER: Duration = Duration::from_secs(5);
const STATUS_CONNECTIONS: usize = 256;

/// One replica. Any number can share a store.
#[derive(Clone)]
pub struct Service {
    api: Api,
    settings: Settings,
    /// Ends the work in the background once the last clone is gone.
    _chores: Arc<DropGuard>,
}

/// A service with its security in place, ready to listen.
pub struct Server {
    service: Service,
    gate: Arc<Gate>,
    tls: Option<Current<TlsAcceptor>>,
    status: Option<TcpListener>,
}

async fn open_registry(store: &Store, settings: &Settings) -> Result<Registry> {
    check_finished(store).await?;
    let registry = Registry::new(store.clone(), settings.cache_bytes);
    match registry.sync().await {
        // Every call will say so, but a command must get far enough to repair it.
        Err(error) if error.reason() == Reason::Damaged && !settings.is_replica => {}
        synced => synced?,
    }
    if settings.is_replica {
        match store.prove().await {
            // One that may only read can still predict.
            Err(error) if error.is_retryable() => {
                tracing::warn!(%error, "could not write to the store")
            }
            proved => proved?,
        }
    }
    Ok(registry)
}

impl Service {
    /// Fails if the store cannot be read, or if a replica finds that it would lose writes.
    pub async fn open(objects: Arc<dyn ObjectStore>, settings: &Settings) -> Result<Self> {
        let pool = |lane| Compute::new(lane, settings.training_threads.max(1), settings.max_queued);
        let compute = pool(Lane::Training)?;
        let monitoring = pool(Lane::Monitoring)?;
        let store = Store::new(objects);
        let registry = open_registry(&store, settings).await?;
        let length_ms = settings.lease.as_millis().try_into().unwrap_or(i64::MAX);
        let lease = Lease { length_ms, passes_on: settings.is_replica };
        let operations = Operations::new(store.clone(), registry.clone(), compute.clone(), lease);
        let ended = CancellationToken::new();
        let scheduler =
            Scheduler::new(store, registry.clone(), monitoring.clone(), settings, ended.clone());
        let courier = Arc::new(Courier::new(settings)?);
        let chores = [
            registry.clone().refresh().boxed(),
            operations.clone().take_over_orphans().boxed(),
            scheduler.clone().sweep().boxed(),
            courier.clone().deliver(registry.clone()).boxed(),
        ];
        for chore in chores {
            tokio::spawn(ended.clone().run_until_cancelled_owned(chore));
        }
        Ok(Self {
            api: Api::new(
                registry,
                operations,
                compute,
                monitoring,
                scheduler,
                courier,
                settings.transfer_bytes,
            ),
            settings: settings.clone(),
            _chores: Arc::new(ended.drop_guard()),
        })
    }

    /// Fails if a file that `security` names cannot be read.
    pub async fn server(&self, security: &Security) -> Result<Server> {
        let auth_mode = match &security.access {
            Some(path) => AuthMode::Guarded(
                Current::of(PolicySource::new(path.clone(), self.api.lacks_keys.clone())).await?,
            ),
            None => AuthMode::open("anonymous", ""),
        };
        let tls =
            OptionFuture::from(security.tls.clone().map(TlsSource::new).map(Current::of)).await;
        let gate = Gate::new(self.api.clone(), auth_mode, &self.settings);
        Ok(Server { service: self.clone(), gate, tls: tls.transpose()?, status: None })
    }

    /// A channel to this service that uses no socket. Its calls are an admin's, and its changes are
    /// recorded as made by `local:USER`.
    pub fn channel(&self, user: &str) -> Channel {
        let gate = Gate::new(self.api.clone(), AuthMode::open("local", user), &self.settings);
        let connect = tower::service_fn(move |_| {
            let (client, server) = tokio::io::duplex(1 << 20);
            let gate = gate.clone();
            let handle = move |request| gate.clone().handle(request, Peer::default());
            tokio::spawn(serve_connection(server, handle, std::future::pending()));
            async { std::io::Result::Ok(TokioIo::new(client)) }
        });
        Endpoint::from_static("http://localhost").connect_with_connector_lazy(connect)
    }

    /// Hands this process's trainings to other replicas; if it is none, ends them as interrupted,
    /// and finishes monitoring what it has ingested.
    pub async fn stop(&self) {
        drop(tokio::time::timeout(HANDOVER, self.api.operations.stop()).await);
        if !self.settings.is_replica {
            self.api.scheduler.finish().await;
        }
    }
}

impl Server {
    /// Also answers health checks and `/metrics` on `socket`, to anyone and in plain text.
    pub fn with_status(self, socket: TcpListener) -> Self {
        Self { status: Some(socket), ..self }
    }

    /// Answers gRPC and JSON until `shutdown`. Then it ends the streams, gives the other calls the
    /// drain time, and [`stop`](Service::stop)s the service.
    pub async fn serve(self, socket: TcpListener, shutdown: impl Future<Output = ()>) {
        let Self { service, gate, tls, status } = self;
        let port = StatusPort::new(&service.api);
        let _status = status.map(|socket| {
            let listener = Listener { socket, tls: None, max_connections: STATUS_CONNECTIONS };
            let handle = move |request, _| port.clone().handle(request);
            AbortOnDropHandle::new(tokio::spawn(listener.serve(handle, CancellationToken::new())))
        });
        let is_local = tls.is_none() && socket.local_addr().is_ok_and(|own| own.ip().is_loopback());
        let listener = Listener { socket, tls, max_connections: service.settings.max_connections };
        let handle = move |request, peer| gate.clone().handle(request, Peer { is_local, ..peer });
        let deadline = async {
            shutdown.await;
            tracing::info!("shutting down");
            service.api.stopping.cancel();
            tokio::time::sleep(service.settings.drain).await;
        };
        tokio::select! {
            () = listener.serve(handle, CancellationToken::clone(&service.api.stopping)) => {}
            () = deadline => tracing::warn!("cut off the calls that outlasted the drain time"),
        }
        service.stop().await;
    }
}
