"""The errors that reach the user. Each message names the cause and the remedy."""

from __future__ import annotations


class BareEarthError(Exception):
    """Something that the user can put right. Shown as one message, without a traceback."""


class Cancelled(BareEarthError):
    """The user stopped the work."""

    def __init__(self, message: str = "Cancelled.") -> None:
        super().__init__(message)


class NoThreadError(BareEarthError):
    """The system refuses this process another thread."""

    def __init__(
        self,
        message: str = "The system does not let Bare Earth start another thread. Lower THREADS, "
        "close other programs, or raise the limits on processes and memory (as of ulimit or a "
        "container).",
    ) -> None:
        super().__init__(message)


class MissingPackageError(BareEarthError):
    """The work needs a Python package that is not installed or, with a `fault`, does not load."""

    def __init__(self, package: str, purpose: str, fault: str = "") -> None:
        super().__init__(package, purpose, fault)
        self.package = package
        self.purpose = purpose
        self.fault = fault

    def __str__(self) -> str:
        need = f"{self.purpose} needs the Python package {self.package}, which"
        pip = "python -m pip install"
        if self.fault:
            remedy = f"Install it again with: {pip} --force-reinstall {self.package}"
            return f"{need} does not load ({self.fault}). {remedy}"
        return f"{need} is not installed. Install it with: {pip} {self.package}"
