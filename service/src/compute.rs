//! The bounded pool on which training and analysis run, apart from serving.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, LazyLock};

use gustline_models::Progress;
use tokio::sync::{OwnedSemaphorePermit, Semaphore, oneshot};
use tokio_util::sync::CancellationToken;

use crate::metrics::{GaugeGuard, METRICS};
use crate::{Error, Reason, Result};

/// The threads that [`run_blocking`] may occupy. More would only hold more memory.
static BLOCKING_THREADS: LazyLock<Semaphore> = LazyLock::new(|| Semaphore::new(4 * cores()));

pub(crate) fn cores() -> usize {
    std::thread::available_parallelism().map_or(1, usize::from)
}

#[derive(Clone)]
pub(crate) struct Compute {
    pool: Arc<rayon::ThreadPool>,
    admitted: Arc<Semaphore>,
    running: Arc<Semaphore>,
}

/// A place in the queue.
pub(crate) struct QueueSlot {
    compute: Compute,
    _admitted: (OwnedSemaphorePermit, GaugeGuard),
}

/// The right to read rows into memory and work on them.
pub(crate) struct ComputePermit {
    slot: QueueSlot,
    _running: OwnedSemaphorePermit,
}

impl Compute {
    /// `queue` jobs may wait beyond those that run.
    pub fn new(threads: usize, queue: usize) -> Result<Self> {
        let pool = rayon::ThreadPoolBuilder::new()
            .num_threads(threads)
            .thread_name(|index| format!("training-{index}"));
        Ok(Self {
            pool: Arc::new(pool.build().map_err(Error::internal)?),
            admitted: Arc::new(Semaphore::new(
                threads.saturating_add(queue).min(Semaphore::MAX_PERMITS),
            )),
            running: Arc::new(Semaphore::new(threads)),
        })
    }

    /// Refuses at once if the queue is full.
    pub fn admit(&self) -> Result<QueueSlot> {
        let busy = |_| {
            Error::new(Reason::Busy, "the queue of trainings and analyses is full; retry later")
        };
        let admitted = self.admitted.clone().try_acquire_owned().map_err(busy)?;
        Ok(QueueSlot {
            compute: self.clone(),
            _admitted: (admitted, GaugeGuard::on(&METRICS.compute_jobs)),
        })
    }
}

impl QueueSlot {
    pub async fn permit(self) -> Result<ComputePermit> {
        let running =
            self.compute.running.clone().acquire_owned().await.map_err(Error::internal)?;
        Ok(ComputePermit { slot: self, _running: running })
    }
}

/// Cancels work whose caller has gone.
struct CancelOnDrop(CancellationToken);

impl Progress for CancelOnDrop {
    fn report(&self, _: &'static str, _: f64) {}

    fn is_cancelled(&self) -> bool {
        self.0.is_cancelled()
    }
}

impl ComputePermit {
    /// As [`run`](Self::run), for work that can stop once its caller has gone.
    pub async fn run_cancellable<T: Send + 'static>(
        self,
        work: impl FnOnce(&dyn Progress) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let wanted = CancelOnDrop(CancellationToken::new());
        let _cancel_when_dropped = wanted.0.clone().drop_guard();
        self.run(move || work(&wanted)).await
    }

    /// The turn lasts until the work ends, even if its caller has gone by then.
    pub async fn run<T: Send + 'static>(
        self,
        work: impl FnOnce() -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let (sender, receiver) = oneshot::channel();
        self.slot.compute.pool.clone().spawn(move || {
            if sender.is_closed() {
                return;
            }
            let result = catch_unwind(AssertUnwindSafe(work));
            drop(self);
            drop(sender.send(result.unwrap_or_else(|_| Err(Error::internal("the work panicked")))));
        });
        receiver.await.map_err(Error::internal)?
    }
}

/// Runs work of some milliseconds off the threads that answer calls.
pub(crate) async fn run_blocking<T: Send + 'static>(
    work: impl FnOnce() -> Result<T> + Send + 'static,
) -> Result<T> {
    let permit = BLOCKING_THREADS.acquire().await.map_err(Error::internal)?;
    let done = tokio::task::spawn_blocking(move || (work(), drop(permit)).0);
    done.await.map_err(Error::internal)?
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn a_full_queue_refuses_and_a_panic_frees_its_place() {
        let compute = Compute::new(1, 3).unwrap();
        let mut tickets: Vec<_> = (0..4).map(|_| compute.admit().unwrap()).collect();
        assert_eq!(compute.admit().err().map(|error| error.reason()), Some(Reason::Busy));

        let permit = tickets.pop().unwrap().permit().await.unwrap();
        assert_eq!(
            permit.run::<()>(|| panic!("injected")).await.unwrap_err().reason(),
            Reason::Internal
        );
        assert_eq!(compute.admit().unwrap().permit().await.unwrap().run(|| Ok(7)).await, Ok(7));
    }
}
