//! Training, versions and aliases.

use crate::client::{call, fresh_id, list, or_fresh};
use crate::longrunning::Operation;
use crate::v1::model_service_client::ModelServiceClient as Models;
use crate::v1::upkeep_service_client::UpkeepServiceClient as Upkeep;
use crate::v1::{
    DeleteAliasRequest, DeleteModelRequest, DeleteVersionRequest, GetModelRequest,
    GetVersionRequest, ImportVersionRequest, ListModelsRequest, ListVersionsRequest, Model,
    PromoteVersionRequest, RetrainModelRequest, RollbackModelRequest, TrainModelRequest, Version,
};
use crate::{Client, Result, names};

impl Client {
    /// Trains, and waits for the version.
    pub async fn train(&self, request: TrainModelRequest) -> Result<Version> {
        self.finish_training(self.start_training(request).await?, |_| {}).await
    }

    /// Starts a training, for [`finish_training`](Self::finish_training) to wait on.
    pub async fn start_training(&self, request: TrainModelRequest) -> Result<Operation> {
        call!(
            self,
            Models.train_model,
            TrainModelRequest { request_id: or_fresh(request.request_id), ..request }
        )
        .await
    }

    /// Starts a training with the served version's spec, on the latest rows.
    pub async fn start_retraining(&self, request: RetrainModelRequest) -> Result<Operation> {
        let request = RetrainModelRequest { request_id: or_fresh(request.request_id), ..request };
        call!(self, Upkeep.retrain_model, request).await
    }

    /// Makes a version of a power curve given as a table.
    pub async fn import_version(&self, request: ImportVersionRequest) -> Result<Version> {
        call!(
            self,
            Models.import_version,
            ImportVersionRequest { request_id: or_fresh(request.request_id), ..request }
        )
        .await
    }

    /// The line of versions of that name.
    pub async fn model(&self, name: &str) -> Result<Model> {
        call!(self, Models.get_model, GetModelRequest { name: name.to_owned() }).await
    }

    /// A turbine's lines of versions.
    pub async fn models(&self, turbine_id: &str) -> Result<Vec<Model>> {
        self.models_of(&names::turbine(turbine_id)).await
    }

    /// The lines of versions under a turbine's name, or a farm's.
    pub async fn models_of(&self, parent: &str) -> Result<Vec<Model>> {
        list!(
            self,
            Models.list_models,
            ListModelsRequest { parent: parent.to_owned(), ..Default::default() },
            models
        )
    }

    /// The version that a version's, a model's or a turbine's name stands for.
    pub async fn version(&self, name: &str) -> Result<Version> {
        call!(self, Models.get_version, GetVersionRequest { name: name.to_owned() }).await
    }

    /// A model's versions, oldest first.
    pub async fn versions(&self, model: &str) -> Result<Vec<Version>> {
        list!(
            self,
            Models.list_versions,
            ListVersionsRequest { parent: model.to_owned(), ..Default::default() },
            versions
        )
    }

    /// Points an alias, such as [`names::PRODUCTION`], at a version.
    pub async fn promote(&self, version: &str, alias: &str) -> Result<Model> {
        let request = PromoteVersionRequest {
            name: version.to_owned(),
            alias: alias.to_owned(),
            request_id: fresh_id(),
            ..Default::default()
        };
        call!(self, Models.promote_version, request).await
    }

    /// Undoes an alias's last promotion.
    pub async fn roll_back(&self, model: &str, alias: &str) -> Result<Model> {
        let request = RollbackModelRequest {
            name: model.to_owned(),
            alias: alias.to_owned(),
            request_id: fresh_id(),
            ..Default::default()
        };
        call!(self, Models.rollback_model, request).await
    }

    /// Removes an alias other than `production`.
    pub async fn delete_alias(&self, model: &str, alias: &str) -> Result<Model> {
        let request = DeleteAliasRequest {
            name: model.to_owned(),
            alias: alias.to_owned(),
            request_id: fresh_id(),
            ..Default::default()
        };
        call!(self, Models.delete_alias, request).await
    }

    /// Deletes a version that no alias points at.
    pub async fn delete_version(&self, name: &str) -> Result<()> {
        let request = DeleteVersionRequest {
            name: name.to_owned(),
            request_id: fresh_id(),
            ..Default::default()
        };
        call!(self, Models.delete_version, request).await
    }

    /// Deletes a line; it takes `force`, since a line always has a version that is served.
    pub async fn delete_model(&self, name: &str, force: bool) -> Result<()> {
        let request = DeleteModelRequest {
            name: name.to_owned(),
            force,
            request_id: fresh_id(),
            ..Default::default()
        };
        call!(self, Models.delete_model, request).await
    }
}
