"""A class for each built-in algorithm. Keywords are those of `Algorithm`."""

from typing import Any, ClassVar

from cea_pymoo.algorithm import Algorithm


class _BuiltIn(Algorithm):
    _registered_as: ClassVar[str]

    def __init__(self, pop_size: int | None = None, **options: Any) -> None:
        super().__init__(self._registered_as, pop_size=pop_size, **options)


class Auto(_BuiltIn):
    """The default algorithm, for problems of any kind."""

    _registered_as = "auto"


class ISRES(_BuiltIn):
    """The improved stochastic ranking evolution strategy."""

    _registered_as = "isres"


class EDAPP(_BuiltIn):
    """EDA++, an estimation of distribution algorithm for constrained problems."""

    _registered_as = "edapp"


class EDAMV(_BuiltIn):
    """EDAmv, an estimation of distribution algorithm for mixed variables."""

    _registered_as = "edamv"


class UMDA(_BuiltIn):
    """The univariate marginal distribution algorithm."""

    _registered_as = "umda"


class PBIL(_BuiltIn):
    """Population-based incremental learning."""

    _registered_as = "pbil"


class DE(_BuiltIn):
    """Classic differential evolution."""

    _registered_as = "de"


class LSHADE(_BuiltIn):
    """Success-history adaptive differential evolution with a shrinking population."""

    _registered_as = "lshade"
