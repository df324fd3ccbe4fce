//! Monitoring the farms that have live feeds, without being asked.
//!
//! Each farm with work to do has one task in a process, so rows that come while it runs are taken
//! together by its next run. Any replica may run any farm; [`marks`] make sure that one does.

mod marks;

use std::collections::hash_map::Entry;
use std::collections::{BTreeSet, HashMap};
use std::panic::AssertUnwindSafe;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use futures::FutureExt;
use tokio::sync::{Notify, Semaphore};
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;
use uuid::Uuid;

use self::marks::Mark;
use crate::assessment::{FarmGroup, MonitorOptions, Monitored, Patience, monitor};
use crate::compute::Compute;
use crate::metrics::METRICS;
use crate::registry::{Registration, Registry, farm_key};
use crate::storage::Store;
use crate::{Error, Reason, Result, Settings, clock};

const CONCURRENT_FARMS: usize = 16;
/// Rows that are sent one a message get this long to gather.
const GATHERING: Duration = Duration::from_millis(100);
/// Any row waits this long for its neighbours', and one under half an hour old a minute. Without
/// them it would be judged alone, and might page someone until they come.
const SHORT_WAIT_MS: i64 = 2000;
const LONG_WAIT_MS: i64 = 60_000;
const FRESH_MS: i64 = 30 * 60_000;
/// The longest time between two looks at the store's marks.
const LONGEST_SWEEP: Duration = Duration::from_secs(5);

/// What a turbine is monitored with: its farm, or itself alone.
pub(crate) fn group_key(turbine: &Registration) -> Uuid {
    match turbine.definition.farm.as_str() {
        "" => turbine.incarnation,
        farm => farm_key(farm),
    }
}

#[derive(Clone)]
pub(crate) struct Scheduler(Arc<Shared>);

struct Shared {
    store: Store,
    registry: Registry,
    compute: Compute,
    replica: Uuid,
    is_replica: bool,
    has_ingested: AtomicBool,
    /// How often marks are listed. Another replica's are taken over after three such times.
    sweep: Duration,
    running: Semaphore,
    /// The groups that have a task.
    groups: Mutex<HashMap<Uuid, GroupTask>>,
    tasks: TaskTracker,
    /// No task waits any longer.
    finishing: CancellationToken,
    /// Every task ends where it is.
    ended: CancellationToken,
}

#[derive(Default)]
struct GroupTask {
    /// Rows have come since its last run began.
    has_news: bool,
    wake: Arc<Notify>,
}

/// Since when a farm has waited for the rows after a time.
#[derive(Clone, Copy)]
struct Wait {
    after_ms: i64,
    since_ms: i64,
}

impl Wait {
    /// Which rows still wait, and until when.
    fn stage(self, now_ms: i64) -> (Patience, i64) {
        match now_ms - self.since_ms {
            ..SHORT_WAIT_MS => (Patience::FromMs(0), self.since_ms + SHORT_WAIT_MS),
            SHORT_WAIT_MS..LONG_WAIT_MS => {
                (Patience::FromMs(now_ms - FRESH_MS), self.since_ms + LONG_WAIT_MS)
            }
            _ => (Patience::ForMs(0), now_ms),
        }
    }
}

impl Scheduler {
    /// Its tasks end once `ended` is cancelled.
    pub fn new(
        store: Store,
        registry: Registry,
        compute: Compute,
        settings: &Settings,
        ended: CancellationToken,
    ) -> Self {
        Self(Arc::new(Shared {
            store,
            registry,
            compute,
            replica: Uuid::new_v4(),
            is_replica: settings.is_replica,
            has_ingested: AtomicBool::new(false),
            sweep: (settings.lease / 3).min(LONGEST_SWEEP),
            running: Semaphore::new(CONCURRENT_FARMS),
            groups: Mutex::default(),
            tasks: TaskTracker::new(),
            finishing: CancellationToken::new(),
            ended,
        }))
    }

    /// Makes sure that a group's stored rows will be monitored, even if this process dies.
    pub async fn schedule(&self, group: Uuid) -> Result<()> {
        Mark::new(group, clock::now_ms(), self.0.replica).write(&self.0.store).await?;
        self.0.has_ingested.store(true, Ordering::Relaxed);
        self.start(group, true);
        Ok(())
    }

    /// Monitors what has been ingested, without waiting for more. For a process that is no replica,
    /// since there may be no other to do it.
    pub async fn finish(&self) {
        self.0.finishing.cancel();
        self.0.tasks.close();
        self.0.tasks.wait().await;
    }

    /// Looks out for marks that are due, for ever.
    pub async fn sweep(self) {
        loop {
            // A command must not take up the work of a fleet.
            if self.0.is_replica || self.0.has_ingested.load(Ordering::Relaxed) {
                match Mark::list(&self.0.store, None).await {
                    Ok(marks) => self.start_due(&marks),
                    Err(error) => tracing::debug!(%error, "could not look for farms that are due"),
                }
            }
            tokio::time::sleep(self.0.sweep).await;
        }
    }

