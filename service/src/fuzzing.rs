//! What the targets in `fuzz/` need of this crate's inside. Only `cargo fuzz` builds it.
//!
//! Checksums are made right here, or no input would get past them.

use std::sync::Arc;

use gustline_models::assessment::SavedState;
use gustline_models::farm_map::{FarmMap, MapState};
use gustline_models::health::{HealthModel, HealthState};
use gustline_models::{Curve, Frame, Level, ScoringState, score_together};
use object_store::ObjectStoreExt;
use object_store::memory::InMemory;
use object_store::path::Path;
use uuid::Uuid;

use crate::registry::{Record, Registry};
use crate::storage::{Kind, Store, decode_rows, open};
use crate::token::Owner;

fn rows() -> Option<Frame> {
    let columns = [("wind_speed_ms", 0.5), ("power_kw", 30.0), ("temperature_c", 0.3)];
    let ramp = |(name, step): (&str, f64)| {
        (name.to_owned(), (0..60).map(|row| f64::from(row) * step).collect())
    };
    Frame::new((0..60).map(|row| 1_600_000_200_000 + row * 600_000).collect(), columns.map(ramp))
        .ok()
}

/// Opens an object of any kind, and uses a model that passes its check.
pub async fn stored(bytes: &[u8]) -> Option<()> {
    let path = Path::from("catalog/log/00000000000000000001");
    let Some(body) = bytes.strip_prefix(b"GUST").and_then(|rest| rest.get(4..)) else {
        return decode_rows(&path, bytes.to_vec().into(), |_| true).ok().map(drop);
    };
    let sealed = [b"GUST", &crc32fast::hash(body).to_le_bytes(), body].concat();
    let rows = rows()?;
    if let Ok(curve) = open::<Curve>(Kind::Curve, &path, &sealed) {
        curve.check().ok()?;
        curve.predict(&rows, Level::default()).ok()?;
        let mut state = ScoringState::default();
        let scoring = curve.scoring(&rows, Level::default(), Default::default(), &mut state);
        score_together(scoring.into_iter().collect());
    } else if let Ok(model) = open::<HealthModel>(Kind::Health, &path, &sealed) {
        model.check().ok()?;
        model.score(&rows, &mut HealthState::default()).ok()?;
    } else if let Ok(map) = open::<FarmMap>(Kind::FarmMap, &path, &sealed) {
        map.check().ok()?;
    } else if open::<Record>(Kind::Record, &path, &sealed).is_err() {
        let objects = InMemory::new();
        objects.put(&path, sealed.into()).await.ok()?;
        Registry::open(Store::new(Arc::new(objects)), 1 << 20).await.ok()?;
    }
    Some(())
}

/// Opens bytes as a token, and as the state inside one, whose first byte is its format.
pub fn token(bytes: &[u8]) -> Option<()> {
    let owner = Owner::of(Uuid::nil(), Uuid::nil());
    drop(owner.contents(bytes));
    let (&format, state) = bytes.split_first()?;
    let token = owner.wrap(&SavedState::new(format, state.to_vec())?).ok()?;
    drop((owner.open::<HealthState>(&token), owner.open::<MapState>(&token)));
    owner.seal(&owner.open::<ScoringState>(&token).ok()??).ok().map(drop)
}
