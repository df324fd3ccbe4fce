use gustline_models::{Period, Spec};

use super::*;
use crate::registry::Draft;
use crate::registry::tests::{registered, replica, table};
use crate::storage::unreliable::Unreliable;

/// An operation that some other process accepted, and has said nothing of since.
async fn orphan() -> (Operations, Asset, Uuid) {
    let store = Arc::<Unreliable>::default();
    let registry = replica(&store).await;
    let (asset, id) = (registered(&registry).await, Uuid::now_v7());
    let operations = Operations::new(Store::new(store), registry, Compute::new(1).unwrap());
    let training = Training {
        model: "power".into(),
        spec: Spec::default(),
        period: Period::default(),
        challenge_ms: None,
    };
    let job = Job { turbine: "T1".into(), incarnation: asset.registration.incarnation, training };
    operations.log(id).append(None, |_| Ok(Change::Created(Box::new(job.clone())))).await.unwrap();
    (operations, asset, id)
}

fn outcome(operation: Result<Operation>) -> Option<Result<u64, Reason>> {
    operation.unwrap().end.map(|(outcome, _)| outcome.map_err(|error| error.reason()))
}

#[tokio::test]
async fn an_operation_whose_lease_has_lapsed_is_interrupted_and_can_commit_nothing() {
    let (operations, asset, id) = orphan().await;
    assert_eq!(outcome(operations.get(id).await), None);
    assert_eq!(
        outcome(operations.get_at(id, clock::now_ms() + LEASE_MS + 1).await),
        Some(Err(Reason::Interrupted))
    );
    assert!(
        asset.add_version("power", Draft { operation: Some(id), ..table() }, None).await.is_err()
    );
}

#[tokio::test]
async fn an_operation_that_committed_before_its_owner_died_or_it_was_cancelled_has_succeeded() {
    let (operations, asset, id) = orphan().await;
    asset.add_version("power", Draft { operation: Some(id), ..table() }, None).await.unwrap();
    operations.cancel(id).await.unwrap();
    assert_eq!(outcome(operations.get(id).await), Some(Ok(1)));
}
