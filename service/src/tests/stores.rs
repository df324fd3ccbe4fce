//! One suite for every kind of store. `.ci/with-stores` starts the servers that the ignored need.

use std::collections::BTreeSet;
use std::time::Duration;

use futures::future::join_all;
use gustline_sdk::Code;
use gustline_sdk::v1::Version;
use object_store::ObjectStoreExt;

use super::*;
use crate::Location;
use crate::storage::Store;

type Objects = Arc<dyn ObjectStore>;

/// A prefix of its own in the store that a variable gives as `URL KEY=VALUE...`.
fn server(variable: &str) -> Objects {
    let text = std::env::var(variable).expect("run this under .ci/with-stores");
    assert!(text.contains("127.0.0.1"), "{variable} must name a server on loopback");
    let mut words = text.split_whitespace();
    let mut location = Location::new(format!("{}/{}", words.next().unwrap(), uuid::Uuid::new_v4()));
    location.options = words
        .map(|word| word.split_once('=').unwrap())
        .map(|(key, value)| (key.into(), value.into()))
        .collect();
    location.open().unwrap()
}

macro_rules! on_every_store {
    ($($case:ident),*) => {$(
        mod $case {
            use super::*;

            #[tokio::test]
            async fn in_memory() {
                $case(Location::new("memory:///").open().unwrap()).await;
            }

            #[tokio::test]
            async fn in_a_folder() {
                let folder = tempfile::tempdir().unwrap();
                $case(Location::new(folder.path().to_str().unwrap()).open().unwrap()).await;
            }

            #[tokio::test]
            #[ignore = "needs .ci/with-stores"]
            async fn on_s3() {
                $case(server("TEST_STORE_S3")).await;
            }

            #[tokio::test]
            #[ignore = "needs .ci/with-stores"]
            async fn on_azure() {
                $case(server("TEST_STORE_AZURE")).await;
            }
        }
    )*};
}

on_every_store!(
    a_create_has_one_winner_and_a_listing_starts_after_its_offset,
    three_replicas_act_as_one,
    damage_is_named_and_harms_no_other_turbine,
    collection_takes_what_is_unused_or_expired_and_nothing_else,
    a_replica_goes_on_after_another_has_folded_its_logs
);

async fn a_create_has_one_winner_and_a_listing_starts_after_its_offset(objects: Objects) {
    let store = Store::new(objects);
    let path = |number: u8| Path::from(format!("a/log/{number}"));
    for number in 1..=5 {
        let path = path(number);
        let creates = join_all((0..4).map(|rival| store.create(&path, vec![rival].into()))).await;
        let winners: Vec<_> =
            (0..4).filter(|&rival| creates[usize::from(rival)] == Ok(true)).collect();
        assert_eq!(winners, store.read(&path).await.unwrap().unwrap());
    }
    let listed = store.list(&"a/log".into(), Some(&path(3))).await.unwrap();
    assert_eq!(
        BTreeSet::from_iter(listed.into_iter().map(|object| object.location)),
        [path(4), path(5)].into()
    );
    assert_eq!(store.folders(&"a".into()).await.unwrap(), ["a/log".into()]);
    assert_eq!((store.read(&path(6)).await, store.delete(&path(6)).await), (Ok(None), Ok(())));
}

async fn three_replicas_act_as_one(objects: Objects) {
    let replicas = join_all([0; 3].map(|_| replica(&objects))).await;
    ready(&replicas[0].1, "T1").await;
    let number = |version: Version| names::last_segment(&version.name).parse::<u64>().unwrap();
    let work = replicas.iter().enumerate().map(async |(index, (_, client))| {
        let mut numbers = vec![];
        for round in 0..3 {
            let first = 500 + 10 * (3 * round + index);
            client.upload("T1", &rows(first..first + 10)).await.unwrap();
            let version = client.train(bins("T1")).await.unwrap();
            client.promote(&version.name, "production").await.unwrap();
            numbers.push(number(version));
        }
        numbers
    });
    let mut numbers = join_all(work).await.concat();
    numbers.sort_unstable();
    assert_eq!(numbers, Vec::from_iter(2..=10));
    assert_eq!(replicas[1].1.windows("T1").await.unwrap().len(), 10);

    let same = TrainModelRequest { request_id: "once".into(), ..bins("T1") };
    let repeats =
        replicas.iter().map(async |(_, client)| number(client.train(same.clone()).await.unwrap()));
    assert_eq!(join_all(repeats).await, [11; 3]);
    assert_eq!(replicas[2].1.versions("turbines/T1/models/power").await.unwrap().len(), 11);

    for (_, client) in &replicas {
        assert_eq!(predict(client, "T1").await.error, None);
    }
    let first = names::version("T1", "power", 1);
    replicas[0].1.promote(&first, "production").await.unwrap();
    for (_, client) in &replicas {
        // The refresh's period has a test of its own, on a paused clock.
        let seen = async {
            while predict(client, "T1").await.version != first {
                tokio::time::sleep(Duration::from_millis(100)).await;
            }
        };
        tokio::time::timeout(Duration::from_secs(120), seen).await.unwrap();
    }
    assert_eq!(replicas[1].1.check_store().await.unwrap().problems, []);
}

