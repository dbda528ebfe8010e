"""How to sample."""

from collections.abc import Mapping
from dataclasses import dataclass

from ..errors import InputError, finite, positive, suggest, whole
from ..limits import check_limit

METHODS = ("auto", "implicit", "lmap", "pcn", "smc")
_BELONGS = {
    "theta": ("implicit",),
    "target_ess": ("implicit", "auto", "smc"),
    "step": ("pcn",),
    "chains": ("pcn",),
    "start": ("implicit", "lmap", "pcn"),
}


@dataclass(frozen=True, kw_only=True)
class Settings:
    """See `invert`."""

    method: str = "auto"
    samples: int | None = None
    seed: int = 0
    theta: float | None = None
    target_ess: float | None = None
    step: float | None = None
    chains: int | None = None
    start: Mapping[str, float] | None = None
    budget: int | None = None

    def __post_init__(self) -> None:
        if self.method not in METHODS:
            raise InputError(f"unknown method {self.method!r}. {suggest(self.method, METHODS)}")
        for name, methods in _BELONGS.items():
            if getattr(self, name) is not None and self.method not in methods:
                raise InputError(f"{name} is for the method {' or '.join(methods)}, not {self.method}. Remove it.")
        whole("seed", self.seed, 0)
        for name, least in (("samples", 10), ("chains", 1), ("budget", 100)):
            if getattr(self, name) is not None:
                whole(name, getattr(self, name), least)
        if self.theta is not None and finite("theta", self.theta) < 1:
            raise InputError(f"theta must be at least 1, not {self.theta:g}.")
        if self.step is not None and positive("step", self.step) > 1:
            raise InputError(f"pCN's step must lie in (0, 1], not {self.step:g}.")
        if self.target_ess is not None:
            positive("target_ess", self.target_ess)
            if self.theta is not None:
                raise InputError("give theta or target_ess, not both.")
            if self.method == "implicit" and self.target_ess > self.count:
                raise InputError(f"target_ess cannot exceed the {self.count} samples.")
        check_limit("samples", max(self.count, self.target_ess or 0))
        if self.budget and self.method not in ("auto", "smc") and self.budget < self.count:
            raise InputError(f"the budget of {self.budget:,} cannot pay for {self.count:,} samples. Raise it.")
        if (self.chains or 1) > self.count:
            raise InputError(f"there are more chains than the {self.count} samples.")

    @property
    def count(self) -> int:
        """The number of draws, for the methods that make a fixed number."""
        return self.samples or 5000
