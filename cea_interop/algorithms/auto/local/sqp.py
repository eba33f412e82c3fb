"""Steps towards the optimum: sequential quadratic programming with a damped BFGS Hessian."""

import numpy as np

from cea_interop.algorithms.auto.local.arc_search import ArcSearch, Merit
from cea_interop.algorithms.auto.local.model import LinearModel
from cea_interop.algorithms.auto.local.subproblem import rounded, solve
from cea_interop.core.arrays import Bools, Floats
from cea_interop.core.plain_data import PlainData
from cea_interop.algorithms.auto.tune import T


class Sqp(PlainData):
    """`radius` limits each coordinate of a step. Multipliers and penalties are kept unscaled."""

    def __init__(self, radius: float) -> None:
        self.radius = radius
        self.hessian: Floats | None = None
        self.n_updates = 0
        self.duals: Floats | None = None
        self.penalties: Floats | None = None
        self.last: tuple[Floats, Floats, Floats] | None = None  # step, multipliers, ∇Lagrangian

    def forget(self) -> None:
        self.hessian = self.duals = self.last = self.penalties = None
        self.n_updates = 0

    def restrict(self, kept: Bools) -> None:
        """Go on with some of the variables only."""
        if self.hessian is not None:
            self.hessian = np.ascontiguousarray(self.hessian[np.ix_(kept, kept)])
        self.duals = self.last = None

    def observe(self, model: LinearModel) -> None:
        """Update the Hessian of the Lagrangian with the slopes at the end of the last step."""
        if self.last is None or self.hessian is None:
            return
        (s, multipliers, before), self.last = self.last, None
        y = model.gradient + (multipliers * model.lengths) @ model.rows - before
        bs = self.hessian @ s
        sbs, sy = float(s @ bs), float(s @ y)
        if not (sbs > 0 and np.isfinite(sy * sy + sbs * sbs + y @ y)):
            return
        if self.n_updates == 0:
            factor = max(sy / sbs, T.get("f0", 0.1))
        else:  # BFGS is slow to lower a curvature that is too high
            factor = min(max(sy / sbs, T.get("f1", 1.0)), 1.0)
        bs, sbs = bs * factor, sbs * factor
        if sy < 0.2 * sbs:  # Powell's damping keeps the matrix positive definite
            share = 0.8 * sbs / (sbs - sy)
            y, sy = share * y + (1 - share) * bs, 0.2 * sbs
        y, bs = y / np.sqrt(sy), bs / np.sqrt(sbs)
        self.hessian = factor * self.hessian + y[:, None] * y - bs[:, None] * bs
        self.n_updates += 1

    def plan(self, model: LinearModel, rounds: bool, bar: float) -> ArcSearch | None:
        """None if the linearised constraints cannot be met nearby."""
        count = len(model.columns)
        steepness = float(np.sqrt(model.gradient @ model.gradient)) or 1e-100
        if self.hessian is None:
            self.hessian = np.eye(count) * (steepness / self.radius)
        distance = float(np.abs(model.overshoot(model.values) * model.movable).max(initial=0.0))
        radius = min(max(self.radius, T.get("rd", 5) * distance), 1.0)
        reach = np.maximum(radius, model.domain.discrete[model.columns] / model.span)
        box = np.maximum(model.down, -reach), np.minimum(model.up, reach)
        # The solver starts from the unconstrained minimum, and loses digits if that is far away.
        hessian = self.hessian.copy()
        hessian.flat[:: count + 1] += max(
            T.get("reg", 1e-6) * steepness / radius, 1e-10 * float(hessian.diagonal().max())
        )
        problem, limits = (model, hessian, model.gradient), (model.low, model.high)
        step = solve(*problem, box, limits, radius, self.duals)
        if step is None and self.duals is not None and distance < 1e-6:
            step = solve(*problem, box, limits, radius, None, 1e-12)
        self.duals = None if step is None else step.duals.copy()
        if step is None:
            return None
        wanted = T.get("pw", 1.5) * np.abs(step.multipliers) + T.get("pf", 0.05) * steepness
        if self.penalties is not None:
            wanted = np.maximum(wanted, (wanted + self.penalties * model.lengths) / 2)
        self.penalties = wanted / model.lengths
        if rounds:
            on_grid = solve(*problem, rounded(model, step, box), limits, radius, None, 1e-9)
            if on_grid is None:
                return None
            step.direction = on_grid.direction
        return ArcSearch(model, step, Merit(wanted, False), bar)

    def learn(self, arc: ArcSearch) -> None:
        model, multipliers = arc.model, arc.step.multipliers
        if arc.accepted is None:
            self.radius = max(0.1 * arc.share * float(np.abs(arc.step.direction).max()), 1e-12)
            return
        s = model.step_to(arc.accepted.x)
        self.last = s, multipliers / model.lengths, model.gradient + multipliers @ model.rows
        length = float(np.abs(s).max())
        if arc.predicted > T.get("dom", 30) * np.sqrt((model.gradient @ model.gradient) * (s @ s)):
            self.forget()  # the step was all about feasibility, and its multipliers mean nothing
        if arc.share == 1:
            self.radius = min(max(T.get("ru", 3) * length, T.get("rk", 0.5) * self.radius), 1.0)
        else:
            self.radius = max(T.get("rb", 2) * length, 1e-12)
