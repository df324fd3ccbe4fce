//! Following long work.

use tonic::Status;

use crate::client::{call, list};
use crate::longrunning::operation::Result as Ending;
use crate::longrunning::operations_client::OperationsClient as Operations;
use crate::longrunning::{
    CancelOperationRequest, GetOperationRequest, ListOperationsRequest, Operation,
    WaitOperationRequest,
};
use crate::v1::{OperationMetadata, Version};
use crate::{Client, Result};

/// The time between two reports of progress.
const PROGRESS_EVERY: prost_types::Duration =
    prost_types::Duration { seconds: 0, nanos: 300_000_000 };

impl Client {
    /// Waits for a training's version, telling `watch` how far it has got.
    pub async fn finish_training(
        &self,
        mut operation: Operation,
        mut watch: impl FnMut(OperationMetadata),
    ) -> Result<Version> {
        loop {
            operation
                .metadata
                .iter()
                .filter_map(|metadata| metadata.to_msg().ok())
                .for_each(&mut watch);
            match operation.result {
                Some(Ending::Error(status)) => return Err(status.into()),
                Some(Ending::Response(made)) => {
                    return Ok(made
                        .to_msg()
                        .map_err(|error| Status::internal(error.to_string()))?);
                }
                None => {
                    let request = WaitOperationRequest {
                        name: operation.name,
                        timeout: Some(PROGRESS_EVERY),
                    };
                    operation = call!(self, Operations.wait_operation, request).await?;
                }
            }
        }
    }

    /// The operation of that name.
    pub async fn operation(&self, name: &str) -> Result<Operation> {
        call!(self, Operations.get_operation, GetOperationRequest { name: name.to_owned() }).await
    }

    /// Every operation, newest first.
    pub async fn operations(&self) -> Result<Vec<Operation>> {
        list!(self, Operations.list_operations, ListOperationsRequest::default(), operations)
    }

    /// Stops an operation. One that has finished is left as it is.
    pub async fn cancel(&self, name: &str) -> Result<()> {
        call!(self, Operations.cancel_operation, CancelOperationRequest { name: name.to_owned() })
            .await
    }
}
