//! The connection, and the retries and paging that every call shares.

use std::error::Error as _;
use std::time::{Duration, Instant};

use tonic::transport::{Channel, Endpoint};
use tonic::{Code, Response, Status};

use crate::Result;

/// The pauses before each retry.
const PAUSES_MS: [u64; 5] = [100, 300, 900, 2700, 5000];
const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);
/// A silent connection is pinged after this long, and given up after as long again.
const KEEP_ALIVE: Duration = Duration::from_secs(10);
/// No retry starts after this.
const PATIENCE: Duration = Duration::from_secs(12);
pub(crate) const PAGE_SIZE: i32 = 1000;

/// A connection to Gustline. Clones share it.
///
/// A call that finds the service unavailable or busy is retried for about ten seconds. Each
/// change carries a request id, so a retry never acts twice.
#[derive(Debug, Clone)]
pub struct Client {
    channel: Channel,
}

/// Calls a unary method of a generated client, with retries.
macro_rules! call {
    ($client:expr, $service:ident . $method:ident, $request:expr) => {
        $client.retrying($request, |channel, request| async move {
            $service::new(channel).$method(request).await
        })
    };
}
pub(crate) use call;

/// Gathers the `items` of every page of a listing.
macro_rules! list {
    ($client:expr, $service:ident . $method:ident, $request:expr, $items:ident) => {{
        let (mut request, mut all) = ($request, vec![]);
        request.page_size = $crate::client::PAGE_SIZE;
        loop {
            let page = $crate::client::call!($client, $service.$method, request.clone()).await?;
            all.extend(page.$items);
            if page.next_page_token.is_empty() {
                break Ok(all);
            }
            request.page_token = page.next_page_token;
        }
    }};
}
pub(crate) use list;

impl Client {
    /// Connects to `http://HOST:PORT`; the scheme may be left out.
    pub async fn connect(url: &str) -> Result<Self> {
        let url = if url.contains("://") { url.to_owned() } else { format!("http://{url}") };
        let endpoint =
            Endpoint::from_shared(url.clone()).ok().filter(|_| url.starts_with("http://"));
        let endpoint = endpoint.ok_or_else(|| {
            Status::invalid_argument(format!("{url} is not of the form http://HOST:PORT"))
        })?;
        let endpoint = endpoint
            .connect_timeout(CONNECT_TIMEOUT)
            .http2_keep_alive_interval(KEEP_ALIVE)
            .keep_alive_timeout(KEEP_ALIVE);
        let channel = endpoint.connect().await.map_err(|error| {
            let causes = std::iter::successors(error.source(), |&cause| cause.source());
            let cause = causes.last().map_or_else(|| error.to_string(), ToString::to_string);
            Status::unavailable(format!(
                "cannot reach {url} ({cause}); is `gustline serve` running there?"
            ))
        })?;
        Ok(Self::new(channel))
    }

    /// A client over a channel of the caller's own.
    pub fn new(channel: Channel) -> Self {
        Self { channel }
    }

    /// The channel, for use with the generated clients in [`v1`](crate::v1).
    pub fn channel(&self) -> Channel {
        self.channel.clone()
    }

    pub(crate) async fn retrying<Request: Clone, Reply, Call>(
        &self,
        request: Request,
        call: impl Fn(Channel, Request) -> Call,
    ) -> Result<Reply>
    where
        Call: Future<Output = Result<Response<Reply>, Status>>,
    {
        let (mut pauses_ms, started) = (PAUSES_MS.into_iter(), Instant::now());
        loop {
            let status = match call(self.channel(), request.clone()).await {
                Ok(reply) => return Ok(reply.into_inner()),
                Err(status) => status,
            };
            match pauses_ms.next().filter(|_| may_pass(&status) && started.elapsed() < PATIENCE) {
                Some(pause_ms) => tokio::time::sleep(Duration::from_millis(pause_ms)).await,
                None if status.source().is_none() => return Err(status.into()),
                None => return Err(Status::unavailable(format!("lost the connection to the service ({}); check that it is running, and try again", status.message())).into()),
            }
        }
    }
}

/// A status with a source arose on the way, as when a connection breaks in mid-call.
pub(crate) fn may_pass(status: &Status) -> bool {
    matches!(status.code(), Code::Unavailable | Code::ResourceExhausted)
        || status.source().is_some()
}

pub(crate) fn fresh_id() -> String {
    uuid::Uuid::new_v4().to_string()
}

/// The caller's own request id, if it gave one.
pub(crate) fn or_fresh(id: String) -> String {
    if id.is_empty() { fresh_id() } else { id }
}
