//! What every call passes, on any protocol: who is it, may it, is there room, and is there time.

use std::net::IpAddr;
use std::panic::AssertUnwindSafe;
use std::sync::Arc;
use std::time::Duration;

use futures::FutureExt;
use http::header::{ALLOW, AUTHORIZATION, HOST, ORIGIN, WWW_AUTHENTICATE};
use http::uri::Authority;
use http::{HeaderMap, HeaderValue, StatusCode};
use http_body_util::{BodyExt, Limited};
use tokio::time::Instant;
use tonic::body::Body;
use tonic::{Code, Status};
use tower_http::timeout::{TimeoutBody, TimeoutError};
use tracing::Instrument;

use super::call::{Call, describe};
use super::methods::{Method, Shape};
use super::route::{Form, Route};
use super::{Request, Response, Verb, inference, json, openapi};
use crate::access::{Credentials, Grant, Identity, Policy};
use crate::api::Api;
use crate::registry::Caller;
use crate::reload::Current;
use crate::shares::{Party, Share, Shares};
use crate::{Error, Reason, Result, Settings};

/// A caller that stops in the middle of its request loses its place after this long.
const SILENCE: Duration = Duration::from_secs(60);
/// How often a stream's caller is identified again.
const RECHECK: Duration = Duration::from_secs(5);
/// What someone unknown may send, and how many of them may watch the health.
const PROBE_BYTES: usize = 1024;
const WATCHES: usize = 256;

/// How callers are identified.
pub(crate) enum AuthMode {
    /// Everyone is an admin: under its certificate's name, or else this one.
    Open(Identity),
    Guarded(Current<Policy>),
}

impl AuthMode {
    pub fn open(kind: &str, name: &str) -> Self {
        Self::Open(Identity::new(kind, name, vec![Grant::EVERYTHING]))
    }
}

/// The other end of a connection.
#[derive(Clone, Default)]
pub(crate) struct Peer {
    /// The names in its certificate, once TLS has verified that.
    pub certificate: Arc<[String]>,
    /// It called a port that only this machine can reach, without TLS.
    pub is_local: bool,
}

pub(crate) struct Gate {
    api: Api,
    auth_mode: AuthMode,
    calls: Arc<Shares>,
    streams: Arc<Shares>,
    watches: Arc<Shares>,
}

/// A call that has been let in.
struct AdmittedCall {
    method: &'static Method,
    caller: Caller,
    authorization: Option<HeaderValue>,
    peer: Peer,
    deadline: Option<Instant>,
}

impl Gate {
    pub fn new(api: Api, auth_mode: AuthMode, settings: &Settings) -> Arc<Self> {
        let [calls, streams, watches] =
            [settings.max_calls, settings.max_streams, WATCHES].map(Shares::new);
        Arc::new(Self { api, auth_mode, calls, streams, watches })
    }

    pub async fn handle(self: Arc<Self>, request: Request, peer: Peer) -> Response {
        let route = Route::of(&request);
        let is_grpc = matches!(route.form, Form::Grpc);
        let is_head = request.method() == Verb::HEAD;
        let headers = request.headers();
        let mut call = Call::arrive(route.method, if is_grpc { "grpc" } else { "json" }, headers);
        let mut admitted = self.admit(&mut call, &route, &request, peer.clone());
        if admitted.is_err() && Box::pin(self.fetch_unknown_key(headers.get(AUTHORIZATION))).await {
            admitted = self.admit(&mut call, &route, &request, peer);
        }
        let (answer, pass) = match admitted {
            Err(error) => (Err(error.into()), None),
            Ok(pass) => {
                let api = self.api.on_behalf_of(
                    pass.caller.clone(),
                    pass.method.is_bulky(),
                    call.place.clone(),
                );
                let answer =
                    AssertUnwindSafe(answer(api, pass.method, &route.form, request)).catch_unwind();
                let panicked = |_| Err(Error::internal("the call panicked").into());
                let answer = tokio::select! {
                    biased;
                    answer = answer.instrument(call.span.clone()) => answer.unwrap_or_else(panicked),
                    error = self.cut(&pass) => Err(error.into()),
                };
                (answer, Some(pass).filter(|pass| !pass.method.shape.has_one_reply()))
            }
        };
        // Over HTTP/2, hyper would send the body of a reply to HEAD.
        let trimmed = |reply: Response| if is_head { reply.map(|_| Body::empty()) } else { reply };
        match answer {
            Ok(reply) if is_grpc => {
                call.follow(reply, pass.map(|pass| async move { self.cut(&pass).await }.boxed()))
            }
            Err(status) if is_grpc => call.follow(status.into_http(), None),
            Ok(reply) => {
                call.end(Code::Ok, "");
                call.follow(trimmed(reply), None)
            }
            Err(status) => {
                call.end(status.code(), status.message());
                call.follow(trimmed(refusal(&route, &status)), None)
            }
        }
    }

