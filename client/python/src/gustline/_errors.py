"""Why a call failed, and what a caller should know of one that did not."""

import inspect
import warnings
from collections.abc import Callable, Iterable
from typing import Any

import grpc
from google.protobuf.message import DecodeError
from google.rpc import error_details_pb2, status_pb2


class GustlineError(Exception):
    """A refusal or a failure, from the service, from the way to it, or from the client's checks.

    Attributes:
        code: The gRPC code.
        reason: The service's finer reason, such as `IN_USE`.
        field: The field, argument or column that is at fault, if one is.
        turbine: The turbine that failed, in a call that answers for each on its own.
    """

    def __init__(
        self,
        message: str,
        code: grpc.StatusCode = grpc.StatusCode.UNKNOWN,
        reason: str | None = None,
        field: str | None = None,
        turbine: str | None = None,
    ) -> None:
        super().__init__(message)
        self.code = code
        self.reason = reason
        self.field = field
        self.turbine = turbine


class InvalidArgumentError(GustlineError, ValueError):
    """An argument or a column is wrong: correct it."""


class NotFoundError(GustlineError):
    """There is nothing of that name."""


class AlreadyExistsError(GustlineError):
    """The name is taken."""


class FailedPreconditionError(GustlineError):
    """The stored rows or the state of a resource do not allow it: see `reason`."""


class AbortedError(GustlineError):
    """The resource changed meanwhile, or the work was interrupted: start again."""


class UnauthenticatedError(GustlineError):
    """The token is missing or not valid."""


class PermissionDeniedError(GustlineError):
    """The caller's roles do not allow it."""


class UnavailableError(GustlineError):
    """The service or its store is out of reach, or busy. A change may still have been made."""


class GustlineWarning(UserWarning):
    """The call worked, but perhaps not as meant: a column is absent or was left out, say."""


OnError = Callable[[GustlineError], object]

_CODES = {code.value[0]: code for code in grpc.StatusCode}
_CLASSES: dict[grpc.StatusCode, type[GustlineError]] = {
    grpc.StatusCode.INVALID_ARGUMENT: InvalidArgumentError,
    grpc.StatusCode.NOT_FOUND: NotFoundError,
    grpc.StatusCode.ALREADY_EXISTS: AlreadyExistsError,
    grpc.StatusCode.FAILED_PRECONDITION: FailedPreconditionError,
    grpc.StatusCode.ABORTED: AbortedError,
    grpc.StatusCode.UNAUTHENTICATED: UnauthenticatedError,
    grpc.StatusCode.PERMISSION_DENIED: PermissionDeniedError,
    grpc.StatusCode.UNAVAILABLE: UnavailableError,
    grpc.StatusCode.RESOURCE_EXHAUSTED: UnavailableError,
}


def invalid(field: str, problem: str) -> InvalidArgumentError:
    """A fault that the client finds itself, in the form that the service would give it."""
    code = grpc.StatusCode.INVALID_ARGUMENT
    return InvalidArgumentError(f"{field}: {problem}", code, "INVALID_FIELD", field)


def from_status(status: status_pb2.Status, turbine: str | None = None) -> GustlineError:
    info, request = error_details_pb2.ErrorInfo(), error_details_pb2.BadRequest()
    for detail in status.details:
        detail.Unpack(info)
        detail.Unpack(request)
    code = _CODES.get(status.code, grpc.StatusCode.UNKNOWN)
    field = next((violation.field for violation in request.field_violations), None)
    message = status.message if turbine is None else f"{turbine}: {status.message}"
    return _CLASSES.get(code, GustlineError)(message, code, info.reason or None, field, turbine)


def from_call(error: grpc.RpcError, server: str) -> GustlineError:
    trailers: Iterable[Any] = error.trailing_metadata() or ()
    for key, value in trailers:
        if key == "grpc-status-details-bin":
            try:
                return from_status(status_pb2.Status.FromString(value))
            except DecodeError:
                break
    code, message = error.code(), error.details() or error.code().name
    if code == grpc.StatusCode.UNAVAILABLE:
        message = f"cannot reach {server} ({message}); is `gustline serve` running there?"
    return _CLASSES.get(code, GustlineError)(message, code)


def report(failures: Iterable[GustlineError], on_error: OnError | None) -> None:
    """Hands each turbine's failure to `on_error`; without one, raises the first."""
    for failure in failures:
        if on_error is None:
            raise failure
        on_error(failure)


def warn(message: str) -> None:
    """Warns at the line that called into this package."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__package__") == __package__:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, GustlineWarning, stacklevel=level)
