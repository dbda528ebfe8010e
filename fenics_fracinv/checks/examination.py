"""Runs every check on a fit."""

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from ..errors import InputError, suggest
from .boundary import boundary
from .correlation import correlation
from .fit import Fit, Misfit, Unchecked
from .mesh import mesh
from .outliers import outliers
from .residuals import residuals
from .sign import sign
from .time_step import time_step
from .truncation import truncation

type Check[F] = Callable[[F], str | None]
"""It returns the doubt, with its size and its remedy, or None."""

CHECKS: dict[str, Check[Fit]] = {
    "sign": sign,
    "outliers": outliers,
    "residuals": residuals,
    "correlation": correlation,
    "time_step": time_step,
    "mesh": mesh,
    "boundary": boundary,
    "truncation": truncation,
}
_ALSO_WARNINGS = ("residuals", "correlation", "time_step")


@dataclass
class Findings:
    """Messages by the code of their check."""

    doubts: dict[str, str] = field(default_factory=dict)
    unchecked: dict[str, str] = field(default_factory=dict)
    waived: list[str] = field(default_factory=list)

    @property
    def warnings(self) -> list[str]:
        """The messages that scripts also find among a posterior's `warnings`."""
        return [message for code, message in self.doubts.items() if code in _ALSO_WARNINGS]

    def entries(self) -> dict[str, Any]:
        """As summary.json holds them."""
        return {
            "fit": "doubtful" if self.doubts else "sound",
            "doubts": [{"code": code, "message": message} for code, message in self.doubts.items()],
            "unchecked": [{"code": code, "message": message} for code, message in self.unchecked.items()],
            "waived": self.waived,
        }


def waived_checks(ignore: Iterable[str]) -> tuple[str, ...]:
    if isinstance(ignore, str) or not isinstance(ignore, Iterable):
        raise InputError(f'checks.ignore must be a list, like ["mesh"], not {ignore!r}.')
    codes = tuple(ignore)
    for code in codes:
        if not isinstance(code, str) or code not in CHECKS:
            raise InputError(f"checks.ignore: there is no check {code!r}. {suggest(code, CHECKS)}")
    return codes


def examine(fit: Fit, ignore: Collection[str] = ()) -> Findings:
    """Every rank that shares the mesh must call this."""
    return _findings(CHECKS, fit, ignore)


def examine_misfit(misfit: Misfit, ignore: Collection[str] = ()) -> Findings:
    """The checks that need no mesh and no sensors, for a user's own model."""
    return _findings({"outliers": outliers, "residuals": residuals}, misfit, ignore)


def _findings[F](checks: Mapping[str, Check[F]], fit: F, ignore: Collection[str]) -> Findings:
    findings = Findings(waived=[code for code in checks if code in ignore])
    for code, check in checks.items():
        if code in ignore:
            continue
        try:
            if doubt := check(fit):
                findings.doubts[code] = doubt
        except Unchecked as reason:
            findings.unchecked[code] = str(reason)
    return findings
