"""What a live posterior keeps of its run, so that it can predict."""

import weakref
from collections import deque
from collections.abc import Mapping

from ..model.observations import Observations
from ..model.problem import Problem
from ..priors.specs import Prior

_MOST_KEPT = 100  # problems. Each mesh holds a few of MPI's 2,000 communicators, and a study may keep many runs.
_LATEST: deque[weakref.ref["Origin"]] = deque()


class Origin:
    """Only the latest runs keep their problem alive. An earlier one finds it as long as the user keeps it."""

    def __init__(self, problem: Problem, observations: Observations, priors: Mapping[str, Prior]) -> None:
        self.observations, self.priors = observations, dict(priors)
        self._problem = weakref.ref(problem)
        self._kept: Problem | None = problem
        _LATEST.append(weakref.ref(self))
        if len(_LATEST) > _MOST_KEPT and (earliest := _LATEST.popleft()()):
            earliest._kept = None

    @property
    def problem(self) -> Problem | None:
        return self._problem()
