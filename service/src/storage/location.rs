//! From a path or URL to a store.

use std::path::Path;
use std::sync::Arc;

use object_store::local::LocalFileSystem;
use object_store::memory::InMemory;
use object_store::prefix::PrefixStore;
use object_store::{ObjectStore, ObjectStoreScheme};
use url::Url;

use super::cloud;
use crate::{Error, Result};

/// Where a service keeps its state. It has no `Debug`, since options hold secrets.
#[derive(Clone, Default)]
#[non_exhaustive]
pub struct Location {
    /// A folder, or a `file:`, `s3:`, `gs:`, `az:` or `memory:` URL.
    pub url: String,
    /// Settings of a cloud store, under object_store's names. They override its usual variables.
    pub options: Vec<(String, String)>,
    /// Whether a cloud store may ask the machine's metadata service for credentials.
    pub ambient_credentials: bool,
}

impl Location {
    /// A location with no options.
    pub fn new(url: impl Into<String>) -> Self {
        Self { url: url.into(), ..Self::default() }
    }

    /// Makes the store's client, and a local store's folder. It sends no request.
    pub fn open(&self) -> Result<Arc<dyn ObjectStore>> {
        if !self.url.contains("://") {
            return self.folder(Path::new(&self.url));
        }
        let url = Url::parse(&self.url).map_err(refusal)?;
        let unknown = || {
            refusal(
                "is no store's URL; give a folder, s3://BUCKET/PREFIX, gs://BUCKET/PREFIX or az://CONTAINER/PREFIX",
            )
        };
        let (scheme, prefix) = ObjectStoreScheme::parse(&url).map_err(|_| unknown())?;
        let bucket = match scheme {
            ObjectStoreScheme::Local => {
                return self.folder(&url.to_file_path().map_err(|()| unknown())?);
            }
            ObjectStoreScheme::Memory => return Ok(Arc::new(InMemory::new())),
            ObjectStoreScheme::AmazonS3 => cloud::s3(self)?,
            ObjectStoreScheme::GoogleCloudStorage => cloud::gcs(self)?,
            ObjectStoreScheme::MicrosoftAzure => cloud::azure(self)?,
            _ => return Err(unknown()),
        };
        Ok(Arc::new(PrefixStore::new(bucket, prefix)))
    }

    fn folder(&self, path: &Path) -> Result<Arc<dyn ObjectStore>> {
        if let Some((key, _)) = self.options.first() {
            return Err(refusal(format!("a folder takes no options, but {key} was given")));
        }
        if path.as_os_str().is_empty() {
            return Err(refusal("is empty; give a folder or a URL"));
        }
        std::fs::create_dir_all(path).map_err(|error| {
            refusal(format!("cannot make the folder {}: {error}", path.display()))
        })?;
        Ok(Arc::new(LocalFileSystem::new_with_prefix(path).map_err(refusal)?.with_fsync(true)))
    }
}

pub(super) fn refusal(problem: impl ToString) -> Error {
    Error::invalid("store", problem.to_string())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_unknown_scheme_is_refused_rather_than_made_a_folder() {
        let error = Location::new("s4://bucket").open().unwrap_err();
        assert!(error.to_string().contains("s3://BUCKET"), "{error}");
    }
}
