//! Reaching a service: TLS, and the token that goes with every call.

use std::error::Error as StdError;
use std::sync::Arc;
use std::time::Duration;
use std::{fmt, io};

use tonic::metadata::AsciiMetadataValue;
use tonic::service::Interceptor;
use tonic::service::interceptor::InterceptedService;
use tonic::transport::{Certificate, ClientTlsConfig, Endpoint, Identity};
use tonic::{Request, Status};

use crate::Result;

const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);
/// A silent connection is pinged after this long, and given up after as long again.
const KEEP_ALIVE: Duration = Duration::from_secs(10);

/// A connection that adds the token to every call, for the generated clients in [`v1`](crate::v1).
pub type Channel = InterceptedService<tonic::transport::Channel, Bearer>;

/// Whom a client trusts, and how it proves who it is. By default it trusts the system's
/// authorities, and proves nothing.
#[derive(Clone, Default)]
pub struct Credentials {
    bearer: Bearer,
    ca: Option<Certificate>,
    identity: Option<Identity>,
}

impl Credentials {
    /// Sends an API key or a JWT.
    pub fn token(self, token: impl Into<String>) -> Self {
        let token = token.into();
        self.token_from(move || Ok(token.clone()))
    }

    /// Asks `source` before each call, for a token that is renewed. It must be quick.
    pub fn token_from(
        self,
        source: impl Fn() -> io::Result<String> + Send + Sync + 'static,
    ) -> Self {
        Self { bearer: Bearer(Some(Arc::new(source))), ..self }
    }

    /// Trusts these certificates instead of the system's.
    pub fn ca_pem(self, certificates: impl AsRef<[u8]>) -> Self {
        Self { ca: Some(Certificate::from_pem(certificates)), ..self }
    }

    /// Shows a client certificate, for mutual TLS.
    pub fn identity_pem(self, certificate: impl AsRef<[u8]>, key: impl AsRef<[u8]>) -> Self {
        Self { identity: Some(Identity::from_pem(certificate, key)), ..self }
    }

    pub(crate) async fn connect(self, url: &str) -> Result<Channel> {
        let is_tls = self.ca.is_some() || self.identity.is_some();
        let usual = if is_tls { "https" } else { "http" };
        let url = if url.contains("://") { url.to_owned() } else { format!("{usual}://{url}") };
        let malformed = || {
            Status::invalid_argument(
                "the server's address is not of the form http://HOST:PORT or https://HOST:PORT",
            )
        };
        let endpoint = Endpoint::from_shared(url.clone())
            .ok()
            .filter(|_| !url.contains('@'))
            .ok_or_else(malformed)?;
        let endpoint = match endpoint.uri().scheme_str() {
            Some("http") if is_tls => {
                return Err(Status::invalid_argument(format!(
                    "certificates were given, but {url} is plain text; use https://"
                ))
                .into());
            }
            Some("http") => endpoint,
            Some("https") => endpoint.tls_config(self.tls()).map_err(|error| {
                Status::invalid_argument(format!(
                    "the certificates will not do ({})",
                    root_cause(&error)
                ))
            })?,
            _ => return Err(malformed().into()),
        };
        let endpoint = endpoint
            .connect_timeout(CONNECT_TIMEOUT)
            .http2_keep_alive_interval(KEEP_ALIVE)
            .keep_alive_timeout(KEEP_ALIVE);
        let channel = endpoint.connect().await.map_err(|error| {
            let cause = root_cause(&error);
            let advice = match cause.contains("certificate") {
                true => "is its CA trusted, and is that name in its certificate?",
                false => "is `gustline serve` running there?",
            };
            Status::unavailable(format!("cannot reach {url} ({cause}); {advice}"))
        })?;
        Ok(InterceptedService::new(channel, self.bearer))
    }

    fn tls(&self) -> ClientTlsConfig {
        let config = ClientTlsConfig::new().timeout(CONNECT_TIMEOUT);
        let config = match self.ca.clone() {
            Some(ca) => config.ca_certificate(ca),
            None => config.with_native_roots(),
        };
        self.identity.clone().into_iter().fold(config, ClientTlsConfig::identity)
    }
}

pub(crate) fn root_cause(error: &(dyn StdError + 'static)) -> String {
    std::iter::successors(Some(error), |&cause| cause.source()).last().unwrap_or(error).to_string()
}

/// Adds a token to a call, if there is one.
#[derive(Clone, Default)]
pub struct Bearer(Option<Arc<dyn Fn() -> io::Result<String> + Send + Sync>>);

impl fmt::Debug for Bearer {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Bearer").finish_non_exhaustive()
    }
}

impl Interceptor for Bearer {
    fn call(&mut self, mut request: Request<()>) -> Result<Request<()>, Status> {
        let Some(source) = &self.0 else { return Ok(request) };
        let token = source()
            .map_err(|error| Status::unauthenticated(format!("cannot get the token: {error}")))?;
        let mut header =
            AsciiMetadataValue::try_from(format!("Bearer {}", token.trim())).map_err(|_| {
                Status::unauthenticated("the token has a control character, or several lines")
            })?;
        header.set_sensitive(true);
        request.metadata_mut().insert("authorization", header);
        Ok(request)
    }
}
