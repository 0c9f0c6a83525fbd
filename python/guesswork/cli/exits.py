"""The exit codes of the command. A run that ends with bounds alone has succeeded, with 0."""

from enum import IntEnum


class ExitCode(IntEnum):
    """Why the command did not succeed. The last three are 128 plus the signal, as in a shell."""

    REFUTED = 1
    BAD_INPUT = 2
    FAILED = 3
    UNDECIDED = 4
    INTERRUPTED = 130
    CLOSED_PIPE = 141
    TERMINATED = 143


class VerdictError(Exception):
    """Ends a command that has printed its result with this code, past Typer."""

    def __init__(self, code: ExitCode) -> None:
        self.code = code
