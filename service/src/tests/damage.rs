//! Objects that are cut short or lost: what that harms, and how it is repaired.

use std::pin::pin;
use std::sync::atomic::Ordering::SeqCst;

use gustline_sdk::Code;
use gustline_sdk::v1::{
    FollowEventsRequest, ListEventsRequest, MonitorRequest, RepairStoreRequest,
};
use object_store::ObjectStoreExt;
use object_store::memory::InMemory;

use super::*;
use crate::storage::unreliable::Unreliable;

async fn cut(store: &dyn ObjectStore, path: &Path) {
    let sound = store.get(path).await.unwrap().bytes().await.unwrap();
    store.put(path, sound.slice(..sound.len() / 2).into()).await.unwrap();
}

/// Uploads a stop and the rows that end it, and monitors them.
async fn raise_stop(client: &Client, id: &str, first: usize) {
    let mut rows = rows(first..first + 40);
    rows.power_kw[..20].fill(0.0);
    client.upload(id, &rows).await.unwrap();
    client.monitor(MonitorRequest::default()).await.unwrap();
}

/// As a command opens it.
async fn opened(store: &Arc<InMemory>) -> (Service, Client) {
    replica_with(store.clone(), &Settings { is_replica: false, ..Settings::default() }).await
}

#[tokio::test]
async fn a_lost_last_entry_is_found_out_and_its_rows_outlive_collection_and_repair() {
    let store = Arc::new(InMemory::new());
    let (_service, client) = replica(&store).await;
    ready(&client, "T1").await;
    for place in 510..580 {
        client.upload("T1", &rows(place..place + 1)).await.unwrap();
    }
    // The packed windows are too young to be deleted, and must not be taken for lost ones.
    client.collect_garbage(Default::default()).await.unwrap();
    client.upload("T1", &rows(500..510)).await.unwrap();
    let last = stored(&store, "/log/").await.pop().unwrap();
    store.delete(&last).await.unwrap();
    let (_service, client) = replica(&store).await;
    let checked = client.check_store().await.unwrap();
    let collected = client.collect_garbage(without_grace()).await.unwrap();
    assert!(checked.problems[0].description.contains(last.as_ref()), "{checked:?}");
    assert_eq!((collected.problems, collected.blob_count), (checked.problems, 0));

    let repaired = client
        .repair_store(RepairStoreRequest { apply: true, ..Default::default() })
        .await
        .unwrap();
    assert!(
        repaired.repairs[0].loss.contains("; 1 files that may hold those rows"),
        "{repaired:?}"
    );
    client.collect_garbage(without_grace()).await.unwrap();
    assert_eq!(stored(&store, "/rescued/").await.len(), 1);
    assert_eq!(
        client.upload("T1", &rows(500..510)).await.unwrap()[0].name,
        "turbines/T1/windows/73"
    );
}

#[tokio::test]
async fn any_damaged_object_can_be_repaired_and_nothing_is_given_up_unasked() {
    let sound = Arc::new(InMemory::new());
    let (_service, client) = opened(&sound).await;
    ready(&client, "T1").await;
    raise_stop(&client, "T1", 500).await;
    for place in 540..604 {
        client.upload("T1", &rows(place..place + 1)).await.unwrap();
    }
    assert!(client.collect_garbage(without_grace()).await.unwrap().entry_count > 64);
    raise_stop(&client, "T1", 604).await;
    let mut paths = stored(&sound, "").await;
    paths.retain(|path| !path.as_ref().starts_with("epochs"));
    for path in paths {
        let store = Arc::new(sound.fork());
        cut(&store, &path).await;
        let (_service, client) = opened(&store).await;
        let repair = async |apply| {
            client.repair_store(RepairStoreRequest { apply, ..Default::default() }).await.unwrap()
        };
        let before = stored(&store, "").await;
        let planned = repair(false).await;
        assert!(planned.repairs[0].damage.contains(path.as_ref()), "{path}: {planned:?}");
        assert_eq!(stored(&store, "").await, before);
        assert_eq!(repair(true).await.repairs, planned.repairs, "{path}");
        assert_eq!(repair(true).await.problems, [], "{path}");

        let (_service, client) = opened(&store).await;
        assert_eq!(client.check_store().await.unwrap().problems, [], "{path}");
        let id = names::last_segment(&client.turbines(None).await.unwrap()[0].name).to_owned();
        client.upload(&id, &rows(0..500)).await.unwrap();
        client.train(bins(&id)).await.unwrap();
        let mut changes = pin!(client.follow_event_changes(Default::default()));
        changes.try_next().await.unwrap();
        raise_stop(&client, &id, 644).await;
        assert!(changes.try_next().await.unwrap().unwrap().event.is_some(), "{path}");
        assert_eq!(client.collect_garbage(without_grace()).await.unwrap().problems, [], "{path}");
    }
}

