//! What a service may use, and whom it lets in.

use std::path::PathBuf;
use std::time::Duration;

use crate::Tls;
use crate::compute::cores;

/// What a service may use.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Settings {
    /// Threads for training and analysis. By default all cores but one, which is left to serving.
    pub training_threads: usize,
    /// The trainings and analyses that may wait for those threads.
    pub max_queued: usize,
    /// The most that cached curves may weigh.
    pub cache_bytes: u64,
    /// The most that the rows of uploads and downloads under way may weigh.
    pub transfer_bytes: u64,
    /// The calls that may be under way at once. Health checks do not count.
    pub max_calls: usize,
    /// The same for streams and waits.
    pub max_streams: usize,
    /// The same for connections.
    pub max_connections: usize,
    /// How long calls under way may take to finish at shutdown.
    pub drain: Duration,
    /// How long the process may be silent before others take over its trainings and its webhooks.
    pub lease: Duration,
    /// Whether it hands its trainings on to other replicas, and finishes theirs. A process that
    /// runs one command does neither.
    pub is_replica: bool,
    /// The hosts that webhooks may be called on, with any port. By default none.
    pub webhook_hosts: Vec<String>,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            training_threads: cores().saturating_sub(1).max(1),
            max_queued: 64,
            cache_bytes: 512 << 20,
            transfer_bytes: 1 << 30,
            max_calls: 256,
            max_streams: 1024,
            max_connections: 4096,
            drain: Duration::from_secs(10),
            lease: Duration::from_secs(30),
            is_replica: true,
            webhook_hosts: vec![],
        }
    }
}

/// Whom a server lets in. With neither an access file nor a client CA, that is everyone.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct Security {
    /// Without it, the server speaks plain text.
    pub tls: Option<Tls>,
    /// The access file. Without one, whoever can connect is an admin.
    pub access: Option<PathBuf>,
}

impl Security {
    /// Whether a caller must prove who it is.
    pub fn authenticates(&self) -> bool {
        self.access.is_some() || self.tls.as_ref().is_some_and(|tls| tls.client_ca.is_some())
    }
}
