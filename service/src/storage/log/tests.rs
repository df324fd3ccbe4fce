use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;

use futures::StreamExt;
use object_store::{ObjectStore, ObjectStoreExt};

use super::*;
use crate::storage::unreliable::Unreliable;

/// Each change is the number that its writer took to be next.
#[derive(Default, Serialize, Deserialize)]
struct Counter(Vec<usize>);

impl State for Counter {
    type Change = usize;

    fn apply(&mut self, change: &usize, _: &Stamp) {
        self.0.push(*change);
    }

    fn describe(change: &usize) -> Option<String> {
        Some(change.to_string())
    }
}

fn log(store: &Arc<Unreliable>) -> Log<Counter> {
    Log::new(Store::new(store.clone()), "counter".into())
}

async fn count(log: &Log<Counter>, id: &str) -> Result<usize> {
    let request = RequestId::new(id, []);
    Ok(log.append(&"test".into(), request.as_ref(), |counter| Ok(counter.0.len())).await?.0)
}

async fn reopened(store: &Arc<Unreliable>) -> Result<Vec<usize>> {
    let log = log(store);
    log.sync().await?;
    Ok(log.view(|counter| counter.0.clone()))
}

async fn store_of(entries: usize) -> Arc<Unreliable> {
    let store = Arc::default();
    let writer = log(&store);
    for index in 0..entries {
        count(&writer, &format!("request {index}")).await.unwrap();
    }
    store
}

#[tokio::test]
async fn rival_writers_take_each_number_once_even_when_replies_are_lost() {
    for loses_replies in [false, true] {
        let store = Arc::<Unreliable>::default();
        let proved = Store::new(store.clone());
        proved.prove().await.unwrap();
        store.loses_replies.store(loses_replies, SeqCst);
        let writer = async || {
            let log = Log::new(proved.clone(), "counter".into());
            for _ in 0..20 {
                count(&log, "").await.unwrap();
            }
        };
        tokio::join!(writer(), writer(), writer());
        assert_eq!(reopened(&store).await.unwrap(), Vec::from_iter(0..60));
    }
}

#[tokio::test]
async fn a_repeated_request_acts_once_in_any_process_and_past_a_snapshot() {
    let store = store_of(300).await;
    assert_eq!(count(&log(&store), "request 7").await, Ok(7));
    assert_eq!(reopened(&store).await.unwrap().len(), 300);
}

#[tokio::test]
async fn an_id_used_for_another_request_is_refused() {
    let other = RequestId::new("request 0", [&b"something else"[..]]);
    let error = log(&store_of(1).await)
        .append(&"test".into(), other.as_ref(), |_| Ok(0))
        .await
        .unwrap_err();
    assert_eq!(error.field(), Some("request_id"));
}

#[tokio::test]
async fn a_snapshot_spares_the_entries_before_it_and_a_damaged_one_is_passed_over() {
    let store = store_of(520).await;
    store.reads.store(0, SeqCst);
    assert_eq!(reopened(&store).await.unwrap(), Vec::from_iter(0..520));
    assert_eq!(store.reads.load(SeqCst), 2 + 8);

    store.put(&"counter/snapshot".into(), "rubbish".into()).await.unwrap();
    assert_eq!(reopened(&store).await.unwrap(), Vec::from_iter(0..520));
}

#[tokio::test]
async fn a_lost_entry_is_reported_rather_than_taken_for_the_end() {
    let store = store_of(5).await;
    store.delete(&log(&store).files.entry(3)).await.unwrap();
    let error = count(&log(&store), "").await.unwrap_err();
    assert_eq!(error.reason(), Reason::Damaged);
    assert!(error.to_string().contains("counter/log/00000000000000000003"), "{error}");
}

#[tokio::test]
async fn a_write_to_a_store_that_is_down_fails_and_changes_nothing() {
    let store = store_of(1).await;
    let log = log(&store);
    store.down.store(true, SeqCst);
    assert_eq!(count(&log, "").await.unwrap_err().reason(), Reason::StoreUnavailable);
    store.down.store(false, SeqCst);
    assert_eq!(count(&log, "").await, Ok(1));
}

