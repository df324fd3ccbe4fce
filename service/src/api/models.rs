//! `ModelService`.

use futures::{StreamExt, TryStreamExt, stream};
use gustline_models::{CurveKind, CurveTable, Period, import};
use gustline_proto::longrunning::Operation;
use gustline_proto::names::{PRODUCTION, WARRANTED, usual_model};
use gustline_proto::v1::model_service_server::ModelService;
use gustline_proto::v1::{
    DeleteAliasRequest, DeleteModelRequest, DeleteVersionRequest, GetModelRequest,
    GetVersionRequest, ImportVersionRequest, ListModelsRequest, ListModelsResponse,
    ListVersionsRequest, ListVersionsResponse, Model, PromoteVersionRequest, RollbackModelRequest,
    TrainModelRequest, Version,
};
use tonic::{Request, Response};

use super::convert::version::{model, version};
use super::convert::{self, spec};
use super::paging::Paging;
use super::{Api, Reply, guard, names, request_id};
use crate::registry::{
    Artifact, Draft, ModelKind, ModelOwner, ModelStore, NamedVersion, Parent, Plan, StoredTurbine,
    check_alias,
};
use crate::storage::RequestId;
use crate::training::Training;
use crate::{Error, Result};

const CONCURRENT_READS: usize = 16;

/// A version with its record, which is read from the store.
pub(super) async fn described(owner: &ModelStore, found: NamedVersion) -> Result<Version> {
    let record = owner.record(&found.version).await?;
    Ok(version(found, record))
}

fn line(owner: &ModelStore, name: &str) -> Result<Model> {
    Ok(model(owner, name, &owner.line(name)?))
}

async fn periods_of(owner: &StoredTurbine, events: &[i64]) -> Result<Vec<Period>> {
    let logbook = owner.logbook().await?;
    let period = |&number: &i64| {
        let event = &logbook.event(number.try_into().unwrap_or(0))?.event;
        Ok(Period { from_ms: Some(event.start_ms), until_ms: Some(event.end_ms + 1) })
    };
    events.iter().map(period).collect()
}

fn alias_or_production(alias: &str) -> Result<String> {
    let alias = if alias.is_empty() { PRODUCTION } else { alias };
    check_alias(alias).map(|()| alias.to_owned())
}

pub(super) fn challenge_ms(period: Option<prost_types::Duration>) -> Result<Option<i64>> {
    match period.map(convert::duration_ms) {
        Some(..=0) => Err(Error::invalid(
            "challenge_period",
            "must be positive; leave it out for no challenge",
        )),
        length_ms => Ok(length_ms),
    }
}

pub(super) async fn exclude_events(
    plan: &mut Plan,
    owner: &ModelOwner,
    numbers: &[i64],
) -> Result<()> {
    match (owner, plan.selection_mut()) {
        _ if numbers.is_empty() => {}
        (ModelOwner::Turbine(turbine), Some(selection)) => {
            selection.excluded_periods.extend(periods_of(turbine, numbers).await?)
        }
        _ => {
            return Err(Error::invalid(
                "spec.excluded_events",
                "are a turbine's own; for a farm, leave out periods",
            ));
        }
    }
    Ok(())
}

impl Api {
    pub(super) async fn start_training(
        &self,
        owner: ModelOwner,
        mut training: Training,
        id: Option<RequestId>,
    ) -> Result<Operation> {
        if let Some(selection) = training.plan.selection_mut() {
            selection.check().map_err(|error| Error::from(error).within("spec"))?;
        }
        let started = self.operations.start(owner, training, id).await?;
        self.operation(self.operations.get(started).await?).await
    }
}

#[tonic::async_trait]
impl ModelService for Api {
    async fn train_model(&self, request: Request<TrainModelRequest>) -> Reply<Operation> {
        let request = request.into_inner();
        let id = request_id(&request.request_id, &request);
        let asked = request.spec.unwrap_or_default();
        let (parent, model) = names::model("name", &request.name, Some(usual_model(&asked)))?;
        let excluded_events = asked.excluded_events.clone();
        let (mut plan, period) = spec::plan(asked).map_err(|error| error.within("spec"))?;
        let challenge_ms = challenge_ms(request.challenge_period)?;
        self.run_to_completion(|api| async move {
            let owner = api.registry.parent(&parent).await?;
            exclude_events(&mut plan, &owner, &excluded_events).await?;
            api.start_training(owner, Training { model, plan, period, challenge_ms }, id).await
        })
        .await
    }

    async fn import_version(&self, request: Request<ImportVersionRequest>) -> Reply<Version> {
        let request = request.into_inner();
        let id = request_id(&request.request_id, &request);
        let ImportVersionRequest { name, wind_speed_ms, power_kw, reference_density_kgm3, .. } =
            request;
        let (parent, model) = names::model("name", &name, Some(WARRANTED))?;
        let Parent::Turbine(turbine) = parent else {
            return Err(Error::invalid("name", "a curve belongs to a turbine; name one").into());
        };
        self.run_to_completion(|api| async move {
            let owner = api.registry.stored_turbine(&turbine).await?;
            owner.check_kind(&model, ModelKind::Curve(CurveKind::Power))?;
            let table = CurveTable { wind_speed_ms, power_kw, reference_density_kgm3 };
            let imported = import(&table, &owner.registration.definition.machine)?;
            let draft = Draft::new(
                Artifact::Curve(imported.curve.into()),
                imported.report,
                None,
                Period::default(),
            );
            described(&owner, owner.add_version(&model, draft, id).await?).await
        })
        .await
    }

