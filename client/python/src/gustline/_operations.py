"""Trainings as operations: listing them, waiting for one, and cancelling it."""

import contextlib
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import timedelta
from functools import cached_property
from typing import Any

import grpc
import pandas as pd
from google.longrunning import operations_pb2_grpc
from google.longrunning import operations_proto_pb2 as operations_pb2

from . import _names as names
from . import _tables as tables
from ._connection import Connection
from ._errors import GustlineError, from_status
from ._versions import Version, from_message
from .v1 import models_pb2 as pb

Progress = Callable[[str, float], object]

# The time between two reports of progress.
_PROGRESS_EVERY_S = 0.3
_CANCEL_TIMEOUT_S = 5.0


@dataclass(frozen=True, eq=False)
class Operation:
    """A training, as it stood when it was read.

    Attributes:
        id: As the calls on operations take it.
        done: Whether it has ended.
        version: What it made, if it succeeded.
        error: Why it did not, if it failed or was cancelled.
        details: Its `target`, `stage`, `progress`, times and author, as the API gives them.
    """

    id: str
    done: bool
    version: Version | None
    error: GustlineError | None
    details: pb.OperationMetadata = field(repr=False)


def _operation(message: operations_pb2.Operation) -> Operation:
    made = pb.Version.FromString(message.response.value)
    return Operation(
        id=message.name.removeprefix("operations/"),
        done=message.done,
        version=from_message(made) if message.HasField("response") else None,
        error=from_status(message.error) if message.HasField("error") else None,
        details=pb.OperationMetadata.FromString(message.metadata.value),
    )


class OperationCalls(Connection):
    @cached_property
    def _operations(self) -> Any:
        stub: Any = operations_pb2_grpc.OperationsStub
        return stub(self.channel)

    def operations(self) -> pd.DataFrame:
        """A row for each training, newest first. One that failed has the reason in `error`."""
        request = operations_pb2.ListOperationsRequest()
        pages = self._pages(self._operations.ListOperations, request)
        found = [_operation(one) for page in pages for one in page.operations]
        columns = tables.columns_of(pb.OperationMetadata, [one.details for one in found]) | {
            "operation": pd.Series([one.id for one in found], dtype="str"),
            "done": pd.Series([one.done for one in found], dtype="bool"),
            "version": pd.Series(
                [one.version and one.version.number for one in found], dtype="Int64"
            ),
            "error": pd.Series([str(one.error or "") for one in found], dtype="str"),
        }
        first = "operation target stage progress created created_by ended done version error"
        return tables.arranged(columns, first, end_time="ended")

    def operation(self, operation: str) -> Operation:
        """One training as it stands, by its id. Its failure is given, and not raised."""
        return _operation(self._operation_message(operation))

    def wait_for_operation(self, operation: str, *, progress: Progress | None = None) -> Version:
        """Waits for a training, as `train` does, except that Ctrl-C leaves it running."""
        return self._finish(self._operation_message(operation), progress)

    def cancel_operation(self, operation: str) -> None:
        """Stops a training. One that has ended is left as it is."""
        request = operations_pb2.CancelOperationRequest(name=names.operation(operation))
        self.call(self._operations.CancelOperation, request)

    def _operation_message(self, id: str) -> operations_pb2.Operation:
        request = operations_pb2.GetOperationRequest(name=names.operation(id))
        message: operations_pb2.Operation = self.call(self._operations.GetOperation, request)
        return message

    def _finish_or_cancel(
        self, operation: operations_pb2.Operation, progress: Progress | None
    ) -> Version:
        try:
            return self._finish(operation, progress)
        except KeyboardInterrupt:
            cancel = operations_pb2.CancelOperationRequest(name=operation.name)
            with contextlib.suppress(grpc.RpcError):
                self._operations.CancelOperation(cancel, timeout=_CANCEL_TIMEOUT_S)
            raise

    def _finish(self, operation: operations_pb2.Operation, progress: Progress | None) -> Version:
        wait = operations_pb2.WaitOperationRequest(name=operation.name)
        # The service must answer within the request's own deadline.
        wait_s = min(_PROGRESS_EVERY_S, (self._timeout_s or float("inf")) / 2)
        wait.timeout.FromTimedelta(timedelta(seconds=wait_s))
        while True:
            metadata = pb.OperationMetadata()
            if progress is not None and operation.metadata.Unpack(metadata):
                progress(metadata.stage, metadata.progress)
            if operation.HasField("error"):
                raise from_status(operation.error)
            if operation.done:
                return from_message(pb.Version.FromString(operation.response.value))
            operation = self.call(self._operations.WaitOperation, wait)
