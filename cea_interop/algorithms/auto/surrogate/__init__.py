"""The surrogate phase: trust-region searches on Gaussian-process models, for costly evaluations.

`SurrogateSearch` reads its results from the archive, as `TrainingData`. After an `InitialDesign`,
`arms.py` decides what each evaluation is spent on. The main use is a `TrustRegionSearch` at the
best point, which builds a `SurrogateProblem` for each step: a `FeatureMap` turns points into
offsets, `ModelFitter` fits a Gaussian process to each output, and `Subproblem` minimises these
`SurrogateModels` in the trust region. The result is a `TrialStep`, whose predicted gain in `Merit`
is later compared with the real one to update the `TrustRadius`.

A new use of the models starts from `SurrogateModels`, which gives values, derivatives and
deviations for each output. `SurrogateProblem`, `Subproblem` and `Merit` take output 0 as f.
"""

TINY = 1e-300  # keeps a divisor, or the argument of a logarithm, from being zero
TRIES = 3  # of any remedy in a row, before it is given up: each costs an evaluation
DEVIATIONS = 2.0  # an error seldom has more standard deviations
NEGLIGIBLE = 1e-9  # of a quantity that is scaled to one: a little above what the solvers resolve
SQUARED_ROUND_OFF = 1e-30  # of such a quantity: the least square or scale that is not taken for 0
BLIND_WEIGHT = 1e-4  # how far a promise is believed that has no evidence, but may hold anywhere
