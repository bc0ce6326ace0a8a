"""The exceptions. A message says what is wrong, where, and what to do."""


class SlingError(Exception):
    """The base of every error that slingdb raises."""


class _MentionsOptions(Exception):
    """A `core.messages.Message` has the command's flags, and is shown with Python's arguments."""

    @property
    def with_flags(self) -> str:
        return super().__str__()

    def __str__(self) -> str:
        message = self.args[0] if self.args else None
        return getattr(message, "for_python", self.with_flags)


class InputError(_MentionsOptions, SlingError, ValueError):
    """A graph, a file or an argument cannot be used as given."""


class NodeNotFoundError(SlingError, KeyError):
    """A label names no node of the index."""

    def __str__(self) -> str:
        # KeyError would put the whole message in quotes.
        return Exception.__str__(self)


class IndexNotFoundError(SlingError, FileNotFoundError):
    """There is no published index at the path."""


class IndexExistsError(SlingError, FileExistsError):
    """The path of a build is taken, by an index or by something else."""


class CorruptIndexError(SlingError):
    """The index is damaged, or was written in a format that this release cannot read."""


class ClosedIndexError(SlingError, ValueError):
    """The index was used after `close`."""


class ResourceError(SlingError):
    """The system stood in the way: disk space, permissions, another build, a lost worker."""


class AccuracyError(SlingError):
    """A build could not prove the error bound, and so did not publish the index."""


class MissingExtraError(SlingError, ImportError):
    """A feature needs an optional dependency that is not installed."""


class InputWarning(_MentionsOptions, UserWarning):
    """The input was read, but the result may not be the graph that was intended."""