    fn start_due(&self, marks: &[Mark]) {
        let now_ms = clock::now_ms();
        let lag_ms = marks.iter().map(|own| now_ms.saturating_sub(own.due_ms)).fold(0, i64::max);
        METRICS.monitoring_lag_seconds.set(lag_ms / 1000);
        let takeover_ms = now_ms - 3 * self.0.sweep.as_millis() as i64;
        let is_due = |mark: &&Mark| match mark.replica == self.0.replica {
            true => mark.due_ms <= now_ms,
            false => self.0.is_replica && mark.due_ms <= takeover_ms,
        };
        let groups: BTreeSet<_> = marks.iter().filter(is_due).map(|mark| mark.group).collect();
        groups.into_iter().for_each(|group| self.start(group, false));
    }

    fn groups(&self) -> MutexGuard<'_, HashMap<Uuid, GroupTask>> {
        self.0.groups.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn start(&self, group: Uuid, has_news: bool) {
        match self.groups().entry(group) {
            Entry::Occupied(mut task) if has_news => {
                task.get_mut().has_news = true;
                task.get().wake.notify_one();
            }
            Entry::Occupied(_) => {}
            Entry::Vacant(free) => {
                let wake = free.insert(GroupTask::default()).wake.clone();
                let work = self.clone().look_after(group, wake);
                self.0.tasks.spawn(self.0.ended.clone().run_until_cancelled_owned(work));
            }
        }
    }

    /// Runs a group until it has nothing to do for a while.
    async fn look_after(self, group: Uuid, wake: Arc<Notify>) {
        let mut wait = None;
        loop {
            tokio::time::sleep(GATHERING).await;
            let permit = self.0.running.acquire().await;
            self.groups().entry(group).or_default().has_news = false;
            // A panic must not leave the group with a task that is gone.
            let run = AssertUnwindSafe(self.run(group, &mut wait)).catch_unwind().await;
            let again_ms = run
                .unwrap_or_else(|_| Err(Error::internal("monitoring panicked")))
                .unwrap_or_else(|error| {
                    tracing::warn!(%error, "could not monitor a farm; it stays due");
                    None
                });
            drop(permit);
            if let Some(again_ms) = again_ms {
                let pause =
                    Duration::from_millis(again_ms.saturating_sub(clock::now_ms()).max(0) as u64);
                let woken = tokio::time::timeout(pause, wake.notified());
                self.0.finishing.run_until_cancelled(woken).await;
                continue;
            }
            let mut groups = self.groups();
            if groups.get(&group).is_none_or(|task| !task.has_news) {
                groups.remove(&group);
                return;
            }
        }
    }

    /// Gives the moment at which this task should run the group again, if that is soon.
    async fn run(&self, key: Uuid, wait: &mut Option<Wait>) -> Result<Option<i64>> {
        let Shared { store, registry, compute, .. } = &*self.0;
        let mut marks = Mark::list(store, Some(key)).await?;
        if marks.is_empty() {
            return Ok(None);
        }
        let group = self.group(key).await?;
        let now_ms = clock::now_ms();
        let is_finishing = self.0.finishing.is_cancelled();
        let patience = match wait {
            _ if is_finishing => Patience::ForMs(0),
            Some(wait) => wait.stage(now_ms).0,
            None => Patience::FromMs(0),
        };
        let options = MonitorOptions {
            model: None,
            detection: None,
            start_ms: None,
            replay_ms: None,
            patience,
        };
        let Monitored { outcomes, is_overtaken, awaited_ms, wake_ms } =
            monitor(registry, compute, &group, &options).await?;
        for (turbine, outcome) in outcomes {
            match outcome {
                Ok(outcome) => {
                    outcome.warnings.iter().for_each(|warning| tracing::debug!(turbine, warning))
                }
                Err(error) if error.is_retryable() => return Err(error),
                Err(error) if error.reason() == Reason::NotFound => {}
                Err(error) => tracing::warn!(turbine, %error, "could not monitor a turbine"),
            }
        }
        if is_overtaken {
            // Two replicas that keep in step would go on splitting the farm's commits between them.
            return Ok(Some(clock::now_ms() + i64::from(Uuid::new_v4().as_bytes()[0]) * 4));
        }
        *wait = awaited_ms.map(|after_ms| {
            wait.filter(|own| own.after_ms == after_ms)
                .unwrap_or(Wait { after_ms, since_ms: now_ms })
        });
        // A deadline that has passed and raised nothing is of rows that wait, or of a turbine that failed.
        let wake_ms = wake_ms.map(|ms| if ms > now_ms { ms } else { now_ms + LONG_WAIT_MS });
        let waited_ms = wait.map(|own| own.stage(now_ms).1);
        if let Some(due_ms) = waited_ms.into_iter().chain(wake_ms).min() {
            match marks.iter().position(|own| own.due_ms == due_ms) {
                Some(place) => _ = marks.remove(place),
                None => Mark::new(key, due_ms, self.0.replica).write(store).await?,
            }
        }
        Mark::discard(store, &marks).await;
        Ok(waited_ms.map(|ms| ms.min(wake_ms.unwrap_or(ms))))
    }

    async fn group(&self, key: Uuid) -> Result<FarmGroup> {
        let mut group = FarmGroup::default();
        let mut keys = HashMap::new();
        let fleet = self.0.registry.turbines("", "", usize::MAX).await?;
        for turbine in &fleet {
            let farm = &turbine.definition.farm;
            let own = if farm.is_empty() {
                turbine.incarnation
            } else {
                *keys.entry(farm).or_insert_with(|| group_key(turbine))
            };
            if own == key {
                group.farm.clone_from(farm);
                group.asked.push(turbine.id.clone());
            }
        }
        Ok(group)
    }
}