async fn fold(store: &Arc<Unreliable>) -> usize {
    log(store).fold(0, 64, false, async { Ok(()) }).await.unwrap().len()
}

async fn history(log: &Log<Counter>) -> Vec<String> {
    let mut all = vec![];
    let mut after = Some(0);
    while let Some(entry) = after {
        let told;
        (told, after) = log.history(entry, 1000).await.unwrap();
        all.extend(told.into_iter().map(|(_, text)| text));
    }
    all
}

#[tokio::test]
async fn folding_keeps_the_state_the_history_and_the_request_ids() {
    let store = store_of(4200).await;
    let stale = log(&store);
    assert_eq!(fold(&store).await, 4199);
    stale.sync().await.unwrap();
    for _ in 0..3 {
        let writer = log(&store);
        for _ in 0..70 {
            count(&writer, "").await.unwrap();
        }
        fold(&store).await;
    }
    store.delete(&stale.files.snapshot()).await.unwrap();
    assert_eq!(
        store.list(Some(&"counter".into())).count().await,
        4,
        "two archives, an entry and the head"
    );
    assert_eq!(
        (count(&stale, "request 4000").await, count(&stale, "").await),
        (Ok(4000), Ok(4410))
    );
    assert_eq!(reopened(&store).await.unwrap(), Vec::from_iter(0..4411));
    assert_eq!(history(&stale).await, Vec::from_iter((0..4411).map(|own| own.to_string())));
    assert_eq!(stale.verify(4411).await, Ok(3));
}

#[tokio::test(start_paused = true)]
async fn a_writer_that_stalls_through_a_fold_is_not_acknowledged_and_misleads_nobody() {
    let store = store_of(3).await;
    let [stalled, reader] = [log(&store), log(&store)];
    reader.sync().await.unwrap();
    *store.next_write_stall.lock().unwrap() = Some(Duration::from_secs(2));
    let others = async {
        tokio::time::sleep(Duration::from_secs(1)).await;
        let writer = log(&store);
        for _ in 0..70 {
            count(&writer, "").await.unwrap();
        }
        fold(&store).await;
    };
    let (written, ()) = tokio::join!(count(&stalled, "mine"), others);
    assert_eq!(written.unwrap_err().reason(), Reason::StoreUnavailable);
    store.head(&reader.files.entry(4)).await.expect("the stalled write has landed");
    assert_eq!((count(&reader, "").await, count(&stalled, "mine").await), (Ok(73), Ok(74)));
    assert_eq!(reopened(&store).await.unwrap(), Vec::from_iter(0..75));
}

#[tokio::test]
async fn a_lost_last_entry_stops_old_and_new_writers_until_it_is_given_up() {
    let store = store_of(5).await;
    let [warm, behind] = [log(&store), log(&store)];
    behind.sync().await.unwrap();
    count(&warm, "").await.unwrap();
    store.delete(&warm.files.entry(6)).await.unwrap();
    store.put(&warm.files.entry(2), "cut".into()).await.unwrap();
    for log in [&warm, &behind, &log(&store)] {
        assert_eq!(count(log, "").await.unwrap_err().reason(), Reason::Damaged);
    }
    let repairer = log(&store);
    let salvage = repairer.salvage(0, |_, _| ()).await.unwrap();
    assert_eq!(salvage.lost, 2);
    repairer.go_on_from(salvage, &"test".into()).await.unwrap();
    assert_eq!(count(&warm, "").await, Ok(4));
    assert_eq!(
        history(&warm).await,
        ["0", "2", "3", "4", "repaired the log, without 2 of its entries", "4"]
    );
    warm.verify(5).await.unwrap();
}

#[tokio::test]
async fn a_store_that_ignores_the_condition_of_a_create_gets_no_entry() {
    let store = Arc::new(Unreliable { ignores_conditions: true.into(), ..Unreliable::default() });
    let error = count(&log(&store), "").await.unwrap_err();
    assert!(error.to_string().contains("If-None-Match"), "{error}");
    assert_eq!(reopened(&store).await, Ok(vec![]));
}
