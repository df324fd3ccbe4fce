//! The client, and the retries and paging that every call shares.

use std::error::Error as _;
use std::time::{Duration, Instant};

use futures::{Stream, stream};
use tonic::{Code, Response, Status, Streaming};

use crate::connection::root_cause;
use crate::{Bearer, Channel, Credentials, Result};

/// The pauses before each retry. Each is stretched by up to a half, so that clients fall out of step.
const PAUSES_MS: [u64; 5] = [100, 300, 900, 2700, 5000];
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
        let mut request = $request;
        let mut all = vec![];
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
    /// Connects to `http://HOST:PORT` or `https://HOST:PORT`, without a token.
    pub async fn connect(url: &str) -> Result<Self> {
        Self::connect_with(url, Credentials::default()).await
    }

    /// Connects with a token or certificates.
    pub async fn connect_with(url: &str, credentials: Credentials) -> Result<Self> {
        Ok(Self { channel: credentials.connect(url).await? })
    }

    /// A client over a channel of the caller's own, without a token.
    pub fn new(channel: tonic::transport::Channel) -> Self {
        Self { channel: Channel::new(channel, Bearer::default()) }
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
        let mut pauses_ms = PAUSES_MS.into_iter();
        let started = Instant::now();
        loop {
            let status = match call(self.channel(), request.clone()).await {
                Ok(reply) => return Ok(reply.into_inner()),
                Err(status) => status,
            };
            match pauses_ms.next().filter(|_| may_pass(&status) && started.elapsed() < PATIENCE) {
                Some(pause_ms) => {
                    let stretch_ms = uuid::Uuid::new_v4().as_u64_pair().1 % (pause_ms / 2);
                    tokio::time::sleep(Duration::from_millis(pause_ms + stretch_ms)).await
                }
                None if status.source().is_none() => return Err(status.into()),
                None => return Err(lost(&status).into()),
            }
        }
    }

    /// The messages of a stream that is opened again whenever it breaks. `advance` makes the request
    /// go on after a message.
    pub(crate) fn resuming<Request: Clone, Message, Opening>(
        &self,
        request: Request,
        open: impl Fn(Request) -> Opening + Copy,
        advance: fn(&mut Request, &Message),
    ) -> impl Stream<Item = Result<Message>>
    where
        Opening: Future<Output = Result<Streaming<Message>>>,
    {
        stream::try_unfold((request, None), move |(mut request, mut messages)| async move {
            loop {
                let mut opened: Streaming<Message> = match messages.take() {
                    Some(opened) => opened,
                    None => open(request.clone()).await?,
                };
                match opened.message().await {
                    Ok(Some(message)) => {
                        advance(&mut request, &message);
                        return Ok(Some((message, (request, Some(opened)))));
                    }
                    // A token that has expired may have been replaced. If not, the next opening fails.
                    Err(status) if !may_pass(&status) && status.code() != Code::Unauthenticated => {
                        return Err(status.into());
                    }
                    _ => tokio::time::sleep(Duration::from_secs(1)).await,
                }
            }
        })
    }
}

/// In TLS 1.3 a server refuses a client's certificate only once the connection is in use.
fn is_turned_away(status: &Status) -> bool {
    status.source().is_some_and(|source| root_cause(source).contains("received fatal alert"))
}

fn lost(status: &Status) -> Status {
    let cause = root_cause(status);
    if is_turned_away(status) {
        return Status::unauthenticated(format!(
            "the service wants a client certificate that its CA has signed ({cause})"
        ));
    }
    Status::unavailable(format!(
        "lost the connection to the service ({cause}); check that it is running, and whether it wants https:// or a client certificate"
    ))
}

/// A status with a source arose on the way, as when a connection breaks in mid-call.
pub(crate) fn may_pass(status: &Status) -> bool {
    let is_passing = matches!(status.code(), Code::Unavailable | Code::ResourceExhausted);
    (is_passing || status.source().is_some()) && !is_turned_away(status)
}

pub(crate) fn fresh_id() -> String {
    uuid::Uuid::new_v4().to_string()
}

/// The caller's own request id, if it gave one.
pub(crate) fn or_fresh(id: String) -> String {
    if id.is_empty() { fresh_id() } else { id }
}
