"""`auto` for several objectives: steps by hypervolume gain on surrogates, then a population.

docs/auto-objectives.md describes the methods. `ModelSearch` judges the archive in an `Assessment`,
and a `StepSchedule` names the kind of each step. A `CandidatePool` maximises the `Acquisition`,
which measures predictions on the front's `FreeRegion`. They come from `GlobalModels`, whose kernel
spans the box, or from `LocalSurrogates`. Those are the models of the `surrogate` package, and use
its `Subproblem` through `ScalarisedModels`. On large budgets `Evolution` varies the `Elite`, beside
a `ParetoPopulation`.
"""
