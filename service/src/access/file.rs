//! The access file: API keys by their hashes, the issuers of JWTs, and client certificates.

use std::collections::{HashMap, HashSet};
use std::fs::OpenOptions;
use std::io::Write;
use std::path::Path;

use jsonwebtoken::{Algorithm, AlgorithmFamily};
use serde::Deserialize;
use sha2::{Digest, Sha256};
use uuid::Uuid;

use super::Grant;
use crate::registry::check_label;
use crate::{Error, Result, clock};

/// Lets a scanner for leaked secrets know a key.
const KEY_PREFIX: &str = "gustline_";

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct AccessFile {
    pub key: Vec<KeyEntry>,
    pub issuer: Vec<IssuerEntry>,
    pub certificate: Vec<CertificateEntry>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct KeyEntry {
    pub name: String,
    pub sha256: String,
    pub roles: Vec<Grant>,
    pub expires: Option<UnixMs>,
}

#[derive(Deserialize)]
#[serde(try_from = "toml::Value")]
pub(super) struct UnixMs(pub i64);

impl TryFrom<toml::Value> for UnixMs {
    type Error = &'static str;

    fn try_from(value: toml::Value) -> Result<Self, Self::Error> {
        let text =
            value.as_str().map(str::to_owned).or_else(|| Some(value.as_datetime()?.to_string()));
        let time = text.and_then(|text| text.parse::<jiff::Timestamp>().ok());
        time.map(|time| Self(time.as_millisecond()))
            .ok_or("give a time such as 2030-01-01T00:00:00Z")
    }
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct IssuerEntry {
    pub issuer: String,
    pub audience: String,
    /// The key set's URL, or its file.
    pub keys: String,
    pub algorithms: Vec<Algorithm>,
    pub roles_claim: Option<String>,
    pub name_claim: Option<String>,
    /// From the issuer's words to Gustline's roles. With it, no other word grants anything.
    pub roles: Option<HashMap<String, Vec<Grant>>>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct CertificateEntry {
    pub name: String,
    pub roles: Vec<Grant>,
}

/// A key is 244 random bits, so a slow hash would add nothing.
pub(super) fn hash_of(key: &str) -> String {
    Sha256::digest(key).iter().map(|byte| format!("{byte:02x}")).collect()
}

fn refusal(path: &Path, problem: impl std::fmt::Display) -> Error {
    Error::invalid("access", format!("{}: {problem}", path.display()))
}

impl AccessFile {
    pub fn read(path: &Path) -> Result<Self> {
        let text = std::fs::read_to_string(path).map_err(|error| refusal(path, error))?;
        Self::parse(&text).map_err(|problem| refusal(path, problem))
    }

    /// An error shows no line's text, which may be a key that was pasted in by mistake.
    fn parse(text: &str) -> Result<Self, String> {
        let file: Self = toml::from_str(text).map_err(|error| {
            let before = error.span().and_then(|span| text.get(..span.start)).unwrap_or_default();
            let message = error.message().split(KEY_PREFIX).next().unwrap_or_default();
            format!("line {}: {message}", before.split('\n').count())
        })?;
        let mut hashes = HashSet::new();
        for KeyEntry { name, sha256, .. } in &file.key {
            if sha256.len() != 64 || !sha256.bytes().all(|byte| byte.is_ascii_hexdigit()) {
                return Err(format!(
                    "the sha256 of the key {name} is not 64 hex digits; make keys with `gustline key create`"
                ));
            }
            if !hashes.insert(sha256.to_lowercase()) {
                return Err(format!("the key {name} is there twice; give one entry all its roles"));
            }
        }
        let mut names = HashSet::new();
        if let Some(twin) = file.certificate.iter().find(|entry| !names.insert(&entry.name)) {
            return Err(format!(
                "the certificate {} is there twice; give one entry all its roles",
                twin.name
            ));
        }
        for IssuerEntry { issuer, algorithms, .. } in &file.issuer {
            if algorithms.is_empty()
                || algorithms.iter().any(|own| own.family() == AlgorithmFamily::Hmac)
            {
                return Err(format!(
                    "the issuer {issuer} needs algorithms with public keys, such as RS256 or ES256"
                ));
            }
        }
        Ok(file)
    }
}

/// Makes an API key with the given roles, such as `reader` or `writer:FARM`, and adds its hash to
/// an access file, which need not exist. The key itself is stored nowhere.
pub fn create_key(
    access: &Path,
    name: &str,
    roles: &[String],
    expires_ms: Option<i64>,
) -> Result<String> {
    check_label("name", name)?;
    for role in roles {
        role.parse::<Grant>().map_err(|problem| Error::invalid("role", problem))?;
    }
    if expires_ms.is_some_and(|time_ms| time_ms <= clock::now_ms()) {
        return Err(Error::invalid("expires", "has passed; give a later time"));
    }
    let before = match std::fs::read_to_string(access) {
        Err(error) if error.kind() != std::io::ErrorKind::NotFound => {
            return Err(refusal(access, error));
        }
        text => text.unwrap_or_default(),
    };
    let key = format!("{KEY_PREFIX}{}{}", Uuid::new_v4().simple(), Uuid::new_v4().simple());
    let entry = format!(
        "\n[[key]]\nname = \"{name}\"\nsha256 = \"{}\"\nroles = {}\n{}",
        hash_of(&key),
        toml::Value::from(roles.to_vec()),
        expires_ms.map_or_else(String::new, |time_ms| format!(
            "expires = {}\n",
            clock::describe(time_ms)
        )),
    );
    AccessFile::parse(&(before + &entry)).map_err(|problem| refusal(access, problem))?;
    let append =
        || OpenOptions::new().create(true).append(true).open(access)?.write_all(entry.as_bytes());
    append().map(|()| key).map_err(|error| refusal(access, error))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_key_is_stored_only_as_its_hash() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("access.toml");
        let key =
            create_key(&path, "feed", &["writer:\"Nord\" \\ 1".into()], Some(4_102_444_800_000))
                .unwrap();
        assert!(!std::fs::read_to_string(&path).unwrap().contains(&key[KEY_PREFIX.len()..]));
        let entry = AccessFile::read(&path).unwrap().key.remove(0);
        assert_eq!((entry.sha256, entry.expires.unwrap().0), (hash_of(&key), 4_102_444_800_000));
        // The test vector of FIPS 180-2.
        assert!(hash_of("abc").starts_with("ba7816bf8f01cfea414140de5dae2223"));
    }

    #[test]
    fn a_slip_is_refused_by_its_line_without_showing_a_key() {
        let issuer = "[[issuer]]\nissuer = 'i'\naudience = 'a'\nkeys = 'k'\nalgorithms";
        for (text, cause) in [
            ("[[keys]]", "line 1: unknown field `keys`"),
            ("[[key]]\nname = 'a'\nsha256 = 'gustline_hush'\nroles = []", "64 hex digits"),
            ("[[key]]\nname = 'a'\nroles = 'gustline_hush'", "line 3"),
            ("\ngustline_hush", "line 2"),
            ("[[certificate]]\nname = 'a'\nroles = ['root']", "reader, writer or admin"),
            (&format!("{issuer} = ['HS256']"), "public keys"),
            (&format!("{issuer} = ['none']"), "line 5"),
        ] {
            let problem = AccessFile::parse(text).err().unwrap();
            assert!(problem.contains(cause) && !problem.contains("hush"), "{problem}");
        }
    }
}
