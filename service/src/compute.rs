//! The bounded pools on which long work runs, apart from serving: one for training and analysis, and one for monitoring.

use std::collections::HashMap;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, LazyLock, Mutex, PoisonError, Weak};

use gustline_models::Progress;
use tokio::sync::{OwnedSemaphorePermit, Semaphore, SemaphorePermit, oneshot};
use tokio_util::sync::CancellationToken;
use tokio_util::task::AbortOnDropHandle;

use crate::metrics::{GaugeGuard, METRICS};
use crate::shares::{Party, Share, Shares};
use crate::storage::Author;
use crate::{Error, Reason, Result};

/// The threads that [`run_blocking`] may occupy. More would only hold more memory.
static BLOCKING_THREADS: LazyLock<Semaphore> = LazyLock::new(|| Semaphore::new(4 * cores()));

pub(crate) fn cores() -> usize {
    std::thread::available_parallelism().map_or(1, usize::from)
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Lane {
    /// With analysis.
    Training,
    Monitoring,
}

/// The pool as one caller uses it.
#[derive(Clone)]
pub(crate) struct Compute {
    pool: Arc<Pool>,
    caller: Author,
}

struct Pool {
    lane: Lane,
    threads: rayon::ThreadPool,
    admitted: Arc<Shares>,
    running: Arc<Semaphore>,
    /// A caller's jobs queue here first, so that another's waits behind few of them.
    turns: Mutex<HashMap<Author, Weak<Semaphore>>>,
}

/// A place in the queue.
pub(crate) struct QueueSlot {
    compute: Compute,
    _admitted: (Share, GaugeGuard),
}

/// The right to read rows into memory and work on them.
pub(crate) struct ComputePermit {
    slot: QueueSlot,
    _running: [OwnedSemaphorePermit; 2],
}

impl Compute {
    /// `queue` jobs may wait beyond those that run.
    pub fn new(lane: Lane, threads: usize, queue: usize) -> Result<Self> {
        let builder = rayon::ThreadPoolBuilder::new()
            .num_threads(threads)
            .thread_name(move |index| format!("{lane:?}-{index}").to_lowercase());
        let pool = Pool {
            lane,
            threads: builder.build().map_err(Error::internal)?,
            admitted: Shares::new(threads.saturating_add(queue)),
            running: Arc::new(Semaphore::new(threads)),
            turns: Mutex::default(),
        };
        Ok(Self { pool: Arc::new(pool), caller: Author::default() })
    }

    pub fn on_behalf_of(&self, caller: &Author) -> Self {
        Self { pool: self.pool.clone(), caller: caller.clone() }
    }

    pub fn lane(&self) -> Lane {
        self.pool.lane
    }

    /// Refuses at once if the caller's share of the queue is full.
    pub fn admit(&self) -> Result<QueueSlot> {
        let busy = || {
            Error::new(
                Reason::Busy,
                "the queue of trainings and analyses is full, or this caller's share of it; retry later",
            )
        };
        let admitted = self
            .pool
            .admitted
            .take(Party { caller: self.caller.clone(), is_bulky: true }, 1)
            .ok_or_else(busy)?;
        Ok(QueueSlot {
            compute: self.clone(),
            _admitted: (admitted, GaugeGuard::on(&METRICS.compute_jobs)),
        })
    }

    fn turns(&self) -> Arc<Semaphore> {
        let mut all = self.pool.turns.lock().unwrap_or_else(PoisonError::into_inner);
        all.retain(|_, own| own.strong_count() > 0);
        all.get(&self.caller).and_then(Weak::upgrade).unwrap_or_else(|| {
            let fresh = Arc::new(Semaphore::new(self.pool.threads.current_num_threads()));
            all.insert(self.caller.clone(), Arc::downgrade(&fresh));
            fresh
        })
    }
}

impl QueueSlot {
    pub async fn permit(self) -> Result<ComputePermit> {
        let turn = self.compute.turns().acquire_owned().await.map_err(Error::internal)?;
        let running =
            self.compute.pool.running.clone().acquire_owned().await.map_err(Error::internal)?;
        Ok(ComputePermit { slot: self, _running: [running, turn] })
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
        self.slot.compute.pool.clone().threads.spawn(move || {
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
    let start = move |permit: SemaphorePermit<'static>| {
        tokio::task::spawn_blocking(move || (work(), drop(permit)).0)
    };
    let done = match BLOCKING_THREADS.try_acquire() {
        Ok(permit) => start(permit).await,
        // It waits in a task of its own. A caller that is not being polled, as in a buffered stream,
        // would be handed a permit and sit on it, and a few of those would stop the whole process.
        Err(_) => {
            let queued = tokio::spawn(async move {
                Ok::<_, Error>(
                    start(BLOCKING_THREADS.acquire().await.map_err(Error::internal)?).await,
                )
            });
            AbortOnDropHandle::new(queued).await.map_err(Error::internal)??
        }
    };
    done.map_err(Error::internal)?
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn another_caller_s_job_waits_behind_one_of_a_long_queue() {
        let compute = Compute::new(Lane::Training, 1, 64).unwrap();
        let order = &Mutex::new(vec![]);
        let job = |caller: &'static str| {
            let slot = compute.on_behalf_of(&caller.into()).admit().unwrap();
            async move {
                let _permit = slot.permit().await.unwrap();
                order.lock().unwrap().push(caller);
                tokio::task::yield_now().await;
            }
        };
        futures::future::join_all(["busy"; 16].into_iter().chain(["other"]).map(job)).await;
        assert_eq!(order.lock().unwrap()[..3], ["busy", "other", "busy"]);
    }

    #[tokio::test]
    async fn callers_that_are_not_being_polled_hold_up_nobody() {
        let threads = 4 * cores();
        let taken = BLOCKING_THREADS.acquire_many(threads as u32).await.unwrap();
        let mut idle: Vec<_> = (0..threads).map(|_| Box::pin(run_blocking(|| Ok(())))).collect();
        for caller in &mut idle {
            assert!(futures::poll!(caller).is_pending());
        }
        drop(taken);
        let answer =
            tokio::time::timeout(std::time::Duration::from_secs(60), run_blocking(|| Ok(7)));
        assert_eq!(answer.await, Ok(Ok(7)));
    }

    #[tokio::test]
    async fn a_full_queue_refuses_and_a_panic_frees_its_place() {
        let compute = Compute::new(Lane::Training, 1, 4).unwrap();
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
