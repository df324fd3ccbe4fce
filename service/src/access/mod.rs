//! Who a caller is, and what it may do. Whatever is not granted is refused.

mod certificate;
mod file;
mod jwt;
mod roles;

use std::collections::HashMap;
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

pub(crate) use self::certificate::names_in;
pub use self::file::create_key;
use self::file::{AccessFile, hash_of};
pub(crate) use self::jwt::is_loopback;
use self::jwt::{Issuer, KeySets};
pub(crate) use self::roles::{Grant, Identity, Role};
use crate::reload::Source;
use crate::{Error, Reason, Result, clock};

/// What a call shows of its sender.
#[derive(Clone, Copy)]
pub(crate) struct Credentials<'a> {
    /// The `authorization` header.
    pub authorization: Option<&'a [u8]>,
    /// The names in a client certificate that TLS has verified.
    pub certificate: &'a [String],
}

/// An access file, ready to judge by.
pub(crate) struct Policy {
    /// By the hash of the key, each with when it expires.
    keys: HashMap<String, (Identity, Option<i64>)>,
    issuers: Vec<Issuer>,
    certificates: HashMap<String, Identity>,
    /// When its loading began.
    loaded: Instant,
    asked: Arc<LastAsked>,
}

/// When a token last had the key sets fetched.
type LastAsked = Mutex<Option<Instant>>;

/// Anyone can make up a key's id, and must not make the service flood its issuer.
const ASK_EVERY: Duration = Duration::from_secs(10);

/// No message repeats any part of a token.
fn unknown(problem: impl Into<String>) -> Error {
    Error::new(Reason::Unauthenticated, problem)
}

fn bearer(header: &[u8]) -> Option<&str> {
    let (scheme, token) = str::from_utf8(header).ok()?.split_once(' ')?;
    scheme.eq_ignore_ascii_case("bearer").then_some(token.trim())
}

impl Policy {
    /// If the token names a key that is not known, and the key sets may be fetched for it: since when that is asked for.
    pub fn ask_for_key(&self, header: &[u8]) -> Option<Instant> {
        bearer(header).filter(|token| jwt::has_unknown_key(&self.issuers, token))?;
        let mut asked = self.asked.lock().unwrap_or_else(PoisonError::into_inner);
        if asked.is_none_or(|moment| moment.elapsed() > ASK_EVERY) {
            *asked = Some(Instant::now());
        }
        asked.filter(|&moment| !self.is_newer_than(moment))
    }

    pub fn is_newer_than(&self, moment: Instant) -> bool {
        self.loaded > moment
    }

    /// A token decides if there is one, even beside a certificate.
    pub fn identify(&self, credentials: Credentials<'_>) -> Result<Identity> {
        let Some(header) = credentials.authorization else {
            let listed =
                credentials.certificate.iter().find_map(|name| self.certificates.get(name));
            return listed.cloned().ok_or_else(|| match credentials.certificate.first() {
                Some(name) => unknown(format!("the certificate of {name:.128} has no roles; add it to the access file, or send a token")),
                None => unknown("the call has no token; send `authorization: Bearer TOKEN`, as GUSTLINE_TOKEN does"),
            });
        };
        let token = bearer(header)
            .ok_or_else(|| unknown("the authorization header is not of the form `Bearer TOKEN`"))?;
        match self.keys.get(&hash_of(token)) {
            Some((_, Some(expires_ms))) if *expires_ms <= clock::now_ms() => {
                Err(unknown("the API key has expired; ask for a new one"))
            }
            Some((identity, _)) => Ok(identity.clone()),
            None if token.contains('.') => jwt::identify(&self.issuers, token),
            None => Err(unknown(
                "the API key is not known; check that it is whole, and in the access file",
            )),
        }
    }
}

/// Where a [`Policy`] comes from.
pub(crate) struct PolicySource {
    path: PathBuf,
    key_sets: KeySets,
    asked: Arc<LastAsked>,
    lacks_keys: Arc<AtomicBool>,
}

impl PolicySource {
    /// It keeps `lacks_keys` set while an issuer has none.
    pub fn new(path: PathBuf, lacks_keys: Arc<AtomicBool>) -> Self {
        Self { path, key_sets: KeySets::default(), asked: Arc::default(), lacks_keys }
    }
}

impl Source for PolicySource {
    type Value = Policy;

    async fn load(&mut self) -> Result<Policy> {
        let loaded = Instant::now();
        let asked = *self.asked.lock().unwrap_or_else(PoisonError::into_inner);
        let file = AccessFile::read(&self.path)?;
        let mut issuers = vec![];
        for entry in file.issuer {
            let keys = self.key_sets.get(&entry.keys, &self.path, asked).await?;
            issuers.push(Issuer { entry, keys });
        }
        self.lacks_keys.store(issuers.iter().any(|own| own.keys.is_empty()), Ordering::Relaxed);
        let keys = file.key.into_iter().map(|key| {
            let identity = Identity::new("key", &key.name, key.roles);
            (key.sha256.to_lowercase(), (identity, key.expires.map(|time| time.0)))
        });
        let certificates = file.certificate.into_iter().map(|entry| {
            let identity = Identity::new("certificate", &entry.name, entry.roles);
            (entry.name, identity)
        });
        Ok(Policy {
            keys: keys.collect(),
            issuers,
            certificates: certificates.collect(),
            loaded,
            asked: self.asked.clone(),
        })
    }
}
