//! Connections: accepting a bounded number, speaking HTTP/1.1 or HTTP/2 on each, and draining them.

use std::convert::Infallible;
use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use futures::FutureExt;
use hyper::body::Incoming;
use hyper_util::rt::{TokioExecutor, TokioIo, TokioTimer};
use hyper_util::server::conn::auto::Builder;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::{TcpListener, TcpStream};
use tokio::task::JoinSet;
use tokio_rustls::TlsAcceptor;
use tokio_util::sync::CancellationToken;
use tonic::body::Body;

use super::{Peer, Request, Response};
use crate::access::names_in;
use crate::reload::Current;

/// HTTP/2's default of 64 KiB would make a large batch wait on many round trips.
const WINDOW_BYTES: u32 = 4 << 20;
const HEADER_BYTES: u32 = 32 << 10;
const STREAMS_PER_CONNECTION: u32 = 2048;
/// For a TLS handshake, for HTTP/1.1's headers, and for the answer to a ping.
const PATIENCE: Duration = Duration::from_secs(20);
const PING_EVERY: Duration = Duration::from_secs(60);
/// A client is then asked to make new calls on a new connection, which may reach a new replica.
const CONNECTION_AGE: Duration = Duration::from_secs(600);

pub(crate) struct Listener {
    pub socket: TcpListener,
    pub tls: Option<Current<TlsAcceptor>>,
    pub max_connections: usize,
}

impl Listener {
    /// Accepts connections until `stop`, and returns once the calls on them have ended. Dropping
    /// the future closes them all.
    pub async fn serve<Reply>(
        self,
        handle: impl Fn(Request, Peer) -> Reply + Clone + Send + 'static,
        stop: CancellationToken,
    ) where
        Reply: Future<Output = Response> + Send + 'static,
    {
        let mut connections = JoinSet::new();
        while let Some(accepted) = stop.run_until_cancelled(self.socket.accept()).await {
            while connections.try_join_next().is_some() {}
            match accepted {
                Ok((socket, _)) if connections.len() < self.max_connections => {
                    let tls = self.tls.as_ref().map(Current::get);
                    connections.spawn(serve_socket(socket, tls, handle.clone(), stop.clone()));
                }
                Ok((_, address)) => tracing::warn!(%address, "closed a connection past the limit"),
                Err(error) => {
                    tracing::warn!(%error, "could not accept a connection");
                    tokio::time::sleep(Duration::from_millis(100)).await;
                }
            }
        }
        drop(self);
        while connections.join_next().await.is_some() {}
    }
}

async fn serve_socket<Reply>(
    socket: TcpStream,
    tls: Option<Arc<TlsAcceptor>>,
    handle: impl Fn(Request, Peer) -> Reply + Send + 'static,
    stop: CancellationToken,
) where
    Reply: Future<Output = Response> + Send + 'static,
{
    drop(socket.set_nodelay(true));
    let retired = tokio::time::timeout(CONNECTION_AGE, stop.cancelled()).map(drop);
    let Some(tls) = tls else {
        return serve_connection(socket, move |request| handle(request, Peer::default()), retired)
            .await;
    };
    let address = socket.peer_addr().ok();
    match stop.run_until_cancelled(tokio::time::timeout(PATIENCE, tls.accept(socket))).await {
        Some(Ok(Ok(secured))) => {
            let leaf = secured.get_ref().1.peer_certificates().and_then(<[_]>::first);
            let certificate = leaf.map(|leaf| names_in(leaf)).unwrap_or_default().into();
            let peer = Peer { certificate, ..Peer::default() };
            serve_connection(secured, move |request| handle(request, peer.clone()), retired).await;
        }
        // A load balancer's check connects and hangs up.
        Some(Ok(Err(error))) if error.kind() == std::io::ErrorKind::InvalidData => {
            tracing::info!(?address, %error, "refused a TLS handshake")
        }
        _ => {}
    }
}

/// Answers on one connection. Once it is `retired`, only the calls under way go on.
pub(crate) async fn serve_connection<Reply>(
    io: impl AsyncRead + AsyncWrite + Unpin + Send + 'static,
    handle: impl Fn(Request) -> Reply + Send + 'static,
    retired: impl Future<Output = ()>,
) where
    Reply: Future<Output = Response> + Send + 'static,
{
    let mut http = Builder::new(TokioExecutor::new());
    http.http1()
        .timer(TokioTimer::new())
        .header_read_timeout(PATIENCE)
        .max_buf_size(4 * HEADER_BYTES as usize);
    http.http2()
        .timer(TokioTimer::new())
        .initial_stream_window_size(WINDOW_BYTES)
        .initial_connection_window_size(4 * WINDOW_BYTES)
        .max_concurrent_streams(STREAMS_PER_CONNECTION)
        .max_header_list_size(HEADER_BYTES)
        .keep_alive_interval(PING_EVERY)
        .keep_alive_timeout(PATIENCE);
    let service = hyper::service::service_fn(move |request: http::Request<Incoming>| {
        Box::pin(handle(request.map(Body::new))).map(Ok::<_, Infallible>)
    });
    let mut connection = pin!(http.serve_connection(TokioIo::new(io), service));
    let ended = tokio::select! {
        ended = &mut connection => ended,
        () = retired => {
            connection.as_mut().graceful_shutdown();
            connection.await
        }
    };
    ended.unwrap_or_else(|error| tracing::debug!(%error, "a connection broke"));
}
