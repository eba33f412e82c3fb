"""A class for each built-in algorithm. Keywords are those of `Algorithm`."""

from typing import Any, ClassVar

import numpy as np

from cea_pymoo.algorithm import Algorithm


class _BuiltIn(Algorithm):
    """An `Algorithm` whose name is fixed by its class."""

    _registered_as: ClassVar[str]

    def __init__(
        self, first: Any = None, /, *, pop_size: int | None = None, **options: Any
    ) -> None:
        # The first argument of pymoo's classes is `pop_size`, or as in NSGA-III `ref_dirs`.
        if np.ndim(first) == 2:
            options["ref_dirs"] = first
        elif first is not None:
            if pop_size is not None:
                raise TypeError("pop_size is given twice")
            pop_size = first
        super().__init__(self._registered_as, pop_size=pop_size, **options)


class Auto(_BuiltIn):
    """The default algorithm, for problems of any kind and with any number of objectives.

    Args:
        first: As in pymoo's classes, `pop_size`. NSGA-III's `ref_dirs` are accepted here too.
        pop_size: The size of a generation.
        **options: The algorithm's options, and the keywords of `Algorithm`.

    Raises:
        ValueError: As for `Algorithm`.
    """

    _registered_as = "auto"


class ISRES(_BuiltIn):
    """The improved stochastic ranking evolution strategy.

    It takes the arguments of `Auto`, and `pop_size` sets its population.
    """

    _registered_as = "isres"


class EDAPP(_BuiltIn):
    """EDA++, an estimation of distribution algorithm for constrained problems.

    It takes the arguments of `Auto`, and `pop_size` sets its population.
    """

    _registered_as = "edapp"


class EDAMV(_BuiltIn):
    """EDAmv, an estimation of distribution algorithm for mixed variables.

    It takes the arguments of `Auto`, and `pop_size` sets its population.
    """

    _registered_as = "edamv"


class UMDA(_BuiltIn):
    """The univariate marginal distribution algorithm.

    It takes the arguments of `Auto`, and `pop_size` sets its population.
    """

    _registered_as = "umda"


class PBIL(_BuiltIn):
    """Population-based incremental learning.

    It takes the arguments of `Auto`, and `pop_size` sets its population.
    """

    _registered_as = "pbil"


class DE(_BuiltIn):
    """Classic differential evolution.

    It takes the arguments of `Auto`, and `pop_size` sets its population.
    """

    _registered_as = "de"


class LSHADE(_BuiltIn):
    """Success-history adaptive differential evolution with a shrinking population.

    It takes the arguments of `Auto`, and `pop_size` sets its population.
    """

    _registered_as = "lshade"
