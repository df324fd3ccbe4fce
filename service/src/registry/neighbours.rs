//! The wind speeds of a turbine's neighbours, joined to its own rows.

use gustline_models::{Frame, Period, column};
use gustline_proto::limits::VALUES_PER_READ;

use super::{Reading, StoredTurbine};
use crate::compute::run_blocking;
use crate::{Error, Reason, Result};

const MOST_CANDIDATES: usize = 500;

impl StoredTurbine {
    /// The other turbines of its farm, of which there must be some.
    pub async fn neighbours(&self) -> Result<Vec<String>> {
        let farm = &self.registration.definition.farm;
        let all = match farm.as_str() {
            "" => vec![],
            farm => self.registry.turbines(farm, "", MOST_CANDIDATES + 2).await?,
        };
        let ids: Vec<_> =
            all.iter().map(|turbine| turbine.id.clone()).filter(|id| id != self.id()).collect();
        let problem = match ids.len() {
            0 => "has no other turbine in its farm; give it and its neighbours one farm, or use the scope own".to_owned(),
            1..=MOST_CANDIDATES => return Ok(ids),
            _ => format!("has over {MOST_CANDIDATES} others in its farm, which is the limit; use the scope own"),
        };
        Err(Error::new(Reason::UnfitData, format!("{} {problem}", self.id())))
    }

    /// `frame` is in order of time. A turbine that has left the farm, or the store, is passed over.
    pub async fn with_neighbours(
        &self,
        mut frame: Frame,
        ids: &[impl AsRef<str> + Sync],
    ) -> Result<Frame> {
        let Some((&first, &last)) = frame.time_ms().first().zip(frame.time_ms().last()) else {
            return Ok(frame);
        };
        if !ids.is_empty() && frame.len() * (frame.columns().count() + ids.len()) > VALUES_PER_READ
        {
            let problem = format!(
                "with its neighbours, that period holds over {VALUES_PER_READ} values; choose a shorter one"
            );
            return Err(Error::new(Reason::UnfitData, problem));
        }
        let period = Period { from_ms: Some(first), until_ms: Some(last + 1) };
        let reading = Reading::of(period, [column::WIND_SPEED].into_iter());
        for id in ids {
            let id = id.as_ref().to_owned();
            let other = match self.registry.stored_turbine(&id).await {
                Ok(other)
                    if other.registration.definition.farm == self.registration.definition.farm =>
                {
                    other
                }
                Err(error) if error.is_retryable() => return Err(error),
                _ => continue,
            };
            let rows = other.rows(reading.clone()).await?.0;
            frame = run_blocking(move || {
                frame.join_neighbour(&id, &rows);
                Ok(frame)
            })
            .await?;
        }
        Ok(frame)
    }
}