    /// An issuer signs with a new key as soon as it has one. Gives whether the keys were fetched again.
    async fn fetch_unknown_key(&self, authorization: Option<&HeaderValue>) -> bool {
        let AuthMode::Guarded(policy) = &self.auth_mode else { return false };
        let Some(asked) = authorization.and_then(|own| policy.get().ask_for_key(own.as_bytes()))
        else {
            return false;
        };
        let Some(_place) = self.watches.take(Party::default(), 1) else { return false };
        policy.reload_until(|own| own.is_newer_than(asked)).await
    }

    fn admit(
        &self,
        call: &mut Call,
        route: &Route,
        request: &Request,
        peer: Peer,
    ) -> Result<AdmittedCall> {
        let method = route.method.ok_or_else(|| route.absence(request.uri().path()))?;
        let headers = request.headers();
        let authorization = headers.get(AUTHORIZATION).cloned();
        let is_open = matches!(self.auth_mode, AuthMode::Open(_));
        // A page whose own name has been pointed at loopback sends no origin when it reads.
        if is_open && peer.is_local && method.role.is_some() && reads_by_name(request) {
            return Err(Error::new(
                Reason::Unauthenticated,
                "a service on loopback that checks no token is read only as localhost or by its address",
            ));
        }
        // A web page can reach loopback, and a browser shows its user's certificate by itself.
        if headers.contains_key(ORIGIN) && (authorization.is_none() || is_open) {
            return Err(Error::new(
                Reason::Unauthenticated,
                "a call from a web page needs a token, and a service that checks it",
            ));
        }
        let caller = self.caller(method, authorization.as_ref(), &peer, &call.span)?;
        call.place = self.place(method, &caller)?.map(Arc::new);
        let deadline = deadline(headers);
        // A timer would fire only after a quick call had been answered.
        if deadline.is_some_and(|deadline| deadline <= Instant::now()) {
            return Err(too_late());
        }
        Ok(AdmittedCall { method, caller, authorization, peer, deadline })
    }

    fn caller(
        &self,
        method: &Method,
        authorization: Option<&HeaderValue>,
        peer: &Peer,
        span: &tracing::Span,
    ) -> Result<Caller> {
        let Some(role) = method.role else { return Ok(Caller::of_no_farm()) };
        let identity = match (&self.auth_mode, peer.certificate.first()) {
            (AuthMode::Open(_), Some(name)) => {
                Identity::new("certificate", name, vec![Grant::EVERYTHING])
            }
            (AuthMode::Open(identity), None) => identity.clone(),
            (AuthMode::Guarded(policy), _) => policy.get().identify(Credentials {
                authorization: authorization.map(HeaderValue::as_bytes),
                certificate: &peer.certificate,
            })?,
        };
        span.record("caller", &*identity.name);
        identity.acting_as(role)
    }

    /// Sheds rather than queues. Tower's own limit would free a place at a reply's first byte, and
    /// so bound neither streams nor the replies that wait for a slow reader.
    fn place(&self, method: &Method, caller: &Caller) -> Result<Option<Share>> {
        let (places, what) = match method.shape {
            Shape::Probe => return Ok(None),
            Shape::Call | Shape::Download => (&self.calls, "calls"),
            Shape::Wait | Shape::Stream => (&self.streams, "streams"),
            Shape::Watch => (&self.watches, "watches"),
        };
        let full = || {
            Error::new(
                Reason::Busy,
                format!(
                    "this replica has as many {what} as it takes at once, in all or from this caller; retry shortly"
                ),
            )
        };
        places
            .take(Party { caller: caller.name.clone(), is_bulky: method.is_bulky() }, 1)
            .map(Some)
            .ok_or_else(full)
    }

