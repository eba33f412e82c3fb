"""How named goals state the residuals of a fit."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np

from cea_interop.numerics.arrays import Floats

SUM_OF_SQUARES = "sum of squares"  # the name of a named fit's objective
_KINDS: dict[str, type["ResidualStatement"]] = {}


class ResidualStatement(ABC):
    """A way to compute residuals from outputs. It never changes, and is found by its `kind`.

    Equal statements give the same residuals. `str` describes one for messages.
    """

    kind: ClassVar[str]

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        _KINDS[cls.kind] = cls

    @property
    @abstractmethod
    def texts(self) -> tuple[str, ...]:
        """The names and formulas that it needs. Each stands for all entries of its series."""

    @property
    def literal_names(self) -> tuple[str, ...]:
        """Those of `texts` that name an output, even if they could be read as a formula."""
        return ()

    def change_from(self, old: "ResidualStatement | None") -> str | None:
        """How it differs from an earlier statement, or None if it does not."""
        return None if self == old else f"the residuals were {old or 'none'}, now {self}"

    @abstractmethod
    def compute(self, series: Mapping[str, Floats]) -> Floats:
        """The residuals (m, n) of n runs, from the entries (k, n) of each of `texts`.

        A run with NaN in any residual has failed.
        """

    def fault(self, series: Mapping[str, Floats]) -> str | None:
        """Why `compute` gives NaN for one run, if there is more to say than that."""
        return None

    @abstractmethod
    def to_tree(self) -> dict[str, Any]:
        """The statement as JSON holds it."""

    @classmethod
    @abstractmethod
    def from_tree(cls, tree: dict[str, Any]) -> Self:
        """The inverse of `to_tree`."""


@dataclass(frozen=True)
class ResidualFormula(ResidualStatement):
    """Residuals that are an output, or a formula such as `model - measured`."""

    kind = "formula"
    text: str

    def __str__(self) -> str:
        return self.text

    @property
    def texts(self) -> tuple[str, ...]:
        return (self.text,)

    def compute(self, series: Mapping[str, Floats]) -> Floats:
        return series[self.text]

    def to_tree(self) -> dict[str, Any]:
        return {"text": self.text}

    @classmethod
    def from_tree(cls, tree: dict[str, Any]) -> Self:
        return cls(tree["text"])


def statement_tree(statement: ResidualStatement) -> dict[str, Any]:
    """Any statement as JSON holds it, with its kind."""
    return {**statement.to_tree(), "kind": statement.kind}


def read_statement(tree: dict[str, Any]) -> ResidualStatement:
    """The inverse of `statement_tree`. Raises ValueError for a kind that this release lacks."""
    if tree["kind"] not in _KINDS:
        raise ValueError(f"its residuals are of the kind {tree['kind']!r}: upgrade cea-interop")
    return _KINDS[tree["kind"]].from_tree(tree)


def sums_of_squares(residuals: Floats) -> Floats:
    """The sum (n,) for each row of `residuals` (n, m). It is the same in any batch."""
    with np.errstate(over="ignore"):
        sums: Floats = np.square(residuals, order="C").sum(axis=1)
    return sums
