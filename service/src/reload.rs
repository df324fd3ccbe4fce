//! Settings in files that are read again while the service runs, so that rotation needs no restart.

use std::sync::Arc;
use std::time::Duration;

use tokio::sync::{Notify, watch};

use crate::Result;
use crate::metrics::METRICS;

const EVERY: Duration = Duration::from_secs(2);
const PATIENCE: Duration = Duration::from_secs(6);

pub(crate) trait Source: Send + 'static {
    type Value: Send + Sync;

    fn load(&mut self) -> impl Future<Output = Result<Self::Value>> + Send;
}

/// The last value that a source gave.
pub(crate) struct Current<T> {
    value: watch::Receiver<Arc<T>>,
    is_wanted: Arc<Notify>,
}

impl<T: Send + Sync + 'static> Current<T> {
    /// Fails if the first load does. After that, a failure leaves the last value in force.
    pub async fn of(mut source: impl Source<Value = T>) -> Result<Self> {
        let (sender, receiver) = watch::channel(Arc::new(source.load().await?));
        let is_wanted = Arc::<Notify>::default();
        let wake = is_wanted.clone();
        tokio::spawn(async move {
            let mut last_failure = None;
            loop {
                tokio::select! {
                    () = sender.closed() => return,
                    _ = tokio::time::timeout(EVERY, wake.notified()) => {}
                }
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
        Ok(Self { value: receiver, is_wanted })
    }

    pub fn get(&self) -> Arc<T> {
        self.value.borrow().clone()
    }

    /// Loads it now. Gives whether a value that `will_do` came in time.
    pub async fn reload_until(&self, will_do: impl Fn(&T) -> bool) -> bool {
        self.is_wanted.notify_one();
        let mut value = self.value.clone();
        tokio::time::timeout(PATIENCE, value.wait_for(|own| will_do(own)))
            .await
            .is_ok_and(|found| found.is_ok())
    }
}
