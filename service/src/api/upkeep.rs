//! `UpkeepService`.

use gustline_models::Period;
use gustline_proto::limits::TURBINES_PER_CALL;
use gustline_proto::longrunning::Operation;
use gustline_proto::names::{DEFAULT_MODEL, FARM_MAP, PRODUCTION};
use gustline_proto::v1::upkeep_service_server::UpkeepService;
use gustline_proto::v1::{RepairStoreRequest, RepairStoreResponse, RetrainModelRequest};
use tonic::Request;

use super::models::{challenge_ms, exclude_events};
use super::{Api, Reply, convert, names, request_id};
use crate::registry::{ModelOwner, Parent, Selector};
use crate::training::Training;
use crate::{Error, Reason, Result, clock};

impl Api {
    /// The time of the last row that is not dated ahead.
    async fn last_row_ms(&self, owner: &ModelOwner) -> Result<Option<i64>> {
        let mut turbines = vec![];
        match owner {
            ModelOwner::Turbine(turbine) => turbines.push(turbine.clone()),
            ModelOwner::Farm(farm) => {
                for member in farm.members(TURBINES_PER_CALL).await? {
                    turbines.push(self.registry.listed_turbine(&member.id).await?);
                }
            }
        }
        let mut last_ms = None;
        for turbine in turbines {
            let times_ms = turbine.times_in((0..clock::now_ms()).into(), None).await?;
            last_ms = last_ms.max(times_ms.map(|own| *own.end()));
        }
        Ok(last_ms)
    }

    async fn retrain(self, request: RetrainModelRequest) -> Result<Operation> {
        let id = request_id(&request.request_id, &request);
        let is_farm = matches!(names::parent(&request.name), Ok(Parent::Farm(_)));
        let (parent, model) = names::model(
            "name",
            &request.name,
            Some(if is_farm { FARM_MAP } else { DEFAULT_MODEL }),
        )?;
        let challenge_ms = challenge_ms(request.challenge_period)?;
        let length_ms =
            request.length.map(convert::duration_ms).filter(|&ms| ms > challenge_ms.unwrap_or(0));
        let length_ms = length_ms.ok_or_else(|| {
            Error::invalid("length", "must be positive, and longer than a challenge")
        })?;

        let owner = self.registry.parent(&parent).await?;
        let served = owner.version(&model, &Selector::of(PRODUCTION))?;
        let imported = || {
            Error::new(
                Reason::WrongState,
                format!("{} was imported, so it has no spec to train by", served.name),
            )
        };
        let mut plan = owner.record(&served.version).await?.plan.ok_or_else(imported)?;
        let from_ms =
            self.last_row_ms(&owner).await?.map(|ms| ms.saturating_sub(length_ms).max(-1) + 1);
        exclude_events(&mut plan, &owner, &request.excluded_events).await?;
        // Or each month's events would be added to those of all the months before.
        if let Some(periods) = plan.selection_mut().map(|own| &mut own.excluded_periods) {
            periods.retain(|own| own.until_ms.is_none() || own.until_ms > from_ms);
            periods.sort_by_key(|own| (own.from_ms, own.until_ms));
            periods.dedup();
        }
        let period = Period { from_ms, until_ms: None };
        self.start_training(owner, Training { model, plan, period, challenge_ms }, id).await
    }
}

#[tonic::async_trait]
impl UpkeepService for Api {
    async fn repair_store(
        &self,
        request: Request<RepairStoreRequest>,
    ) -> Reply<RepairStoreResponse> {
        self.run_to_completion(|api| api.repair(request.into_inner())).await
    }

    async fn retrain_model(&self, request: Request<RetrainModelRequest>) -> Reply<Operation> {
        self.run_to_completion(|api| api.retrain(request.into_inner())).await
    }
}
