//! The server's side of TLS.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use tokio_rustls::TlsAcceptor;
use tokio_rustls::rustls::crypto::aws_lc_rs;
use tokio_rustls::rustls::pki_types::pem::PemObject;
use tokio_rustls::rustls::pki_types::{CertificateDer, PrivateKeyDer};
use tokio_rustls::rustls::server::WebPkiClientVerifier;
use tokio_rustls::rustls::{RootCertStore, ServerConfig};

use crate::reload::Source;
use crate::{Error, Result};

/// The PEM files of a server. They are read again every few seconds.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Tls {
    /// Its certificate, followed by any that vouch for that.
    pub certificate: PathBuf,
    /// Its private key.
    pub key: PathBuf,
    /// If given, every client must show a certificate that one of these has signed.
    pub client_ca: Option<PathBuf>,
}

impl Tls {
    /// TLS that asks clients for no certificate.
    pub fn new(certificate: impl Into<PathBuf>, key: impl Into<PathBuf>) -> Self {
        Self { certificate: certificate.into(), key: key.into(), client_ca: None }
    }
}

type Contents = (Vec<u8>, Vec<u8>, Option<Vec<u8>>);

pub(crate) struct TlsSource {
    files: Tls,
    /// Kept while the files are the same, so that sessions can resume.
    last: Option<(Contents, TlsAcceptor)>,
}

fn refusal(path: &Path, problem: impl std::fmt::Display) -> Error {
    Error::invalid("tls", format!("{}: {problem}", path.display()))
}

fn read(path: &Path) -> Result<Vec<u8>> {
    std::fs::read(path).map_err(|error| refusal(path, error))
}

fn certificates(path: &Path, pem: &[u8]) -> Result<Vec<CertificateDer<'static>>> {
    let all = CertificateDer::pem_slice_iter(pem).collect::<Result<Vec<_>, _>>().ok();
    all.filter(|all| !all.is_empty()).ok_or_else(|| refusal(path, "it holds no certificate in PEM"))
}

impl TlsSource {
    pub fn new(files: Tls) -> Self {
        Self { files, last: None }
    }

    fn acceptor(&self, (chain, key, client_ca): &Contents) -> Result<TlsAcceptor> {
        let files = &self.files;
        let provider = Arc::new(aws_lc_rs::default_provider());
        let verifier = match files.client_ca.as_ref().zip(client_ca.as_ref()) {
            None => WebPkiClientVerifier::no_client_auth(),
            Some((path, pem)) => {
                let mut roots = RootCertStore::empty();
                for certificate in certificates(path, pem)? {
                    roots.add(certificate).map_err(|error| refusal(path, error))?;
                }
                let verifier =
                    WebPkiClientVerifier::builder_with_provider(Arc::new(roots), provider.clone());
                verifier.build().map_err(|error| refusal(path, error))?
            }
        };
        let chain = certificates(&files.certificate, chain)?;
        // The parser's own error may quote a line of the key.
        let key = PrivateKeyDer::from_pem_slice(key)
            .map_err(|_| refusal(&files.key, "it holds no unencrypted private key in PEM"))?;
        let mut config = ServerConfig::builder_with_provider(provider)
            .with_safe_default_protocol_versions()
            .map_err(Error::internal)?
            .with_client_cert_verifier(verifier)
            .with_single_cert(chain, key)
            .map_err(|error| {
                refusal(
                    &files.certificate,
                    format!("it will not do with the key {} ({error})", files.key.display()),
                )
            })?;
        config.alpn_protocols = vec![b"h2".to_vec(), b"http/1.1".to_vec()];
        Ok(Arc::new(config).into())
    }
}

impl Source for TlsSource {
    type Value = TlsAcceptor;

    async fn load(&mut self) -> Result<TlsAcceptor> {
        let Tls { certificate, key, client_ca } = &self.files;
        let contents =
            (read(certificate)?, read(key)?, client_ca.as_deref().map(read).transpose()?);
        let acceptor = match &self.last {
            Some((last, acceptor)) if *last == contents => acceptor.clone(),
            _ => self.acceptor(&contents)?,
        };
        self.last = Some((contents, acceptor.clone()));
        Ok(acceptor)
    }
}
