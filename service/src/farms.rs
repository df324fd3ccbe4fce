//! A farm's map, with the stored rows that it judges.

use std::sync::Arc;

use gustline_models::farm_map::{self, FarmMap};
use gustline_models::{Frame, Period};

use crate::Result;
use crate::registry::{NamedVersion, Reading, Selector, StoredFarm, StoredTurbine, rows_of_each};

pub(crate) struct LoadedMap {
    pub found: NamedVersion,
    pub map: Arc<FarmMap>,
    /// In the map's order; `None` for one that is no longer in the farm.
    pub turbines: Vec<Option<StoredTurbine>>,
}

impl LoadedMap {
    pub async fn load(farm: &StoredFarm, model: &str, selector: &Selector) -> Result<Self> {
        let found = farm.version(model, selector)?;
        let map = farm.load::<FarmMap>(&found.version).await?;
        let members: Vec<_> =
            map.ids().map(|id| farm.member(id, found.version.created_ms)).collect();
        let turbines = futures::future::try_join_all(members).await?;
        Ok(Self { found, map, turbines })
    }

    /// What the map's prediction of a period takes.
    pub async fn rows(&self, period: Period) -> Result<Vec<Frame>> {
        let reading = |(at, asset): (usize, &Option<StoredTurbine>)| {
            (
                asset.clone(),
                Reading::of(self.map.rows_for(at, period), farm_map::columns(self.map.selection())),
            )
        };
        let readings = self.turbines.iter().enumerate().map(reading).collect();
        rows_of_each(readings).await
    }
}
