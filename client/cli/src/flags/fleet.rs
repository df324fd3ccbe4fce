//! Which turbines a command is about.

use std::collections::{BTreeMap, HashSet};

use anyhow::{Context, Result, bail, ensure};
use clap::Args;
use gustline_sdk::Client;

use super::turbine_id;
use crate::output::progress::note;

#[derive(Debug, Clone, Args)]
#[group(skip)]
#[command(group = clap::ArgGroup::new("fleet").required(true))]
pub struct Fleet {
    /// The turbines' ids
    #[arg(value_name = "TURBINE", group = "fleet")]
    turbines: Vec<String>,
    /// Every turbine of this farm
    #[arg(long, group = "fleet")]
    farm: Option<String>,
    /// Every turbine
    #[arg(long, group = "fleet")]
    all: bool,
    /// With --all, only one part of N, counted from 0. A farm is never split
    #[arg(long, value_name = "I/N", value_parser = Shard::parse, conflicts_with_all = ["turbines", "farm"])]
    shard: Option<Shard>,
}

#[derive(Debug, Clone, Copy)]
struct Shard {
    index: u32,
    count: u32,
}

impl Shard {
    fn parse(text: &str) -> Result<Self> {
        let parts = text
            .split_once('/')
            .and_then(|(index, count)| index.parse().ok().zip(count.parse().ok()));
        let shard = parts
            .map(|(index, count)| Self { index, count })
            .filter(|shard| shard.index < shard.count);
        shard.context("give I/N with I from 0 to N-1, as in 0/4")
    }

    /// By a hash, so that jobs which list the fleet at different moments still agree.
    fn takes(self, farm: &str) -> bool {
        crc32fast::hash(farm.as_bytes()) % self.count == self.index
    }
}

impl Fleet {
    pub async fn ids(self, client: &Client) -> Result<Vec<String>> {
        Ok(self.farms(client).await?.concat())
    }

    /// For a command about farms as wholes. With --all, those whose turbines all have a position.
    pub async fn farm_ids(self, client: &Client, fewest_turbines: usize) -> Result<Vec<String>> {
        ensure!(self.turbines.is_empty(), "a farm map is of a whole farm; give --farm or --all");
        if let Some(farm) = self.farm {
            return Ok(vec![farm]);
        }
        let mut farms = BTreeMap::<_, Vec<_>>::new();
        for turbine in client.turbines(None).await?.into_iter().filter(|own| !own.farm.is_empty()) {
            let is_placed = turbine.latitude_deg.or(turbine.x_m).is_some();
            farms.entry(turbine.farm).or_default().push(is_placed);
        }
        farms.retain(|_, placed| placed.len() >= fewest_turbines && !placed.contains(&false));
        ensure!(
            !farms.is_empty(),
            "no farm has {fewest_turbines} turbines or more, all with positions; see `gustline turbine import`"
        );
        Ok(farms
            .into_keys()
            .filter(|farm| self.shard.is_none_or(|shard| shard.takes(farm)))
            .collect())
    }

    /// The ids, farm by farm. A turbine that is named, or has no farm, stands alone.
    pub async fn farms(self, client: &Client) -> Result<Vec<Vec<String>>> {
        if !self.turbines.is_empty() {
            let mut seen = HashSet::new();
            return Ok(self
                .turbines
                .into_iter()
                .filter(|id| seen.insert(id.clone()))
                .map(|id| vec![id])
                .collect());
        }
        let mut farms = BTreeMap::<_, Vec<_>>::new();
        for turbine in client.turbines(self.farm.as_deref()).await? {
            let id = turbine_id(&turbine.name);
            let alone = if turbine.farm.is_empty() { id.clone() } else { String::new() };
            farms.entry((turbine.farm, alone)).or_default().push(id);
        }
        farms.retain(|(farm, alone), _| {
            self.shard.is_none_or(|shard| shard.takes(&format!("{farm}{alone}")))
        });
        match (self.farm, self.shard) {
            _ if !farms.is_empty() => {}
            (_, Some(_)) => note("this shard has no turbines"),
            (Some(farm), _) => {
                bail!("no turbine belongs to the farm \"{farm}\"; see `gustline turbine list`")
            }
            _ => bail!("no turbine is registered; see `gustline turbine add`"),
        }
        Ok(farms.into_values().collect())
    }
}
