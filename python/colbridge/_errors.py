"""One exception for each kind of failure. That of a file or a store is Python's own `OSError`."""


class Error(Exception):
    """A failure, with the column and the row where they are known."""

    def __init__(self, message: str, column: str | None = None, row: int | None = None) -> None:
        super().__init__(message)
        self.column = column
        self.row = row


class DamagedError(Error):
    """The input is truncated or breaks its format's rules."""


class UnsupportedError(Error):
    """The input or schema uses something that colbridge or the target format lacks."""


class OutOfRangeError(Error):
    """A value does not fit the type that it is read or written as."""


class LimitError(Error):
    """One of the `max_` limits was reached."""


class InvalidArgumentError(Error, ValueError):
    """The options or the schema cannot be honoured."""
