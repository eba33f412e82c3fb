"""The search of `auto` on random simulators.

docs/auto-noise.md describes the methods. `NoisyStrategy` hands out one `Round` at a time, and then
confirms. `ResponseSurfaceSearch` sums up the runs as `Sites`. An `OutputFitter` gives each output a
`KrigingModel`, which unlike the models of the `surrogate` package weighs means by their noise and
their shared seeds. A `Selector` steps on these `MeanModels` through that package's `Subproblem`,
and `optimal_design` chooses the next round's points.
"""
