use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;

use object_store::ObjectStoreExt;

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
        let store =
            Arc::new(Unreliable { loses_replies: loses_replies.into(), ..Unreliable::default() });
        let writer = async || {
            let log = log(&store);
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
    assert_eq!(store.reads.load(SeqCst), 1 + 8);

    store.put(&"counter/snapshot".into(), "rubbish".into()).await.unwrap();
    assert_eq!(reopened(&store).await.unwrap(), Vec::from_iter(0..520));
}

#[tokio::test]
async fn a_lost_entry_is_reported_rather_than_taken_for_the_end() {
    let store = store_of(5).await;
    store.delete(&log(&store).entry_path(3)).await.unwrap();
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