    /// Why a call must end now, once it must.
    async fn cut(&self, pass: &AdmittedCall) -> Error {
        let late = async {
            tokio::time::sleep_until(pass.deadline?).await;
            Some(too_late())
        };
        let dismissed = async {
            while pass.method.shape.lasts() {
                if tokio::time::timeout(RECHECK, self.api.stopping.cancelled()).await.is_ok() {
                    return Some(Error::new(
                        Reason::Stopping,
                        "the service is shutting down; resume on another",
                    ));
                }
                match self.caller(
                    pass.method,
                    pass.authorization.as_ref(),
                    &pass.peer,
                    &tracing::Span::none(),
                ) {
                    Ok(caller) if caller == pass.caller => {}
                    Ok(_) => {
                        return Some(Error::new(
                            Reason::Stopping,
                            "the caller's roles have changed; resume in a new call",
                        ));
                    }
                    Err(error) => return Some(error),
                }
            }
            None
        };
        tokio::select! {
            Some(error) = late => error,
            Some(error) = dismissed => error,
            else => std::future::pending().await,
        }
    }
}

/// Whether it is a GET or the like, under a name that someone else could own.
fn reads_by_name(request: &Request) -> bool {
    let in_header = || Authority::try_from(request.headers().get(HOST)?.as_bytes()).ok();
    request.method().is_safe()
        && request.uri().authority().cloned().or_else(in_header).is_some_and(|authority| {
            let host = authority.host().trim_matches(['[', ']']);
            !host.eq_ignore_ascii_case("localhost") && host.parse::<IpAddr>().is_err()
        })
}

async fn answer(
    api: Api,
    method: &'static Method,
    form: &Form,
    request: Request,
) -> Result<Response, Status> {
    let request = request.map(|body| bounded(method, body));
    match form {
        Form::Grpc => Ok(api.answer(method.service_and_method().0, request).await),
        Form::Description => Ok(openapi::reply()),
        Form::Inference(model) => Box::pin(inference::answer(api, method, model, request)).await,
        _ => Box::pin(json::answer(api, method, form, request)).await,
    }
}

/// An error over HTTP, in the shape that the route's callers expect.
fn refusal(route: &Route, status: &Status) -> Response {
    let allow = HeaderValue::try_from(route.allow()).ok().filter(|allow| !allow.is_empty());
    let code = if allow.is_some() { 405 } else { describe(status.code()).1 };
    let code = StatusCode::from_u16(code).unwrap_or(StatusCode::INTERNAL_SERVER_ERROR);
    let error = match route.form {
        Form::Inference(_) => serde_json::json!({"error": status.message()}),
        _ => json::error(status, code),
    };
    let mut reply = json::reply(code, error.to_string().into_bytes());
    reply.headers_mut().extend(allow.map(|allow| (ALLOW, allow)));
    if status.code() == Code::Unauthenticated {
        reply.headers_mut().insert(WWW_AUTHENTICATE, HeaderValue::from_static("Bearer"));
    }
    reply
}

/// A request's body, with the limits that its method has beside the one on each message.
pub(super) fn bounded(method: &Method, body: Body) -> Body {
    let failure = |error: tower::BoxError| match error.is::<TimeoutError>() {
        true => Error::new(Reason::DeadlineExceeded, "the request stopped arriving").into(),
        false => Status::from_error(error),
    };
    match method.shape {
        Shape::Stream => body,
        Shape::Probe | Shape::Watch => {
            Body::new(TimeoutBody::new(SILENCE, Limited::new(body, PROBE_BYTES)).map_err(failure))
        }
        _ => Body::new(TimeoutBody::new(SILENCE, body).map_err(failure)),
    }
}

fn too_late() -> Error {
    Error::new(Reason::DeadlineExceeded, "the call's deadline has passed")
}

/// From `grpc-timeout`: up to eight digits and a unit.
fn deadline(headers: &HeaderMap) -> Option<Instant> {
    let text = headers.get("grpc-timeout")?.to_str().ok()?;
    let (count, unit) = text.split_at_checked(text.len().checked_sub(1)?)?;
    let unit = match unit {
        "H" => Duration::from_secs(3600),
        "M" => Duration::from_secs(60),
        "S" => Duration::from_secs(1),
        "m" => Duration::from_millis(1),
        "u" => Duration::from_micros(1),
        "n" => Duration::from_nanos(1),
        _ => return None,
    };
    Instant::now().checked_add(unit.checked_mul(count.parse().ok()?)?)
}
