//! Packs of small windows.

use std::sync::atomic::Ordering::SeqCst;

use gustline_models::Period;
use rand::rngs::ChaCha8Rng;
use rand::{RngExt, SeedableRng};

use super::*;
use crate::registry::Reading;
use crate::registry::tests::{registered, replica as registry};
use crate::storage::unreliable::Unreliable;

/// Each row's time, with its values by name.
fn listed(frame: &Frame) -> Vec<(i64, Vec<(String, f64)>)> {
    let row = |(row, &time): (usize, &i64)| {
        let values = frame.columns().map(|(name, values)| (name.to_owned(), values[row]));
        let mut values: Vec<_> = values.filter(|(_, value)| !value.is_nan()).collect();
        values.sort_by(|a, b| a.0.cmp(&b.0));
        (time, values)
    };
    frame.time_ms().iter().enumerate().map(row).collect()
}

#[tokio::test]
async fn packing_changes_no_window_and_no_row_however_they_overlap() {
    let store = Arc::default();
    let mut random = ChaCha8Rng::seed_from_u64(1);
    let asset = registered(&registry(&store).await).await;
    let mut uploads = vec![];
    for upload in 0..200 {
        let mut times: Vec<_> =
            (0..random.random_range(1..5)).map(|_| random.random_range(0..300)).collect();
        times.sort_unstable();
        let names = [&["a", "b"][..], &["b", "a"], &["c"]][random.random_range(0..3)];
        let values: Vec<_> = (0..times.len()).map(|row| (10 * upload + row) as f64).collect();
        let frame =
            Frame::new(times, names.iter().map(|&name| (name.to_owned(), values.clone()))).unwrap();
        uploads.push((asset.add_window(frame.clone(), "").await.unwrap(), frame));
    }
    for number in [200, 77, 1] {
        asset.delete_window(number, None).await.unwrap();
        uploads.remove(number as usize - 1);
    }
    let asset = registry(&store).await.stored_turbine("T1").await.unwrap();
    assert!(asset.segments().len() < 20 && asset.window(77).await.is_err());
    let windows: Vec<_> = uploads.iter().map(|(window, _)| window).collect();
    assert_eq!(
        format!("{:?}", asset.windows_after(0, usize::MAX).await.unwrap()),
        format!("{windows:?}")
    );
    assert_eq!(
        asset
            .windows_after(75, 3)
            .await
            .unwrap()
            .iter()
            .map(|window| window.number)
            .collect::<Vec<_>>(),
        [76, 78, 79]
    );

    let mut latest = std::collections::BTreeMap::new();
    for (window, frame) in &uploads {
        let alone = asset.rows_of(window.number).await.unwrap();
        assert_eq!(
            (listed(&alone), alone.columns().count()),
            (listed(frame), frame.columns().count())
        );
        for rows in listed(frame).chunk_by(|a, b| a.0 == b.0) {
            let earlier: Vec<(i64, Vec<_>)> = latest.remove(&rows[0].0).unwrap_or_default();
            let mut rows = rows.to_vec();
            for (_, values) in &mut rows {
                let kept = earlier.iter().take(1).flat_map(|(_, values)| values.iter().cloned());
                values
                    .extend(kept.filter(|(name, _): &(String, f64)| frame.column(name).is_none()));
                values.sort_by(|a, b| a.0.cmp(&b.0));
            }
            latest.insert(rows[0].0, rows);
        }
    }
    let period = Period { from_ms: Some(100), until_ms: Some(200) };
    let (frame, _) = asset.rows(Reading { period, ..Reading::default() }).await.unwrap();
    assert_eq!(
        listed(&frame),
        latest.range(100..200).flat_map(|(_, rows)| rows.clone()).collect::<Vec<_>>()
    );
}

#[tokio::test]
async fn a_year_of_ten_minute_uploads_opens_and_trains_in_few_requests() {
    const UPLOADS: usize = 50_000;
    let store = Arc::<Unreliable>::default();
    let asset = registered(&registry(&store).await).await;
    for place in 0..UPLOADS {
        asset.add_window(frame(place..place + 1), "").await.unwrap();
    }
    let requests = || store.reads.swap(0, SeqCst) + store.lists.swap(0, SeqCst);
    requests();
    let settings = Settings { is_replica: false, ..Settings::default() };
    let (_service, client) = replica_with(store.clone(), &settings).await;
    client.models("T1").await.unwrap();
    let to_open = requests();
    assert!(to_open < 280, "{to_open}");

    let segments = asset.segments().len();
    assert!(segments < 40, "{segments}");
    let version = client.train(bins("T1")).await.unwrap();
    assert_eq!(
        (version.report.unwrap().rows_read, version.windows.len()),
        (UPLOADS as i64, UPLOADS)
    );
    let to_train = requests();
    assert!(to_train < 500, "{to_train}");

    client.collect_garbage(without_grace()).await.unwrap();
    let objects: Vec<_> = store.list(None).try_collect().await.unwrap();
    let bytes_of = |part: &str| {
        objects
            .iter()
            .filter(|own| own.location.as_ref().contains(part))
            .map(|own| own.size)
            .sum::<u64>()
    };
    assert!(objects.len() < 100 && bytes_of("") < 2 * bytes_of(".parquet"), "{objects:?}");
    assert_eq!(client.changes(Some("T1")).await.unwrap().len(), UPLOADS + 1);
}
