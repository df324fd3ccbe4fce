//! From a socket to a handler: TLS, HTTP, and the checks that every call passes on every protocol.

mod call;
mod gate;
mod inference;
mod json;
mod listener;
mod methods;
mod openapi;
mod requests;
mod resources;
mod route;
mod status_port;
mod tls;

pub(crate) use self::gate::{AuthMode, Gate, Peer};
pub(crate) use self::listener::{Listener, serve_connection};
pub(crate) use self::status_port::StatusPort;
pub use self::tls::Tls;
pub(crate) use self::tls::TlsSource;

type Verb = http::Method;
type Request = http::Request<tonic::body::Body>;
type Response = http::Response<tonic::body::Body>;
