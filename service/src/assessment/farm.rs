//! A farm's turbines, and the versions that judge them.

use std::collections::HashMap;
use std::sync::Arc;

use futures::{StreamExt, stream};
use gustline_models::assessment::{Member, Model, SavedState};
use gustline_models::farm_map::FarmMap;
use gustline_models::{Curve, Detection, Period, StatusEntry};
use gustline_proto::names::{DEFAULT_MODEL, PRODUCTION};
use uuid::Uuid;

use crate::registry::{
    Checkpoint, FURTHEST_AHEAD_MS, Feed, Logbook, ModelKind, ModelStore, NamedVersion, Parent,
    Registry, Segment, Selector, StoredTurbine,
};
use crate::token::Owner;
use crate::{Error, Result, clock};

const CONCURRENT_LOADS: usize = 64;

/// One farm, or one turbine that has none.
#[derive(Default)]
pub(crate) struct FarmGroup {
    /// Empty for none.
    pub farm: String,
    /// The ids of the turbines that a call is about.
    pub asked: Vec<String>,
    /// The rest of the farm, which serve as their neighbours.
    pub others: Vec<String>,
}

/// Which versions are to judge.
pub(super) struct Lines<'a> {
    pub curve: &'a str,
    pub health: Option<&'a str>,
    pub map: &'a str,
    /// Versions to take in place of `production`.
    pub pinned: &'a [(Parent, String, Selector)],
    /// `None` for each turbine's as it was last monitored.
    pub detection: Option<Detection>,
    /// Rows from this time on are not there yet.
    pub until_ms: Option<i64>,
}

pub(super) struct LoadedTurbine {
    pub stored: StoredTurbine,
    pub logbook: Logbook,
    pub segments: Vec<Arc<Segment>>,
    /// Its newest window when it was loaded. Later ones may be read too, but are not counted as seen.
    pub window: u64,
    pub feed: Option<Feed>,
    /// The times of its first and last rows that are not misdated; 0 and −1 without any.
    pub first_ms: i64,
    pub last_ms: i64,
    statuses: Arc<Vec<StatusEntry>>,
    pub is_asked: bool,
}

/// One version, judging one turbine.
pub(super) struct Judge {
    /// Its place among the farm's turbines.
    pub turbine: usize,
    /// What its checkpoint and its events are kept under.
    pub line: String,
    pub version: NamedVersion,
    pub model: Model,
    pub owner: Owner,
    pub checkpoint: Option<Checkpoint>,
    /// Where the version is stored.
    models: ModelStore,
}

#[derive(Default)]
pub(super) struct LoadedFarm {
    pub turbines: Vec<LoadedTurbine>,
    /// Curves first, then health models, then the map.
    pub judges: Vec<Judge>,
    /// Why some of the asked turbines, by id, lack a judge that they should have.
    pub failures: Vec<(String, Error)>,
    /// Those of them that the farm's map does not hold, each with the map's line.
    pub off_map: Vec<(usize, String)>,
    /// By the version's blob. A map is asked once for all its turbines.
    trained_ms: HashMap<Uuid, i64>,
}

impl LoadedTurbine {
    async fn load(
        registry: &Registry,
        id: &str,
        is_asked: bool,
        until_ms: Option<i64>,
    ) -> Result<Self> {
        let stored = registry.listed_turbine(id).await?;
        let window = stored.last_window();
        let feed = stored.feed();
        let period = stored.dated_period(Period { from_ms: None, until_ms }, clock::now_ms());
        let (logbook, statuses, times_ms) =
            tokio::try_join!(stored.logbook(), stored.statuses(), stored.times_in(period, None))?;
        let (first_ms, last_ms) = times_ms.map_or((0, -1), |own| own.into_inner());
        Ok(Self {
            segments: stored.segments(),
            stored,
            logbook,
            window,
            feed,
            first_ms,
            last_ms,
            statuses,
            is_asked,
        })
    }

    pub fn member(&self) -> Member {
        let rated_kw = self.stored.registration.definition.machine.rated_power_kw;
        let mut member = Member::new(self.stored.id().to_owned(), rated_kw, self.last_ms);
        member.first_ms = self.first_ms;
        member.clock_ms = self.feed.and_then(|feed| feed.clock_ms(clock::now_ms()));
        member.statuses = self.statuses.clone();
        member
    }

    fn has_curve(&self, line: &str) -> bool {
        matches!(self.stored.kind_of(line), Some(ModelKind::Curve(_)))
    }
}