    async fn get_model(&self, request: Request<GetModelRequest>) -> Reply<Model> {
        let (parent, model) = names::model("name", &request.get_ref().name, None)?;
        Ok(Response::new(line(&*self.registry.parent(&parent).await?, &model)?))
    }

    async fn list_models(&self, request: Request<ListModelsRequest>) -> Reply<ListModelsResponse> {
        let request = request.into_inner();
        let owner = self.registry.parent(&names::parent(&request.parent)?).await?;
        let paging = Paging::<String>::new(
            format!("models of {}", owner.parent.name()),
            request.page_size,
            &request.page_token,
        )?;
        let lines = owner.lines_after(paging.after.as_deref().unwrap_or_default(), paging.wanted());
        let (models, next_page_token) =
            paging.cut(lines.iter().map(|(name, line)| (name.clone(), model(&owner, name, line))));
        Ok(Response::new(ListModelsResponse { models, next_page_token }))
    }

    async fn delete_model(&self, request: Request<DeleteModelRequest>) -> Reply<()> {
        let request = request.into_inner();
        let (parent, model) = names::model("name", &request.name, None)?;
        let guard = guard(&request.etag, &request.request_id, &request);
        self.run_to_completion(|api| async move {
            api.registry.parent(&parent).await?.delete_model(&model, request.force, guard).await
        })
        .await
    }

    async fn get_version(&self, request: Request<GetVersionRequest>) -> Reply<Version> {
        let (parent, (model, selector)) = names::any_version(&request.get_ref().name)?;
        let owner = self.registry.parent(&parent).await?;
        Ok(Response::new(described(&owner, owner.version(&model, &selector)?).await?))
    }

    async fn list_versions(
        &self,
        request: Request<ListVersionsRequest>,
    ) -> Reply<ListVersionsResponse> {
        let ListVersionsRequest { parent: name, page_size, page_token } = request.into_inner();
        let (parent, model) = names::model("parent", &name, None)?;
        let paging = Paging::new(name, page_size, &page_token)?;
        let owner = self.registry.parent(&parent).await?;
        let found = owner.versions_after(&model, paging.after.unwrap_or(0), paging.wanted())?;
        let numbers: Vec<_> = found.iter().map(|found| found.version.number).collect();
        let reads: Vec<_> = found.into_iter().map(|found| described(&owner, found)).collect();
        let versions: Vec<_> = stream::iter(reads).buffered(CONCURRENT_READS).try_collect().await?;
        let (versions, next_page_token) = paging.cut(numbers.into_iter().zip(versions));
        Ok(Response::new(ListVersionsResponse { versions, next_page_token }))
    }

    async fn promote_version(&self, request: Request<PromoteVersionRequest>) -> Reply<Model> {
        let request = request.into_inner();
        let (parent, (model, selector)) = names::full_version(&request.name)?;
        let alias = alias_or_production(&request.alias)?;
        let guard = guard(&request.etag, &request.request_id, &request);
        self.run_to_completion(|api| async move {
            let owner = api.registry.parent(&parent).await?;
            owner
                .promote(&model, &selector, &alias, guard)
                .await
                .and_then(|()| line(&owner, &model))
        })
        .await
    }

    async fn rollback_model(&self, request: Request<RollbackModelRequest>) -> Reply<Model> {
        let request = request.into_inner();
        let (parent, model) = names::model("name", &request.name, None)?;
        let alias = alias_or_production(&request.alias)?;
        let guard = guard(&request.etag, &request.request_id, &request);
        self.run_to_completion(|api| async move {
            let owner = api.registry.parent(&parent).await?;
            owner.roll_back(&model, &alias, guard).await.and_then(|()| line(&owner, &model))
        })
        .await
    }

    async fn delete_alias(&self, request: Request<DeleteAliasRequest>) -> Reply<Model> {
        let request = request.into_inner();
        check_alias(&request.alias)?;
        let (parent, model) = names::model("name", &request.name, None)?;
        let guard = guard(&request.etag, &request.request_id, &request);
        self.run_to_completion(|api| async move {
            let owner = api.registry.parent(&parent).await?;
            owner
                .delete_alias(&model, &request.alias, guard)
                .await
                .and_then(|()| line(&owner, &model))
        })
        .await
    }

    async fn delete_version(&self, request: Request<DeleteVersionRequest>) -> Reply<()> {
        let request = request.into_inner();
        let (parent, (model, selector)) = names::full_version(&request.name)?;
        let guard = guard(&request.etag, &request.request_id, &request);
        self.run_to_completion(|api| async move {
            api.registry.parent(&parent).await?.delete_version(&model, &selector, guard).await
        })
        .await
    }
}
