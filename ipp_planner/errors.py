"""The errors that bad input raises. Each message names the cause and the fix."""


class IppError(Exception):
    """Base of every error that the user can fix. `values` holds the offending values by name."""

    def __init__(self, message: str, **values: object) -> None:
        super().__init__(message)
        self.values = values


class InputError(IppError):
    """A file, setting or argument is missing, damaged or out of range."""


class InfeasibleError(IppError):
    """No route exists: the goal is out of reach, or the budget is too small."""


class UnsupportedError(IppError):
    """The method cannot serve this objective or constraint."""


class TooLargeError(IppError):
    """The input is past a stated limit, and was refused before it could exhaust memory."""


class MissingDependencyError(IppError):
    """An optional package is needed; the message has the command that installs it."""