impl Lines<'_> {
    fn version(&self, models: &ModelStore, line: &str) -> Result<NamedVersion> {
        let pinned =
            self.pinned.iter().find(|(parent, own, _)| *parent == models.parent && own == line);
        models.version(line, pinned.map_or(&Selector::of(PRODUCTION), |(.., selector)| selector))
    }
}

impl Judge {
    fn new(
        place: usize,
        turbine: &LoadedTurbine,
        line: String,
        models: &ModelStore,
        version: NamedVersion,
        model: Model,
    ) -> Self {
        let mut owner = Owner::of(turbine.stored.incarnation, version.version.artifact.id);
        if let Model::Curve(_, detection) = model {
            owner.detection = detection;
        }
        let checkpoint = turbine.logbook.checkpoint(&line);
        Self { turbine: place, line, version, model, owner, checkpoint, models: models.clone() }
    }

    pub async fn of_curve(
        place: usize,
        turbine: &LoadedTurbine,
        line: &str,
        lines: &Lines<'_>,
    ) -> Result<Self> {
        let version = lines.version(&turbine.stored, line)?;
        let curve = turbine.stored.load(&version.version).await?;
        let last_used = || turbine.logbook.checkpoint(line)?.detection;
        let mut detection = lines.detection.or_else(last_used).unwrap_or_default();
        detection.weather_only = true;
        let model = Model::Curve(curve, detection);
        Ok(Self::new(place, turbine, line.to_owned(), &turbine.stored, version, model))
    }

    async fn of_health(
        place: usize,
        turbine: &LoadedTurbine,
        line: &str,
        lines: &Lines<'_>,
    ) -> Result<Self> {
        let version = lines.version(&turbine.stored, line)?;
        let model = Model::Health(turbine.stored.load(&version.version).await?);
        Ok(Self::new(place, turbine, line.to_owned(), &turbine.stored, version, model))
    }

    pub fn curve(&self) -> Option<&Arc<Curve>> {
        if let Model::Curve(curve, _) = &self.model { Some(curve) } else { None }
    }

    /// A checkpoint's state, if that is of this version and these settings.
    pub fn state_in(&self, checkpoint: &Checkpoint) -> Result<Option<SavedState>> {
        if checkpoint.token.is_empty() { Ok(None) } else { self.owner.contents(&checkpoint.token) }
    }
}

impl LoadedFarm {
    /// The caller has only just read the catalog, to find the group.
    pub async fn load(registry: &Registry, group: &FarmGroup, lines: &Lines<'_>) -> Result<Self> {
        let mut farm = Self::default();
        let asked = group.asked.iter().map(|id| (id, true));
        let ids: Vec<_> = asked.chain(group.others.iter().map(|id| (id, false))).collect();
        let loads: Vec<_> = ids
            .iter()
            .map(|&(id, is_asked)| LoadedTurbine::load(registry, id, is_asked, lines.until_ms))
            .collect();
        let loaded: Vec<_> = stream::iter(loads).buffered(CONCURRENT_LOADS).collect().await;
        for ((id, is_asked), turbine) in ids.into_iter().zip(loaded) {
            let turbine = farm.unless_failed(id, is_asked, turbine)?;
            farm.turbines.extend(turbine);
        }
        farm.load_own_models(lines).await?;
        if !group.farm.is_empty() {
            farm.load_map(registry, &group.farm, lines).await?;
        }
        Ok(farm)
    }

    /// Notes a failure that will last. One that may pass fails the whole farm, since to go on
    /// without a neighbour that is only out of reach would change the events for good.
    fn unless_failed<T>(
        &mut self,
        id: &str,
        is_asked: bool,
        outcome: Result<T>,
    ) -> Result<Option<T>> {
        match outcome {
            Ok(found) => Ok(Some(found)),
            Err(error) if error.is_retryable() => Err(error),
            Err(error) => {
                self.failures.extend(is_asked.then(|| (id.to_owned(), error)));
                Ok(None)
            }
        }
    }

