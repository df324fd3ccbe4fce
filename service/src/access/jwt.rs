//! JWTs, and the key sets that they are checked against.

use std::collections::HashMap;
use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant};

use jsonwebtoken::errors::ErrorKind;
use jsonwebtoken::jwk::{Jwk, PublicKeyUse};
use jsonwebtoken::{AlgorithmFamily, DecodingKey, Header, Validation};
use serde_json::Value;
use url::{Host, Url};

use super::file::IssuerEntry;
use super::{Identity, unknown};
use crate::metrics::METRICS;
use crate::{Error, Result};

/// How far two clocks may differ.
const LEEWAY_SECONDS: u64 = 30;
const FETCH_EVERY: Duration = Duration::from_secs(60);
const FETCH_TIMEOUT: Duration = Duration::from_secs(5);
const KEY_SET_BYTES: usize = 1 << 20;

/// Each with its id, if it has one.
type Keys = Arc<[(Option<String>, DecodingKey)]>;

pub(super) struct Issuer {
    pub entry: IssuerEntry,
    pub keys: Keys,
}

/// The first issuer that accepts a token says who it is; failing that, the closest says why not.
pub(super) fn identify(issuers: &[Issuer], token: &str) -> Result<Identity> {
    let header = jsonwebtoken::decode_header(token)
        .map_err(|_| unknown("the token is no API key and no signed JWT"))?;
    let mut problem = "no key of a listed issuer has signed it with a listed algorithm".to_owned();
    for issuer in issuers {
        for key in issuer.keys_for(&header) {
            let error = match jsonwebtoken::decode(token, key, &issuer.validation(&header)) {
                Ok(sound) => return issuer.identity(&sound.claims),
                Err(error) => error,
            };
            problem = match error.kind() {
                ErrorKind::ExpiredSignature => "it has expired".to_owned(),
                ErrorKind::ImmatureSignature => "it is not valid yet".to_owned(),
                ErrorKind::InvalidIssuer => "it names another issuer".to_owned(),
                ErrorKind::InvalidAudience => "it is for another audience".to_owned(),
                ErrorKind::MissingRequiredClaim(claim) => format!("it has no claim {claim}"),
                _ => problem,
            };
        }
    }
    Err(unknown(format!("the JWT is refused: {problem}")))
}

pub(super) fn has_unknown_key(issuers: &[Issuer], token: &str) -> bool {
    let is_unknown =
        |header: Header| issuers.iter().all(|own| own.keys_for(&header).next().is_none());
    !issuers.is_empty() && jsonwebtoken::decode_header(token).is_ok_and(is_unknown)
}

/// A claim by its name, or by a path such as `resource_access.gustline.roles`. Any part may hold dots itself.
fn claim<'a>(claims: &'a Value, name: &str) -> Option<&'a Value> {
    let within = |(dot, _)| claim(claims.get(&name[..dot])?, &name[dot + 1..]);
    claims.get(name).or_else(|| name.rmatch_indices('.').find_map(within))
}

impl Issuer {
    fn keys_for(&self, header: &Header) -> impl Iterator<Item = &DecodingKey> {
        let fits = move |(id, key): &&(Option<String>, DecodingKey)| {
            self.entry.algorithms.contains(&header.alg)
                && key.family() == header.alg.family()
                && (id.is_none() || header.kid.is_none() || *id == header.kid)
        };
        self.keys.iter().filter(fits).map(|(_, key)| key)
    }

    fn validation(&self, header: &Header) -> Validation {
        let mut validation = Validation::new(header.alg);
        validation.set_issuer(&[&self.entry.issuer]);
        validation.set_audience(&[&self.entry.audience]);
        // Without this, a token that leaves a claim out would pass its check.
        validation.set_required_spec_claims(&["iss", "aud", "exp"]);
        validation.leeway = LEEWAY_SECONDS;
        validation.validate_nbf = true;
        validation
    }

