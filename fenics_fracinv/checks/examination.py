"""Runs every check on a fit."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from typing import Any

from ..errors import InputError, suggest
from .correlation import correlation
from .fit import Check, Fit, Unchecked
from .outliers import outliers
from .residuals import residuals
from .sign import sign
from .time_step import time_step

CHECKS: dict[str, Check] = {
    "sign": sign,
    "outliers": outliers,
    "residuals": residuals,
    "correlation": correlation,
    "time_step": time_step,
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
    findings = Findings(waived=[code for code in CHECKS if code in ignore])
    for code, check in CHECKS.items():
        if code in ignore:
            continue
        try:
            if doubt := check(fit):
                findings.doubts[code] = doubt
        except Unchecked as reason:
            findings.unchecked[code] = str(reason)
    return findings