    async fn load_own_models(&mut self, lines: &Lines<'_>) -> Result<()> {
        let mut loads = vec![];
        for (place, turbine) in
            self.turbines.iter().enumerate().filter(|(_, own)| own.has_curve(lines.curve))
        {
            loads.push(async move {
                (place, Judge::of_curve(place, turbine, lines.curve, lines).await)
            });
        }
        let mut loaded: Vec<_> = stream::iter(loads).buffered(CONCURRENT_LOADS).collect().await;
        for (place, turbine) in self.turbines.iter().enumerate() {
            let is_health = |line: &&str| turbine.stored.kind_of(line) == Some(ModelKind::Health);
            if let Some(line) = lines.health.filter(is_health) {
                loaded.push((place, Judge::of_health(place, turbine, line, lines).await));
            }
        }
        for (place, judge) in loaded {
            let id = self.turbines[place].stored.id().to_owned();
            let judge = self.unless_failed(&id, self.turbines[place].is_asked, judge)?;
            self.judges.extend(judge);
        }
        Ok(())
    }

    async fn load_map(&mut self, registry: &Registry, farm: &str, lines: &Lines<'_>) -> Result<()> {
        // Where one name is given for every line, a turbine's own line of that name comes first.
        let is_wanted = |own: &&LoadedTurbine| {
            own.is_asked && (lines.map != lines.curve || own.stored.kind_of(lines.map).is_none())
        };
        let wanted: Vec<_> =
            self.turbines.iter().filter(is_wanted).map(|own| own.stored.id().to_owned()).collect();
        if wanted.is_empty() {
            return Ok(());
        }
        if let Err(error) = self.add_map(registry, farm, lines).await {
            for id in wanted {
                self.unless_failed::<()>(&id, true, Err(error.clone()))?;
            }
        }
        Ok(())
    }

    async fn add_map(&mut self, registry: &Registry, farm: &str, lines: &Lines<'_>) -> Result<()> {
        let farm = registry.farm(farm).await?;
        if farm.kind_of(lines.map).is_none() {
            return Ok(());
        }
        let version = lines.version(&farm, lines.map)?;
        let map = farm.load::<FarmMap>(&version.version).await?;
        // No line of a turbine's own has a slash in its name.
        let line = format!("farm/{}", lines.map);
        for (place, turbine) in self.turbines.iter().enumerate() {
            // One that was registered again since is another turbine under the same id.
            let is_same = turbine.stored.registration.created_ms <= version.version.created_ms;
            if !(is_same && map.ids().any(|id| id == turbine.stored.id())) {
                self.off_map.extend(turbine.is_asked.then(|| (place, line.clone())));
                continue;
            }
            let curve = self.curve_beside_map(place, lines).await?;
            let model = Model::FarmMap(map.clone(), curve);
            self.judges.push(Judge::new(
                place,
                turbine,
                line.clone(),
                &farm,
                version.clone(),
                model,
            ));
        }
        Ok(())
    }

    /// The curve whose findings the map leaves to it: the one in this run, or else the usual one,
    /// so that running the map alone does not store them a second time.
    async fn curve_beside_map(
        &self,
        place: usize,
        lines: &Lines<'_>,
    ) -> Result<Option<Arc<Curve>>> {
        let turbine = &self.turbines[place];
        let own = self.judges.iter().filter(|judge| judge.turbine == place).find_map(Judge::curve);
        if let Some(curve) = own.filter(|curve| curve.has_intervals()) {
            return Ok(Some(curve.clone()));
        }
        match Judge::of_curve(place, turbine, DEFAULT_MODEL, lines).await {
            Err(error) if error.is_retryable() => Err(error),
            usual => Ok(usual.ok().and_then(|judge| judge.curve().cloned())),
        }
    }

    /// The time of the last row that a judge's version was trained on.
    pub async fn trained_ms(&mut self, judge: usize) -> Result<i64> {
        let Judge { turbine, models, version: NamedVersion { version, .. }, .. } =
            &self.judges[judge];
        if let Some(&known_ms) = self.trained_ms.get(&version.artifact.id) {
            return Ok(known_ms);
        }
        let mut trained_ms = models.trained_ms(version).await?;
        // A version of format 1 may have read a row of 2038, and monitoring would wait for that year.
        let latest_ms = version.created_ms.saturating_add(FURTHEST_AHEAD_MS);
        if trained_ms > latest_ms {
            let windows = Some(version.windows.clone()).filter(|own| !own.is_empty());
            let dated =
                self.turbines[*turbine].stored.times_in((0..latest_ms).into(), windows).await?;
            trained_ms = dated.map_or(trained_ms, |times_ms| *times_ms.end());
        }
        self.trained_ms.insert(version.artifact.id, trained_ms);
        Ok(trained_ms)
    }
}
