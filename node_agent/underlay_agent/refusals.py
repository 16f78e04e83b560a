"""The ways in which an agent says no, each with its gRPC status."""

import grpc


class RefusalError(Exception):
    """Trying again cannot help."""

    status = grpc.StatusCode.FAILED_PRECONDITION


class BadRequestError(RefusalError):
    status = grpc.StatusCode.INVALID_ARGUMENT


class NotHolderError(RefusalError):
    status = grpc.StatusCode.PERMISSION_DENIED


class BusyError(RefusalError):
    status = grpc.StatusCode.RESOURCE_EXHAUSTED


class InvalidRoundError(RefusalError):
    """Another try may work."""

    status = grpc.StatusCode.ABORTED


def require(holds: bool, rule: str) -> None:
    if not holds:
        raise BadRequestError(rule)
