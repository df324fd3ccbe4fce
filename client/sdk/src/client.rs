//! The connection, and the retries and paging that every call shares.

use std::error::Error as _;
use std::time::Duration;

use tonic::transport::{Channel, Endpoint};
use tonic::{Code, Response, Status};

use crate::Result;

/// The pauses before each retry.
const PAUSES_MS: [u64; 5] = [100, 300, 900, 2700, 5000];
const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);
const KEEP_ALIVE: Duration = Duration::from_secs(30);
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
        let endpoint =
            endpoint.connect_timeout(CONNECT_TIMEOUT).http2_keep_alive_interval(KEEP_ALIVE);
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
        for pause_ms in PAUSES_MS {
            match call(self.channel(), request.clone()).await {
                Err(status) if may_pass(&status) => {
                    tokio::time::sleep(Duration::from_millis(pause_ms)).await
                }
                reply => return Ok(reply?.into_inner()),
            }
        }
        Ok(call(self.channel(), request).await?.into_inner())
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
