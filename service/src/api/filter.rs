//! Which turbines a call is about.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use gustline_proto::limits::TURBINES_PER_CALL;
use gustline_proto::v1::TurbineFilter;

use super::{Api, names};
use crate::assessment::FarmGroup;
use crate::registry::Registration;
use crate::{Error, Result};

/// As many as a turbine can have.
const MOST_LABELS: usize = 64;

/// A checked [`TurbineFilter`].
#[derive(Clone)]
pub(super) struct Filter {
    ids: BTreeSet<String>,
    farm: String,
    /// Each `KEY=VALUE` or `KEY`. They are not split, since a key may hold a `=` itself.
    labels: Vec<String>,
}

impl Filter {
    pub fn new(filter: Option<TurbineFilter>) -> Result<Self> {
        let TurbineFilter { turbines, farm } = filter.unwrap_or_default();
        if turbines.len() > TURBINES_PER_CALL {
            return Err(too_many());
        }
        Ok(Self {
            ids: turbines
                .iter()
                .map(|name| names::turbine("filter.turbines", name))
                .collect::<Result<_>>()?,
            farm,
            labels: vec![],
        })
    }

    /// Each is `KEY=VALUE` or `KEY`.
    pub fn with_labels(self, labels: &[String]) -> Result<Self> {
        if labels.len() > MOST_LABELS
            || labels.iter().any(|own| own.is_empty() || own.starts_with('='))
        {
            let problem = format!("takes up to {MOST_LABELS}, each KEY=VALUE or KEY");
            return Err(Error::invalid("labels", problem));
        }
        Ok(Self { labels: labels.to_vec(), ..self })
    }

    pub fn names_one(&self) -> bool {
        self.ids.len() == 1
    }

    pub fn takes(&self, turbine: &Registration) -> bool {
        (self.ids.is_empty() || self.ids.contains(&turbine.id))
            && (self.farm.is_empty() || self.farm == turbine.definition.farm)
            && self.labels.iter().all(|wanted| {
                turbine.definition.labels.iter().any(|(key, value)| {
                    let rest = wanted.strip_prefix(key.as_str());
                    rest.is_some_and(|rest| {
                        rest.is_empty() || rest.strip_prefix('=') == Some(value)
                    })
                })
            })
    }
}

fn too_many() -> Error {
    Error::invalid(
        "filter",
        format!("takes in over {TURBINES_PER_CALL} turbines; ask for one farm at a time"),
    )
}

impl Api {
    /// The farms that the filter reaches into. A turbine without one is a group of its own.
    pub(super) async fn farms(&self, filter: &Filter) -> Result<Vec<FarmGroup>> {
        let mut groups = BTreeMap::<_, FarmGroup>::new();
        for turbine in self.fleet(filter).await? {
            let farm = &turbine.definition.farm;
            let group = groups
                .entry((farm.clone(), farm.is_empty().then_some(turbine.incarnation)))
                .or_default();
            group.farm.clone_from(farm);
            let ids = if filter.takes(&turbine) { &mut group.asked } else { &mut group.others };
            ids.push(turbine.id.clone());
        }
        groups.retain(|_, group| !group.asked.is_empty());
        if groups.values().map(|group| group.asked.len()).sum::<usize>() > TURBINES_PER_CALL {
            return Err(too_many());
        }
        Ok(groups.into_values().collect())
    }

    /// Every turbine of the caller's, once those that the filter names are known to be among them.
    pub(super) async fn fleet(&self, filter: &Filter) -> Result<Vec<Arc<Registration>>> {
        if !filter.farm.is_empty() {
            self.registry.caller.check_farm(&filter.farm)?;
        }
        let fleet = self.registry.turbines("", "", usize::MAX).await?;
        for id in filter
            .ids
            .iter()
            .filter(|&id| fleet.binary_search_by(|turbine| turbine.id.cmp(id)).is_err())
        {
            self.registry.turbine(id).await?;
        }
        if !filter.farm.is_empty()
            && fleet.iter().all(|turbine| turbine.definition.farm != filter.farm)
        {
            return Err(Error::not_found(
                &format!("the farm \"{:.128}\"", filter.farm),
                "check its id, or give a turbine that farm",
            ));
        }
        Ok(fleet)
    }
}