#[tokio::test]
async fn one_turbine_s_damaged_events_are_named_and_hide_no_other_s() {
    let store = Arc::new(InMemory::new());
    let (_service, client) = replica(&store).await;
    ready(&client, "T1").await;
    raise_stop(&client, "T1", 500).await;
    let entry = stored(&store, "/events/log/").await.remove(0);
    ready(&client, "T2").await;
    raise_stop(&client, "T2", 500).await;
    cut(&store, &entry).await;

    let (_service, client) = replica(&store).await;
    let listed = client.readable_events(ListEventsRequest::default()).await.unwrap();
    assert_eq!(
        [&listed.problems[0].turbine, &listed.events[0].turbine],
        ["turbines/T1", "turbines/T2"]
    );
    assert_eq!(
        client.events(ListEventsRequest::default()).await.unwrap_err().code(),
        Code::DataLoss
    );
    let mut followed = pin!(
        client
            .follow_events(FollowEventsRequest { resume_token: "0".into(), ..Default::default() })
    );
    let mut problems = vec![];
    let event = loop {
        let message = followed.try_next().await.unwrap().unwrap();
        problems.extend(message.problem);
        if let Some(event) = message.event {
            break event;
        }
    };
    assert_eq!((&problems[0], &event), (&listed.problems[0], &listed.events[0]));
}

#[tokio::test]
async fn collection_makes_room_on_a_full_disk() {
    let store = Arc::<Unreliable>::default();
    let (_service, client) = replica(&store).await;
    ready(&client, "T1").await;
    for place in 500..600 {
        client.upload("T1", &rows(place..place + 1)).await.unwrap();
        if place == 570 {
            assert!(client.collect_garbage(Default::default()).await.unwrap().entry_count > 0);
        }
    }
    store.is_full.store(true, SeqCst);
    let (_service, client) = replica(&store).await;
    client.collect_garbage(without_grace()).await.unwrap();
    assert!(stored(&store, ".parquet").await.len() < 25);
    assert_eq!(client.check_store().await.unwrap().problems, []);
}

#[tokio::test]
async fn an_upload_s_id_cannot_be_used_again_for_other_rows_of_the_same_summary() {
    let turbine =
        crate::registry::tests::registered(&crate::registry::tests::replica(&Arc::default()).await)
            .await;
    let upload = |values: [f64; 3]| {
        turbine
            .add_window(Frame::new(vec![1, 2, 3], [("a".to_owned(), values.into())]).unwrap(), "id")
    };
    for _ in 0..2 {
        assert_eq!(upload([1.0, 2.0, 3.0]).await.unwrap().number, 1);
    }
    assert_eq!(upload([1.0, 2.5, 3.0]).await.unwrap_err().field(), Some("request_id"));
}

#[tokio::test]
async fn a_repair_brings_no_deleted_window_back_and_serves_no_version_that_nobody_promoted() {
    let store = Arc::new(InMemory::new());
    let (_service, client) = replica(&store).await;
    ready(&client, "T1").await;
    let last_entry = async || stored(&store, "/log/").await.pop().unwrap();
    let second = client.train(bins("T1")).await.unwrap().name;
    let added = last_entry().await;
    client.promote(&second, "production").await.unwrap();
    for place in 500..515 {
        client.upload("T1", &rows(place..place + 1)).await.unwrap();
    }
    let packed = last_entry().await;
    client.delete_window("turbines/T1/windows/5").await.unwrap();
    for path in [added, packed] {
        cut(&store, &path).await;
    }
    let (_service, client) = replica(&store).await;
    client.repair_store(RepairStoreRequest { apply: true, ..Default::default() }).await.unwrap();
    assert_eq!(client.windows("T1").await.unwrap().len(), 15);
    assert_ne!(client.train(bins("T1")).await.unwrap().name, second);
    assert_eq!(predict(&client, "T1").await.version, names::version("T1", "power", 1));
}
