"""The default algorithm: a surrogate phase, then a portfolio of searches that share the budget.

docs/auto-method.md describes the methods. `AutoStrategy` has two entry points: `propose_more`
claims new points from the archive, and `learn` takes results in any order.

The `surrogate` package answers `propose_more` for as long as `handover` allows. The portfolio
answers on its turns and after that, and fills batches that are too large for one trust region.
`learn` first completes an `InitialSample`, from which `SharedState` takes each output's spread.
From then on it calls `Portfolio.deliver`, and `propose_more` calls `Portfolio.gather`.

Each search of the portfolio is a `PortfolioSearch`, whose points a `SearchBuffer` hands out.
`BudgetAllocator` decides whose turn it is:

- a `Descent`, from a start that `BasinHopping` chooses;
- `LshadeSearch` or `CmaEs`, whose gains a descent then refines;
- a `MixedIntegerStep`, which solves a `MasterProblem` on the `CutPool` and then descends.

There are four Gaussian processes, since each needs another kernel and another way to learn it:

- `surrogate/kernel.py` is a Taylor series about one point, updated a little at each step;
- `surrogate/global_model.py` is stationary, and picks from fixed kernels, as it is seldom fitted;
- `pareto/global_kernel.py` is nearly additive, and sampled by a Markov chain at each step;
- `noisy/covariance.py` models means with their noise and shared seeds, by Newton steps.

The Matérn term of the last keeps its parts for the derivatives, so it is written out there.

The surrogate phase and the portfolio compare results through `goals/ranks.py`, restart by
`moves.py`, and keep the margin of `margins.py`. Tuned numbers stand at the top of their modules,
with their reasons.
"""
