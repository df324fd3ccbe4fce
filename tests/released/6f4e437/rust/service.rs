//! Every public item of `gustline-service`.

use std::fmt::Debug;
use std::fmt::Display;

use gustline_service as service;
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::{any, implements, is};

fn functions_and_constants() {
    let _: fn(&std::path::Path, &str, &[String], Option<i64>) -> service::Result<String> =
        service::create_key;
    is::<Result<u8, service::Error>>(&any::<service::Result<u8>>());
    is::<Result<u8, i8>>(&any::<service::Result<u8, i8>>());
}

fn tls() {
    is::<std::path::PathBuf>(&any::<service::Tls>().certificate);
    is::<std::path::PathBuf>(&any::<service::Tls>().key);
    is::<Option<std::path::PathBuf>>(&any::<service::Tls>().client_ca);
    implements!(service::Tls: Clone + Debug + Send + Sync);
    fn new(
        certificate: impl Into<std::path::PathBuf>,
        key: impl Into<std::path::PathBuf>,
    ) -> service::Tls {
        service::Tls::new(certificate, key)
    }
}

fn error() {
    implements!(tonic::Status: From<service::Error>);
    implements!(service::Error: Clone + Debug + DeserializeOwned + Display + From<gustline_models::Error> + PartialEq + Send + Serialize + Sync + std::error::Error);
    let _: fn(&service::Error) -> service::Reason = service::Error::reason;
    let _: fn(&service::Error) -> Option<&str> = service::Error::field;
    let _: fn(&service::Error) -> &str = service::Error::problem;
}

fn reason() {
    match any::<service::Reason>() {
        service::Reason::InvalidField => {}
        service::Reason::NotFound => {}
        service::Reason::AlreadyExists => {}
        service::Reason::InUse => {}
        service::Reason::UnfitData => {}
        service::Reason::WrongState => {}
        service::Reason::StaleEtag => {}
        service::Reason::Interrupted => {}
        service::Reason::Cancelled => {}
        service::Reason::DeadlineExceeded => {}
        service::Reason::Unauthenticated => {}
        service::Reason::PermissionDenied => {}
        service::Reason::Unimplemented => {}
        service::Reason::Busy => {}
        service::Reason::StoreUnavailable => {}
        service::Reason::Stopping => {}
        service::Reason::Damaged => {}
        service::Reason::NewerFormat => {}
        service::Reason::Internal => {}
        _ => {}
    }
    implements!(service::Reason: Clone + Copy + Debug + DeserializeOwned + Eq + PartialEq + Send + Serialize + Sync);
}

fn server() {
    implements!(service::Server: Send + Sync);
    let _: fn(service::Server, tokio::net::TcpListener) -> service::Server =
        service::Server::with_status;
    fn serve(
        this: service::Server,
        socket: tokio::net::TcpListener,
        shutdown: impl Future<Output = ()> + Send,
    ) -> impl Future<Output = ()> + Send {
        service::Server::serve(this, socket, shutdown)
    }
}

fn service() {
    implements!(service::Service: Clone + Send + Sync);
    fn open(
        objects: std::sync::Arc<dyn object_store::ObjectStore>,
        settings: &service::Settings,
    ) -> impl Future<Output = service::Result<service::Service>> + Send {
        service::Service::open(objects, settings)
    }
    fn server(
        this: &service::Service,
        security: &service::Security,
    ) -> impl Future<Output = service::Result<service::Server>> + Send {
        service::Service::server(this, security)
    }
    let _: fn(&service::Service, &str) -> tonic::transport::Channel = service::Service::channel;
    fn stop(this: &service::Service) -> impl Future<Output = ()> + Send {
        service::Service::stop(this)
    }
}

fn security() {
    is::<Option<service::Tls>>(&any::<service::Security>().tls);
    is::<Option<std::path::PathBuf>>(&any::<service::Security>().access);
    implements!(service::Security: Clone + Debug + Default + Send + Sync);
    let _: fn(&service::Security) -> bool = service::Security::authenticates;
}

fn settings() {
    is::<usize>(&any::<service::Settings>().training_threads);
    is::<usize>(&any::<service::Settings>().max_queued);
    is::<u64>(&any::<service::Settings>().cache_bytes);
    is::<u64>(&any::<service::Settings>().transfer_bytes);
    is::<usize>(&any::<service::Settings>().max_calls);
    is::<usize>(&any::<service::Settings>().max_streams);
    is::<usize>(&any::<service::Settings>().max_connections);
    is::<std::time::Duration>(&any::<service::Settings>().drain);
    is::<std::time::Duration>(&any::<service::Settings>().lease);
    is::<bool>(&any::<service::Settings>().is_replica);
    implements!(service::Settings: Clone + Debug + Default + Send + Sync);
}

fn location() {
    is::<String>(&any::<service::Location>().url);
    is::<Vec<(String, String)>>(&any::<service::Location>().options);
    is::<bool>(&any::<service::Location>().ambient_credentials);
    implements!(service::Location: Clone + Default + Send + Sync);
    fn new(url: impl Into<String>) -> service::Location {
        service::Location::new(url)
    }
    let _: fn(
        &service::Location,
    ) -> service::Result<std::sync::Arc<dyn object_store::ObjectStore>> = service::Location::open;
}
