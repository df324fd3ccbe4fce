//! `google.longrunning.Operations`.

use std::time::Duration;

use futures::{StreamExt, TryStreamExt, future, stream};
use gustline_proto::longrunning::operation::Result as Ending;
use gustline_proto::longrunning::operations_server::Operations;
use gustline_proto::longrunning::{
    CancelOperationRequest, GetOperationRequest, ListOperationsRequest, ListOperationsResponse,
    Operation, WaitOperationRequest,
};
use gustline_proto::names;
use gustline_proto::time::timestamp;
use gustline_proto::v1::{OperationMetadata, Version};
use prost_types::Any;
use tonic::{Request, Response};
use uuid::Uuid;

use super::convert::duration_ms;
use super::models::described;
use super::paging::Paging;
use super::status::embedded;
use super::{Api, Reply};
use crate::registry::Selector;
use crate::{Error, Reason, Result, operations};

const LONGEST_WAIT_MS: i64 = 60_000;
const CONCURRENT_READS: usize = 16;

fn id_of(name: &str) -> Result<Uuid> {
    let id = name.strip_prefix("operations/").and_then(|id| id.parse().ok());
    id.ok_or_else(|| {
        Error::invalid("name", format!("\"{name:.80}\" is not of the form operations/ID"))
    })
}

impl Api {
    pub(super) async fn operation(&self, operation: operations::Operation) -> Result<Operation> {
        let result = match &operation.end {
            None => None,
            Some((Err(error), _)) => Some(Ending::Error(embedded(error.clone()))),
            Some((Ok(number), _)) => Some(Ending::Response(
                Any::from_msg(&self.made(&operation, *number).await?).map_err(Error::internal)?,
            )),
        };
        let (stage, progress) = match &result {
            None => (operation.stage.name, operation.stage.fraction),
            Some(Ending::Error(status)) if status.code == tonic::Code::Cancelled as i32 => {
                ("cancelled".to_owned(), operation.stage.fraction)
            }
            Some(Ending::Error(_)) => ("failed".to_owned(), operation.stage.fraction),
            Some(Ending::Response(_)) => ("done".to_owned(), 1.0),
        };
        let metadata = OperationMetadata {
            target: names::model_of(&operation.job.parent.name(), &operation.job.training.model),
            stage,
            progress,
            create_time: Some(timestamp(operation.created.time_ms)),
            created_by: operation.created.by.to_string(),
            end_time: operation.end.map(|(_, time_ms)| timestamp(time_ms)),
        };
        let metadata = Some(Any::from_msg(&metadata).map_err(Error::internal)?);
        Ok(Operation {
            name: format!("operations/{}", operation.id),
            metadata,
            done: result.is_some(),
            result,
        })
    }

    /// The version that an operation made; only its name, if it has since been deleted.
    async fn made(&self, operation: &operations::Operation, number: u64) -> Result<Version> {
        let parent = &operation.job.parent;
        let model = &operation.job.training.model;
        let found = self
            .registry
            .parent(parent)
            .await
            .and_then(|asset| Ok((asset.version(model, &Selector::Number(number))?, asset)));
        match found {
            Ok((found, asset)) if found.version.operation == Some(operation.id) => {
                described(&asset, found).await
            }
            Err(error) if error.reason() != Reason::NotFound => Err(error),
            _ => Ok(Version {
                name: names::version_of(&names::model_of(&parent.name(), model), number),
                ..Version::default()
            }),
        }
    }

    /// `None` for another farm's operation, a damaged one, and one that was never created.
    async fn listed(&self, id: Uuid) -> Result<Option<(Uuid, Operation)>> {
        match async { self.operation(self.operations.get(id).await?).await }.await {
            Err(error)
                if matches!(
                    error.reason(),
                    Reason::NotFound | Reason::PermissionDenied | Reason::Damaged
                ) =>
            {
                Ok(None)
            }
            operation => Ok(Some((id, operation?))),
        }
    }
}

#[tonic::async_trait]
impl Operations for Api {
    async fn list_operations(
        &self,
        request: Request<ListOperationsRequest>,
    ) -> Reply<ListOperationsResponse> {
        let request = request.into_inner();
        if !request.filter.is_empty() {
            return Err(Error::invalid("filter", "is not supported; leave it empty").into());
        }
        let paging = Paging::new("operations".to_owned(), request.page_size, &request.page_token)?;
        let ids = self.operations.ids().await?.into_iter().rev();
        let earlier = stream::iter(ids.filter(|&id| paging.after.is_none_or(|after| id < after)));
        let listed = earlier.map(|id| self.listed(id)).buffered(CONCURRENT_READS);
        let found: Vec<_> =
            listed.try_filter_map(future::ok).take(paging.wanted()).try_collect().await?;
        let (operations, next_page_token) = paging.cut(found);
        Ok(Response::new(ListOperationsResponse { operations, next_page_token }))
    }

    async fn get_operation(&self, request: Request<GetOperationRequest>) -> Reply<Operation> {
        let operation = self.operations.get(id_of(&request.get_ref().name)?).await?;
        Ok(Response::new(self.operation(operation).await?))
    }

    async fn cancel_operation(&self, request: Request<CancelOperationRequest>) -> Reply<()> {
        let id = id_of(&request.get_ref().name)?;
        self.run_to_completion(|api| async move { api.operations.cancel(id).await }).await
    }

    async fn wait_operation(&self, request: Request<WaitOperationRequest>) -> Reply<Operation> {
        let request = request.into_inner();
        let timeout_ms =
            request.timeout.map_or(LONGEST_WAIT_MS, duration_ms).clamp(0, LONGEST_WAIT_MS);
        let operation = self
            .operations
            .wait(id_of(&request.name)?, Duration::from_millis(timeout_ms.unsigned_abs()))
            .await?;
        Ok(Response::new(self.operation(operation).await?))
    }
}
