//! Sending one signed message, to a host that the operator allows.

use std::sync::OnceLock;
use std::time::Duration;

use http::header::CONTENT_TYPE;
use standardwebhooks::{HEADER_WEBHOOK_ID, HEADER_WEBHOOK_SIGNATURE, HEADER_WEBHOOK_TIMESTAMP};
use url::{Host, Url};

use crate::metrics::METRICS;
use crate::registry::Receiver;
use crate::{Error, Result, Settings, clock};

/// With the first pause, a receiver that hangs is tried again within ten seconds.
pub(super) const TIMEOUT: Duration = Duration::from_secs(7);

pub(crate) struct Courier {
    hosts: Vec<Host>,
    pub(super) is_replica: bool,
    pub(super) lease: Duration,
    /// Through the system's proxy, and without it. Each is made when it is first needed, since that
    /// reads the system's certificates.
    clients: [OnceLock<Result<reqwest::Client, String>>; 2],
}

fn host(text: &str) -> Result<Host> {
    let problem = || {
        Error::invalid(
            "--webhook-allow",
            format!(
                "\"{text:.100}\" is no host; give a name or an address, without a scheme, a port or a wildcard"
            ),
        )
    };
    let parsed = text.parse().map(Host::Ipv6).or_else(|_| Host::parse(text));
    parsed.ok().filter(|_| !text.contains('*')).ok_or_else(problem)
}

fn parse(url: &str) -> Result<Url> {
    // The message does not repeat the URL, which may be a secret.
    let parsed = Url::parse(url)
        .ok()
        .filter(|own| ["http", "https"].contains(&own.scheme()) && own.has_host());
    parsed.ok_or_else(|| Error::invalid("url", "is no URL that starts with http:// or https://"))
}

/// Without the URL.
fn describe(error: reqwest::Error) -> String {
    if error.is_timeout() {
        return format!("the receiver gave no answer in {} s", TIMEOUT.as_secs());
    }
    let error = error.without_url();
    let causes = std::iter::successors(Some(&error as &dyn std::error::Error), |own| own.source());
    format!("the receiver cannot be reached ({:.200})", causes.last().unwrap_or(&error).to_string())
}

impl Courier {
    pub fn new(settings: &Settings) -> Result<Self> {
        Ok(Self {
            hosts: settings.webhook_hosts.iter().map(|own| host(own)).collect::<Result<_>>()?,
            is_replica: settings.is_replica,
            lease: settings.lease,
            clients: Default::default(),
        })
    }

    fn allowed(&self, url: &str) -> Result<Url> {
        let url = parse(url)?;
        if url.host().is_some_and(|host| self.hosts.contains(&host.to_owned())) {
            return Ok(url);
        }
        let host = url.host_str().unwrap_or_default();
        Err(Error::invalid(
            "url",
            format!("the host {host} is not allowed; start the server with --webhook-allow {host}"),
        ))
    }

    pub(super) fn may_call(&self, url: &str) -> bool {
        self.allowed(url).is_ok()
    }

    /// A command that works on the store directly does not know its servers' lists, and calls nobody.
    pub(super) fn check_listed(&self, url: &str) -> Result<()> {
        if self.is_replica { self.allowed(url) } else { parse(url) }.map(drop)
    }

    fn client(&self, url: &Url) -> Result<&reqwest::Client, String> {
        let is_direct = crate::access::is_loopback(url);
        let build = || {
            let builder = reqwest::Client::builder()
                .timeout(TIMEOUT)
                .redirect(reqwest::redirect::Policy::none());
            let builder = builder.user_agent(concat!("gustline/", env!("CARGO_PKG_VERSION")));
            if is_direct { builder.no_proxy() } else { builder }.build().map_err(describe)
        };
        self.clients[usize::from(is_direct)].get_or_init(build).as_ref().map_err(String::clone)
    }

    /// On failure, what went wrong.
    pub(super) async fn send(
        &self,
        receiver: &Receiver,
        id: &str,
        body: String,
    ) -> Result<(), String> {
        let sent = self.post(receiver, id, body).await;
        let outcome = if sent.is_ok() { "ok" } else { "failed" };
        METRICS.webhook_deliveries.get_or_create(&[("outcome", outcome)]).inc();
        sent
    }

    async fn post(&self, receiver: &Receiver, id: &str, body: String) -> Result<(), String> {
        let url = self.allowed(&receiver.url).map_err(|error| error.problem().to_owned())?;
        let time_s = clock::now_ms() / 1000;
        let signature = standardwebhooks::Webhook::new(&receiver.secret)
            .and_then(|key| key.sign(id, time_s, body.as_bytes()));
        let request = self
            .client(&url)?
            .post(url)
            .header(CONTENT_TYPE, "application/json")
            .header(HEADER_WEBHOOK_ID, id)
            .header(HEADER_WEBHOOK_TIMESTAMP, time_s)
            .header(
                HEADER_WEBHOOK_SIGNATURE,
                signature.map_err(|_| "its stored secret is damaged")?,
            );
        match request.body(body).send().await.map_err(describe)?.status() {
            status if status.is_success() => Ok(()),
            status if status.is_redirection() => {
                Err(format!("the receiver answered {status}, and redirects are not followed"))
            }
            status => Err(format!("the receiver answered {status}")),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_listed_hosts_themselves_are_allowed() {
        let webhook_hosts = ["Hooks.Example.com", "::1"].map(str::to_owned).into();
        let courier = Courier::new(&Settings { webhook_hosts, ..Settings::default() }).unwrap();
        for url in
            ["https://hooks.example.com/a", "http://HOOKS.example.com:8080", "http://[::1]:9/"]
        {
            assert!(courier.may_call(url), "{url}");
        }
        for url in [
            "https://hooks.example.com.example.org/",
            "https://hooks.example.com@example.org/",
            "https://a.hooks.example.com/",
            "ftp://hooks.example.com/",
            "http://127.0.0.1/",
        ] {
            assert!(!courier.may_call(url), "{url}");
        }
        assert!(
            ["https://example.com", "example.com:80", "*.example.com"]
                .iter()
                .all(|own| host(own).is_err())
        );
    }
}