    /// Roles that are not Gustline's are passed over.
    fn identity(&self, claims: &Value) -> Result<Identity> {
        let name_claim = self.entry.name_claim.as_deref().unwrap_or("sub");
        let name =
            claim(claims, name_claim).and_then(Value::as_str).filter(|name| !name.is_empty());
        let name = name
            .ok_or_else(|| unknown(format!("the JWT is refused: it has no claim {name_claim}")))?;
        let roles_claim = self.entry.roles_claim.as_deref().unwrap_or("roles");
        let words: Vec<_> = match claim(claims, roles_claim) {
            Some(Value::Array(words)) => words.iter().filter_map(Value::as_str).collect(),
            // OAuth separates scopes by spaces. Elsewhere, `writer:Hill Top` must not reach the farm `Hill`.
            Some(Value::String(text)) if ["scope", "scp"].contains(&roles_claim) => {
                text.split(' ').collect()
            }
            Some(Value::String(word)) => vec![word],
            _ => vec![],
        };
        let grants = match &self.entry.roles {
            Some(roles) => {
                words.iter().filter_map(|&word| roles.get(word)).flatten().cloned().collect()
            }
            None => words.iter().filter_map(|word| word.parse().ok()).collect(),
        };
        Ok(Identity::new("jwt", name, grants))
    }
}

/// The key sets that were fetched, each with when.
#[derive(Default)]
pub(super) struct KeySets(HashMap<String, (Keys, Instant)>);

impl KeySets {
    /// A file is read now, relative to the access file. A URL that fails keeps its last keys, so
    /// that an issuer's outage shuts nobody else out.
    /// One that was fetched before it was `asked` for is fetched again.
    pub async fn get(
        &mut self,
        place: &str,
        access: &Path,
        asked: Option<Instant>,
    ) -> Result<Keys> {
        let refusal =
            |problem: String| Error::invalid("access", format!("the key set {place}: {problem}"));
        if !place.contains("://") {
            let bytes =
                std::fs::read(access.with_file_name(place)).map_err(|error| error.to_string());
            return bytes.and_then(|bytes| parse(&bytes)).map_err(refusal);
        }
        let url = Url::parse(place).ok().filter(|url| url.scheme() == "https" || is_loopback(url));
        let url = url.ok_or_else(|| refusal("give an https:// URL, or a file".to_owned()))?;
        let begun = Instant::now();
        if self
            .0
            .get(place)
            .is_none_or(|&(_, fetched)| fetched.elapsed() > FETCH_EVERY || Some(fetched) < asked)
        {
            match fetch(url)
                .await
                .map_err(|error| error.to_string())
                .and_then(|bytes| parse(&bytes))
            {
                Ok(keys) => drop(self.0.insert(place.to_owned(), (keys, begun))),
                Err(problem) => {
                    METRICS.reload_failures.inc();
                    tracing::warn!(error = %refusal(problem), "keeping the keys last fetched, if any");
                }
            }
        }
        Ok(self.0.get(place).map(|(keys, _)| keys.clone()).unwrap_or_default())
    }
}

pub(crate) fn is_loopback(url: &Url) -> bool {
    match url.host() {
        Some(Host::Ipv4(address)) => address.is_loopback(),
        Some(Host::Ipv6(address)) => address.is_loopback(),
        host => host == Some(Host::Domain("localhost")),
    }
}

async fn fetch(url: Url) -> reqwest::Result<Vec<u8>> {
    let client = reqwest::Client::builder()
        .timeout(FETCH_TIMEOUT)
        .redirect(reqwest::redirect::Policy::none());
    let client = if is_loopback(&url) { client.no_proxy() } else { client };
    let mut reply = client.build()?.get(url).send().await?.error_for_status()?;
    let mut bytes = vec![];
    while let Some(chunk) = reply.chunk().await?.filter(|_| bytes.len() < KEY_SET_BYTES) {
        bytes.extend(chunk);
    }
    Ok(bytes)
}

/// Passes over keys that are for encryption, secret, or of an unknown kind.
fn parse(bytes: &[u8]) -> Result<Keys, String> {
    let set: Value =
        serde_json::from_slice(bytes).map_err(|error| format!("it is not JSON ({error})"))?;
    let usable = set["keys"].as_array().into_iter().flatten().filter_map(|key| {
        let jwk: Jwk = serde_json::from_value(key.clone()).ok()?;
        let key =
            DecodingKey::from_jwk(&jwk).ok().filter(|key| key.family() != AlgorithmFamily::Hmac)?;
        jwk.common
            .public_key_use
            .is_none_or(|own| own == PublicKeyUse::Signature)
            .then_some((jwk.common.key_id, key))
    });
    Some(usable.collect::<Keys>())
        .filter(|keys| !keys.is_empty())
        .ok_or_else(|| "it has no public key for signatures".to_owned())
}
