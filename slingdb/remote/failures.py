"""What a store's failures mean: which are worth another try, and what to tell the user."""

import random
import time
from collections.abc import Callable, Iterator
from typing import TypeVar

from slingdb.errors import InputError, ResourceError, SlingError
from slingdb.remote.location import Location
from slingdb.support.cancelling import stop_if_cancelled
from slingdb.support.disk import is_disk_full

Result = TypeVar("Result")

_PAUSES = (0.1, 0.3, 0.9)  # in seconds, before each further try
_TRANSIENT_STATUSES = (408, 409, 429)
_EXPIRED_KEYS = ("ExpiredToken", "InvalidToken", "TokenRefreshRequired")  # S3 sends these with status 400
_LONGEST_CAUSE = 200


class ObjectNotFound(Exception):
    """There is no such object. What that means is for the caller to say."""


class ConditionFailed(Exception):
    """A conditional write found something else than it expected, or the store does not know conditions."""


class StoreUnavailable(ResourceError):
    """Every try failed, but the store may be back later."""


class AccessDenied(ResourceError):
    """The store refused the keys. Without the right to list, S3 also says so of a missing object."""


class HttpStatusError(Exception):
    """A reply with a status other than success."""

    def __init__(self, status: int) -> None:
        super().__init__(f"HTTP status {status}")
        self.status = status


def _chain(error: BaseException | None) -> Iterator[BaseException]:
    while error is not None:
        yield error
        error = error.__cause__


def status_of(error: Exception) -> tuple[int, str]:
    """The HTTP status behind an error, or 0, and S3's code for it, if any."""
    for cause in _chain(error):
        if isinstance(cause, HttpStatusError):
            return cause.status, ""
        response = getattr(cause, "response", None)
        if isinstance(response, dict):
            status = response.get("ResponseMetadata", {}).get("HTTPStatusCode", 0)
            return status, response.get("Error", {}).get("Code", "")
    return 0, ""


def _cause(error: Exception, location: Location) -> str:
    status, code = status_of(error)
    if status:
        return f"HTTP status {status} {code}".strip()
    kind = type(error).__name__
    if "Timeout" in kind:
        return "it timed out"
    return f"{kind}: {location.scrub(str(error))[:_LONGEST_CAUSE]}"


def _permanent_error(error: Exception, location: Location, action: str) -> Exception | None:
    """Return the error to raise, or None if another try might help."""
    status, code = status_of(error)
    failure = f"cannot {action} {location}"
    cause = _cause(error, location)
    if code == "NoSuchBucket":
        return ResourceError(f"{failure}: the bucket does not exist. Check its name and the endpoint")
    if status == 404 or isinstance(error, FileNotFoundError | NotADirectoryError):
        return ObjectNotFound()
    if type(error).__name__ in ("NoCredentialsError", "PartialCredentialsError"):
        return ResourceError(
            f"{failure}: no credentials were found. Set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or for "
            "a public bucket FSSPEC_S3_ANON=true, or give storage_options"
        )
    if status in (401, 403) or code in _EXPIRED_KEYS or isinstance(error, PermissionError):
        return AccessDenied(
            f"{failure}: access is denied ({cause}). Check the credentials, that they have not expired, and "
            f"that they have the right to {action} it"
        )
    if is_disk_full(error):
        return ResourceError(f"{failure}: the disk is full. Free some space")
    if status >= 500 or status in _TRANSIENT_STATUSES or code == "RequestTimeout":
        return None
    if status:
        return ResourceError(f"{failure}: the store refused the request ({cause})")
    if isinstance(error, OSError):  # a bad certificate is a `ValueError` too
        return None
    if isinstance(error, TypeError | ValueError) or type(error).__name__ == "ParamValidationError":
        return InputError(f"{failure}: the URL or storage_options is not valid ({cause})")
    return None


def with_retries(attempt: Callable[[], Result], location: Location, action: str) -> Result:
    """Make a request, up to four times. The library's exception is never chained: it may show the URL."""
    pauses = iter(_PAUSES)
    while True:
        try:
            return attempt()
        except (SlingError, ConditionFailed, MemoryError):
            raise
        except Exception as error:
            permanent = _permanent_error(error, location, action)
            cause = _cause(error, location)
        if permanent is not None:
            raise permanent
        pause = next(pauses, None)
        if pause is None:
            raise StoreUnavailable(
                f"cannot {action} {location}: the store failed {len(_PAUSES) + 1} times ({cause}). "
                "Check the network and the store, and try again"
            )
        stop_if_cancelled()
        time.sleep(pause * random.SystemRandom().uniform(0.5, 1.5))  # so that a fleet does not retry in step
