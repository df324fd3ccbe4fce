use gustline_models::{Family, Period, Spec};

use super::*;
use crate::compute::Lane;
use crate::registry::tests::{registered, replica, table};
use crate::registry::{Draft, Plan, StoredTurbine};
use crate::storage::unreliable::Unreliable;
use crate::tests::frame;

const LEASE_MS: i64 = 30_000;

fn lapsed() -> i64 {
    clock::now_ms() + LEASE_MS + 1
}

/// An operation that some other process created, and has said nothing of since.
async fn orphan(passes_on: bool) -> (Operations, StoredTurbine, Uuid) {
    let store = Arc::<Unreliable>::default();
    let registry = replica(&store).await;
    let asset = registered(&registry).await;
    let id = Uuid::now_v7();
    asset.add_window(frame(0..500), "").await.unwrap();
    let lease = Lease { length_ms: LEASE_MS, passes_on };
    let compute = Compute::new(Lane::Training, 1, 4).unwrap();
    let operations = Operations::new(Store::new(store), registry, compute, lease);
    let mut spec = Spec::default();
    spec.family = Family::Bins;
    let job = Job {
        parent: crate::registry::Parent::Turbine("T1".into()),
        incarnation: asset.registration.incarnation,
        farm: String::new(),
        training: Training {
            model: "power".into(),
            plan: Plan::Curve(spec),
            period: Period::default(),
            challenge_ms: None,
        },
        request: RequestId::new("the request", []),
        lease,
    };
    operations.mark(id).await.unwrap();
    add(&operations, id, || Change::Created(Box::new(job.clone()))).await;
    (operations, asset, id)
}

async fn add(operations: &Operations, id: Uuid, change: impl Fn() -> Change) {
    operations.log(id).append(&"key:first".into(), None, |_| Ok(change())).await.unwrap();
}

fn outcome(operation: Result<Operation>) -> Option<Result<u64, Reason>> {
    operation.unwrap().end.map(|(outcome, _)| outcome.map_err(|error| error.reason()))
}

async fn after_a_sweep(
    operations: &Operations,
    id: Uuid,
    now_ms: i64,
) -> Option<Result<u64, Reason>> {
    operations.sweep(&mut HashMap::new(), now_ms).await.unwrap();
    if let Some(running) = operations.own_operation(id) {
        running.finished.cancelled().await;
    }
    outcome(operations.get(id).await)
}

async fn commits(asset: &StoredTurbine, id: Uuid) -> bool {
    asset.add_version("power", Draft { operation: Some(id), ..table() }, None).await.is_ok()
}

#[tokio::test]
async fn a_dead_replicas_training_is_finished_once_in_its_callers_name() {
    let (operations, asset, id) = orphan(true).await;
    assert_eq!(after_a_sweep(&operations, id, clock::now_ms()).await, None);
    assert_eq!(after_a_sweep(&operations, id, lapsed()).await, Some(Ok(1)));
    assert!(!commits(&asset, id).await, "the first owner woke up, and committed too");
    assert_eq!(&*asset.line("power").unwrap().versions[&1].created_by, "key:first");
    assert_eq!(operations.pool.store.list(&"unfinished".into(), None).await.unwrap(), []);
}

#[tokio::test]
async fn a_released_training_is_taken_over_at_once() {
    let (operations, _, id) = orphan(true).await;
    add(&operations, id, || Change::Released).await;
    assert_eq!(after_a_sweep(&operations, id, clock::now_ms()).await, Some(Ok(1)));
}

#[tokio::test]
async fn an_orphan_whose_request_was_repeated_as_another_operation_is_not_run() {
    let (operations, asset, id) = orphan(true).await;
    asset
        .accept_training(Uuid::now_v7(), &RequestId::new("the request", []).unwrap())
        .await
        .unwrap();
    assert_eq!(after_a_sweep(&operations, id, lapsed()).await, Some(Err(Reason::Cancelled)));
}

#[tokio::test]
async fn a_training_that_outlives_four_owners_is_given_up() {
    let (operations, _, id) = orphan(true).await;
    for _ in 0..3 {
        add(&operations, id, || Change::TakenOver).await;
    }
    assert_eq!(after_a_sweep(&operations, id, lapsed()).await, Some(Err(Reason::Interrupted)));
}

#[tokio::test]
async fn a_dead_commands_training_is_interrupted_and_can_commit_nothing() {
    let (operations, asset, id) = orphan(false).await;
    assert_eq!(outcome(operations.get(id).await), None);
    assert_eq!(outcome(operations.get_at(id, lapsed()).await), Some(Err(Reason::Interrupted)));
    assert!(!commits(&asset, id).await);
}

#[tokio::test]
async fn an_operation_that_committed_before_its_owner_died_or_it_was_cancelled_has_succeeded() {
    for is_cancelled in [false, true] {
        let (operations, asset, id) = orphan(true).await;
        assert!(commits(&asset, id).await);
        if is_cancelled {
            operations.cancel(id).await.unwrap();
        }
        assert_eq!(after_a_sweep(&operations, id, lapsed()).await, Some(Ok(1)));
    }
}
