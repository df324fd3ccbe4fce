//! Settings in files that are read again while the service runs, so that rotation needs no restart.

use std::sync::Arc;
use std::time::Duration;

use tokio::sync::watch;

use crate::Result;
use crate::metrics::METRICS;

const EVERY: Duration = Duration::from_secs(2);

pub(crate) trait Source: Send + 'static {
    type Value: Send + Sync;

    fn load(&mut self) -> impl Future<Output = Result<Self::Value>> + Send;
}

/// The last value that a source gave.
pub(crate) struct Current<T>(watch::Receiver<Arc<T>>);

impl<T: Send + Sync + 'static> Current<T> {
    /// Fails if the first load does. After that, a failure leaves the last value in force.
    pub async fn of(mut source: impl Source<Value = T>) -> Result<Self> {
        let (sender, receiver) = watch::channel(Arc::new(source.load().await?));
        tokio::spawn(async move {
            let mut last_failure = None;
            while tokio::time::timeout(EVERY, sender.closed()).await.is_err() {
                let failure = source.load().await.map(|value| sender.send(Arc::new(value))).err();
                if let Some(error) = &failure {
                    METRICS.reload_failures.inc();
                    if failure != last_failure {
                        tracing::error!(%error, "keeping the settings last read");
                    }
                }
                last_failure = failure;
            }
        });
        Ok(Self(receiver))
    }

    pub fn get(&self) -> Arc<T> {
        self.0.borrow().clone()
    }
}
