use std::sync::atomic::Ordering::SeqCst;
use std::time::Instant;

use gustline_models::{CurveTable, Period, Turbine, import};

use super::*;
use crate::storage::unreliable::Unreliable;

pub(crate) async fn replica(store: &Arc<Unreliable>) -> Registry {
    Registry::open(Store::new(store.clone()), 1 << 20).await.unwrap()
}

pub(crate) async fn registered(registry: &Registry) -> StoredTurbine {
    registry
        .register(
            "T1",
            Definition { machine: Turbine::rated(1000.0), ..Definition::default() },
            None,
        )
        .await
        .unwrap();
    registry.stored_turbine("T1").await.unwrap()
}

pub(crate) fn table() -> Draft {
    let table = CurveTable {
        wind_speed_ms: vec![3.0, 12.0],
        power_kw: vec![0.0, 1000.0],
        reference_density_kgm3: None,
    };
    let imported = import(&table, &Turbine::rated(1000.0)).unwrap();
    Draft::new(Artifact::Curve(imported.curve.into()), imported.report, None, Period::default())
}

async fn served(registry: &Registry, version: &str) -> Result<String> {
    let wanted =
        VersionRef { turbine: "T1".into(), model: "power".into(), selector: Selector::of(version) };
    Ok(names::last_segment(
        &registry.serve::<gustline_models::Curve>(&wanted, Instant::now()).await?.name,
    )
    .to_owned())
}

#[tokio::test]
async fn another_replica_finds_a_new_version_at_once_and_a_promotion_on_its_next_refresh() {
    let store = Arc::default();
    let writer = replica(&store).await;
    let reader = replica(&store).await;
    let asset = registered(&writer).await;
    for number in ["1", "2"] {
        asset.add_version("power", table(), None).await.unwrap();
        assert_eq!(served(&reader, number).await.unwrap(), number);
    }
    asset.promote("power", &Selector::Latest, "production", Guard::default()).await.unwrap();
    assert_eq!(served(&writer, "production").await.unwrap(), "2");
    reader.catalog.sync().await.unwrap();
    assert_eq!(served(&reader, "production").await.unwrap(), "2");
}

#[tokio::test]
async fn a_warm_replica_serves_without_the_store() {
    let store = Arc::default();
    let registry = replica(&store).await;
    registered(&registry).await.add_version("power", table(), None).await.unwrap();
    served(&registry, "production").await.unwrap();
    store.down.store(true, SeqCst);
    store.reads.store(0, SeqCst);
    assert_eq!(
        (served(&registry, "production").await.unwrap().as_str(), store.reads.load(SeqCst)),
        ("1", 0)
    );
}

#[tokio::test]
async fn rival_replicas_number_their_versions_without_gaps() {
    let store = Arc::default();
    registered(&replica(&store).await).await;
    let add = async || {
        replica(&store)
            .await
            .stored_turbine("T1")
            .await
            .unwrap()
            .add_version("power", table(), None)
            .await
            .unwrap()
            .version
            .number
    };
    let mut numbers = futures::future::join_all([add(), add(), add(), add()]).await;
    numbers.sort_unstable();
    assert_eq!(numbers, [1, 2, 3, 4]);
}

#[tokio::test]
async fn a_deletion_that_was_cut_short_is_finished_by_the_next_caller() {
    let registry = replica(&Arc::default()).await;
    let old = registered(&registry).await;
    old.ledger.append(registry.author(), None, |_| Ok(ledger::Change::Retired)).await.unwrap();
    assert_eq!(
        old.add_version("power", table(), None).await.err().map(|error| error.reason()),
        Some(Reason::NotFound)
    );
    assert_ne!(registered(&registry).await.registration.incarnation, old.registration.incarnation);
}

#[tokio::test]
async fn a_challenge_does_not_undo_a_promotion_made_meanwhile() {
    let asset = registered(&replica(&Arc::default()).await).await;
    for _ in 0..2 {
        asset.add_version("power", table(), None).await.unwrap();
    }
    asset.promote("power", &Selector::Number(2), "production", Guard::default()).await.unwrap();
    let won = Challenge {
        from_ms: 0,
        rows: 100,
        rmse: 1.0,
        served: Some((1, 2.0)),
        promoted: true,
        reason: String::new(),
    };
    let found =
        asset.add_version("power", Draft { challenge: Some(won), ..table() }, None).await.unwrap();
    assert_eq!(found.aliases, ["latest"]);
}

#[tokio::test]
async fn a_superseded_curve_leaves_the_cache_of_every_replica() {
    let store = Arc::default();
    let [writer, reader] = [replica(&store).await, replica(&store).await];
    let turbine = registered(&writer).await;
    let first = turbine.add_version("power", table(), None).await.unwrap().version.artifact.id;
    turbine.add_version("power", table(), None).await.unwrap();
    for registry in [&writer, &reader] {
        served(registry, "production").await.unwrap();
        assert!(registry.artifacts.contains_key(&first));
    }
    turbine.promote("power", &Selector::Latest, "production", Guard::default()).await.unwrap();
    reader.sync().await.unwrap();
    assert_eq!(served(&reader, "production").await.unwrap(), "2");
    assert!(!writer.artifacts.contains_key(&first) && !reader.artifacts.contains_key(&first));
}
