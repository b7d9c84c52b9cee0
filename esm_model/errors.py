"""The package's exceptions. Each message names the file, the place and the cause."""

from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager

from esm_model.findings import Finding


class EsmError(Exception):
    """The base of every exception that the package raises on purpose.

    Attributes:
        cause: What went wrong.
        location: The box, line or tag, where one is known.
        file: The file, where one is known.
    """

    def __init__(self, cause: str, location: str = "", file: str = "") -> None:
        super().__init__(cause)
        self.cause = cause
        self.location = location
        self.file = file

    def __str__(self) -> str:
        file = "" if self.location.startswith(f"{self.file}:") else self.file
        return ": ".join(part for part in (file, self.location, self.cause) if part)


class ReadError(EsmError):
    """The input is missing, damaged or not in a supported format."""


class LimitError(ReadError):
    """The input exceeds one of the documented limits on size, depth or count."""


class WriteError(EsmError):
    """The output could not be written. An existing target is intact."""


class UsageError(EsmError, ValueError):
    """An argument or an option is not valid."""


class SetupError(EsmError):
    """An extra, the official schemas or a geoid grid is missing or damaged."""


class ConformanceError(EsmError, ValueError):
    """The data does not conform to ESM and cannot be made to.

    Attributes:
        findings: Every broken rule.
    """

    def __init__(self, findings: Iterable[Finding], file: str = "") -> None:
        self.findings = tuple(findings)
        super().__init__("\n".join(map(str, self.findings)), file=file)

    def __reduce__(self) -> tuple[type["ConformanceError"], tuple[tuple[Finding, ...], str]]:
        return type(self), (self.findings, self.file)


def require_choice(subject: str, value: object, choices: Collection[str]) -> None:
    """Raise UsageError unless an option is one of its choices, or None."""
    if value is not None and value not in choices:
        raise UsageError(f"the {subject} is {value!r}; expected one of {', '.join(choices)}")


def cause_of(error: OSError) -> str:
    """Return what the system says went wrong, without its number and the file's name."""
    return error.strerror or str(error)


@contextmanager
def in_file(file: object) -> Iterator[None]:
    """Make an error of the block name a file, unless it names one. The system's is a ReadError."""
    try:
        yield
    except OSError as error:
        raise ReadError(cause_of(error), file=str(error.filename or file)) from error
    except EsmError as error:
        error.file = error.file or str(file)
        raise


def require_utf8(name: object, needed_by: str) -> None:
    """Raise UsageError for the name of a file, as from an old disk, that is not in UTF-8."""
    try:
        str(name).encode()
    except UnicodeEncodeError:
        cause = f"this name is not in UTF-8, which {needed_by} needs; use another name"
        raise UsageError(cause, file=str(name)) from None