async fn damage_is_named_and_harms_no_other_turbine(objects: Objects) {
    let (_service, client) = replica(&objects).await;
    ready(&client, "T1").await;
    let mut own = stored(&objects, "turbines/").await;
    // No call needs the head.
    own.retain(|path| path.filename() != Some("head"));
    ready(&client, "T2").await;
    for path in own {
        let sound = objects.get(&path).await.unwrap().bytes().await.unwrap();
        objects.put(&path, sound.slice(..sound.len() - 1).into()).await.unwrap();
        let (_service, client) = replica(&objects).await;
        let error = match path.extension() {
            Some("model") => predict(&client, "T1").await.error.unwrap().into(),
            Some("parquet") => client.download("turbines/T1/windows/1").await.unwrap_err(),
            _ => client.version("turbines/T1").await.unwrap_err(),
        };
        assert!(
            error.code() == Code::DataLoss && error.to_string().contains(path.as_ref()),
            "{error}"
        );
        assert_eq!(predict(&client, "T2").await.error, None);
        assert!(!client.operations().await.unwrap().is_empty());
        let problems = client.check_store().await.unwrap().problems;
        assert!(
            matches!(&problems[..], [only] if only.turbine == "turbines/T1" && only.description.contains(path.as_ref())),
            "{problems:?}"
        );
        assert_eq!(client.collect_garbage(without_grace()).await.unwrap().blob_count, 0);
        objects.put(&path, sound.into()).await.unwrap();
    }
    assert_eq!(client.check_store().await.unwrap().problems, []);
}

async fn collection_takes_what_is_unused_or_expired_and_nothing_else(objects: Objects) {
    let (_service, client) = replica(&objects).await;
    ready(&client, "T1").await;
    for place in 500..517 {
        client.upload("T1", &rows(place..place + 1)).await.unwrap();
    }
    let folder =
        stored(&objects, ".model").await[0].as_ref().rsplit_once('/').unwrap().0.to_owned();
    let notes = Path::from(format!("{folder}/notes.txt"));
    objects.put(&notes, "someone else's".into()).await.unwrap();
    let collect = async |request| {
        let found = client.collect_garbage(request).await.unwrap();
        (found.blob_count, found.window_count, stored(&objects, ".parquet").await.len())
    };
    // Sixteen windows are in a pack, and two are not.
    let expiring = CollectGarbageRequest { retention: Some(Default::default()), ..without_grace() };
    assert_eq!(collect(CollectGarbageRequest::default()).await, (0, 0, 19));
    assert_eq!(
        collect(CollectGarbageRequest { validate_only: true, ..expiring.clone() }).await,
        (16, 17, 19)
    );
    assert_eq!(collect(without_grace()).await, (16, 0, 3));
    assert_eq!(client.download("turbines/T1/windows/7").await.unwrap(), rows(505..506));
    let day = prost_types::Duration { seconds: 86_400, nanos: 0 };
    assert_eq!(
        collect(CollectGarbageRequest { retention: Some(day), ..without_grace() }).await,
        (0, 0, 3)
    );
    assert_eq!(collect(expiring).await, (0, 17, 1));
    assert_eq!(client.download("turbines/T1/windows/1").await.unwrap(), rows(0..500));
    assert_eq!(client.check_store().await.unwrap().problems, []);
    objects.head(&notes).await.unwrap();
}

async fn a_replica_goes_on_after_another_has_folded_its_logs(objects: Objects) {
    let (_first, behind) = replica(&objects).await;
    let (_second, client) = replica(&objects).await;
    ready(&behind, "T1").await;
    for place in 500..570 {
        client.upload("T1", &rows(place..place + 1)).await.unwrap();
    }
    let history = client.changes(Some("T1")).await.unwrap();
    assert!(client.collect_garbage(without_grace()).await.unwrap().entry_count > 70);
    assert_eq!(behind.changes(Some("T1")).await.unwrap(), history);
    assert_eq!(
        behind.upload("T1", &rows(570..571)).await.unwrap()[0].name,
        "turbines/T1/windows/72"
    );
    assert_eq!(client.check_store().await.unwrap().problems, []);
}
