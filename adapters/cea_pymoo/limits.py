"""What a termination of pymoo says in advance about the length of a run."""

import math
from typing import Any

from pymoo.core.termination import TerminateIfAny
from pymoo.termination.collection import TerminationCollection
from pymoo.termination.default import DefaultTermination
from pymoo.termination.max_eval import MaximumFunctionCallTermination
from pymoo.termination.max_gen import MaximumGenerationTermination
from pymoo.termination.max_time import TimeBasedTermination


def most_evaluations(termination: Any) -> float:
    return _limit(termination, MaximumFunctionCallTermination, "n_max_evals")


def most_generations(termination: Any) -> float:
    return _limit(termination, MaximumGenerationTermination, "n_max_gen")


def most_seconds(termination: Any) -> float:
    return _limit(termination, TimeBasedTermination, "max_time", whole=False)


def _limit(termination: Any, kind: type, attribute: str, whole: bool = True) -> float:
    """The least limit of one kind, or infinity. It must be able to end the run by itself."""
    if isinstance(termination, kind):
        limit = getattr(termination, attribute)
        return (
            math.inf if limit is None or limit == math.inf else math.ceil(limit) if whole else limit
        )
    if isinstance(termination, TerminateIfAny | DefaultTermination):
        parts = termination.criteria
    elif isinstance(termination, TerminationCollection):
        parts = termination.terminations
    else:
        parts = ()
    return min((_limit(part, kind, attribute, whole) for part in parts), default=math.inf)
