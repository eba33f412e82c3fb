"""The region of `requires` where a rule has an `or`: a union of branches."""

import functools
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from cea_interop.numerics.arrays import Bools, Floats, Ints
from cea_interop.space.branches import Branch, Leaves
from cea_interop.space.disjunctions import Junction, Term, total
from cea_interop.space.grid import Grid
from cea_interop.space.projection import UNDEFINED, Linearised, rng_of
from cea_interop.space.region import BRANCH_SHARE, MOST_OTHER_BRANCHES, FeasibleRegion
from cea_interop.space.requirements import Requirements

_MOST_NODES = 500  # of one search for a branch, after which a known point is used
_MOST_NEARBY_NODES = 12  # of one that is optional: a point that needs more is no neighbour
_BIG_M_SAMPLES = 64
_MET, _BROKEN = -2, -1  # the places of the constants -1 and 1 among the inequalities


class _Decisions(NamedTuple):
    """A node of the search: the leaves that must hold, and each `or` that is not decided."""

    leaves: frozenset[int]
    undecided: tuple[Junction, ...]

    def with_terms(self, terms: Iterable[Term], decided: Iterable[Junction] = ()) -> "_Decisions":
        done = set(map(id, decided))
        leaves, undecided = set(self.leaves), [own for own in self.undecided if id(own) not in done]
        for term in (pending := list(terms)):
            if isinstance(term, int):
                leaves.add(term)
            elif term.is_any:
                undecided.append(term)
            else:
                pending += term.parts
        return _Decisions(frozenset(leaves), tuple(undecided))


class DisjunctiveRegion(FeasibleRegion):
    """A feasible region with logical rules.

    Their columns follow those of the plain requirements, and are inequalities. At each point, an
    `or` has the columns of its branch that holds best. Its category tests relax them by the big-M
    method, so that the columns are additive in the options, as `auto` models them.
    """

    def __init__(self, grid: Grid, requirements: Requirements, starts: Floats) -> None:
        assert requirements.disjunctions is not None
        super().__init__(grid, requirements, starts)
        self._plain = FeasibleRegion(grid, requirements, starts)
        self._rules = rules = requirements.disjunctions
        self._leaves = Leaves(grid, rules)
        self._root = _Decisions(frozenset(), ()).with_terms(rules.terms)
        somewhere = self._inequalities(*self._leaves.values(grid.first[None]))
        widths = [self._select(term, somewhere)[0].shape[1] for term in rules.terms]
        self.labels = self.labels + np.repeat(requirements.disjunction_labels, widths).tolist()
        self.equal = np.append(self.equal, np.zeros(sum(widths), dtype=bool))
        linear = all(map(rules.table.linear, range(len(rules.table.equal))))
        self.linear = np.append(self.linear, np.full(sum(widths), linear))
        self._convex = False
        self.pieces = self._plain.pieces

    @property
    def has_branches(self) -> bool:
        return any(map(self._has_branches, self._rules.terms)) or super().has_branches

    def contains(self, points: Floats) -> Bools:
        return self._plain.contains(points) & self._rules.all_met(self._leaves.broken(points))

    def values(self, points: Floats) -> tuple[Floats, Floats]:
        inequalities = self._inequalities(*self._leaves.values(points))
        own = np.hstack([self._select(term, inequalities)[1] for term in self._rules.terms])
        values, errors = self._plain.values(points)
        return np.hstack((values, own)), np.hstack((errors, np.zeros_like(own)))

    def linearised(self, x: Floats) -> Linearised:
        """The linear model of the branch that x is in."""
        plain, leaves = self._plain.linearised(x), self._leaves.linearised(x)
        inequalities = self._inequalities(leaves.values[None], leaves.errors[None])
        selected = [self._select(term, inequalities) for term in self._rules.terms]
        places, values = (np.hstack(part)[0] for part in zip(*selected, strict=True))
        slopes = np.vstack((leaves.slopes, -leaves.slopes, np.zeros((2, len(x)))))[places]
        return Linearised(
            x,
            np.append(plain.values, values),
            np.append(plain.errors, np.zeros(len(values))),
            np.vstack((plain.slopes, slopes)),
            self.equal,
        )

    def _inequalities(self, values: Floats, errors: Floats) -> Floats:
        """The leaves' g, then the other side of those that are equalities, then -1 and 1."""
        room, ones = errors * self._rules.equal, np.ones((len(values), 1))
        other_sides = np.where(self._rules.equal, -values - room, -1.0)
        return np.hstack((values - room, other_sides, -ones, ones))

    @functools.cached_property
    def _big_m(self) -> Floats:
        """For each inequality, twice its greatest defined miss among some points of the box."""
        grid = self.grid
        shares = np.random.default_rng(0).random((_BIG_M_SAMPLES, grid.dimension))
        drawn = grid.to_grid(grid.lower + grid.width * np.vstack((shares, np.rint(shares))))
        misses = self._inequalities(*self._leaves.values(drawn))
        big_m: Floats = 2 * misses.max(axis=0, initial=0.0, where=misses < UNDEFINED)
        return big_m

    def _select(self, term: Term, inequalities: Floats) -> tuple[Ints, Floats]:
        """A term's columns at each point: their places among the inequalities, and their values."""
        count, rules = len(inequalities), self._rules
        if isinstance(term, int):
            own = [term, term + len(rules.equal)] if rules.equal[term] else [term]
            return np.tile(own, (count, 1)), inequalities[:, own]
        if not term.is_any:
            parts = [self._select(part, inequalities) for part in term.parts]
            return np.hstack([part[0] for part in parts]), np.hstack([part[1] for part in parts])
        tests = [part for part in term.parts if rules.is_categorical(part)]
        n_met = sum((total(test, inequalities) == 0 for test in tests), np.zeros(count))[:, None]
        if term.categorical:
            return np.full((count, 1), _BROKEN), 1.0 - n_met
        parts = [self._select(p, inequalities) for p in self._numeric_parts(term)]
        best = np.argmin([part[1].max(axis=1) for part in parts], axis=0)
        places = np.full((count, max(part[0].shape[1] for part in parts)), _MET)
        values = np.full(places.shape, -1.0)
        for number, (its_places, its_values) in enumerate(parts):
            rows, width = best == number, its_places.shape[1]
            places[rows, :width], values[rows, :width] = its_places[rows], its_values[rows]
        if tests:
            relaxed = np.minimum(values - n_met * self._big_m[places], 0.0)
            values = np.where(n_met > 0, relaxed, values)
        return places, values

    def nearest(self, x: Floats) -> Floats | None:
        return self._search(x, self._root, _MOST_NODES)

    def _search(self, x: Floats, start: _Decisions, most_nodes: int) -> Floats | None:
        """Search depth first, nearest branch first, and decide an `or` only once it is broken."""
        stack = [start]
        for _ in range(most_nodes):
            if not stack:
                break
            node = stack.pop()
            if (found := Branch(self._plain, self._leaves, node.leaves).nearest(x)) is None:
                continue
            unmet = self._leaves.broken(found[None])[0]
            if not (broken := [term for term in node.undecided if total(term, unmet)]):
                if not unmet[list(node.leaves)].any():
                    return found
                continue
            # Ties are broken by the point, so that no variable is always the first to give way.
            costs = self._leaves.distances(found) * (1 + 1e-6 * rng_of(x).random(len(unmet)))
            ranked = [sorted(term.parts, key=lambda p: float(total(p, costs))) for term in broken]
            stack += [node.with_terms([part], broken[:1]) for part in reversed(ranked[0])]
            if len(broken) > 1:  # mostly each can take its nearest branch, which saves many nodes
                stack.append(node.with_terms([parts[0] for parts in ranked], broken))
        return None

    def spread(self, points: Floats, rng: np.random.Generator) -> Floats:
        """Some points go to a random branch, so that one without volume is sampled too."""
        points = self._plain.spread(points, rng)
        if all(term.categorical for term in self._root.undecided):
            return self.repaired(points)
        for at in np.flatnonzero(rng.random(len(points)) < BRANCH_SHARE):
            node = self._root
            while numeric := [term for term in node.undecided if not term.categorical]:
                drawn = [term.parts[rng.integers(len(term.parts))] for term in numeric]
                node = node.with_terms(drawn, numeric)
            x = Branch(self._plain, self._leaves, node.leaves).redrawn(points[at], rng)
            found = self._search(x, node, _MOST_NEARBY_NODES)
            points[at] = x if found is None else found
        return self.repaired(points)

    def _in_other_branches(self, x: Floats, rng: np.random.Generator) -> Iterator[Floats | None]:
        unmet = self._leaves.broken(x[None])[0]
        untaken = [part for term in self._rules.terms for part in self._untaken(term, unmet)]
        for at in rng.permutation(len(untaken))[:MOST_OTHER_BRANCHES]:
            yield self._search(x, self._root.with_terms([untaken[at]]), _MOST_NEARBY_NODES)
        yield from super()._in_other_branches(x, rng)

    def _untaken(self, term: Term, unmet: Floats) -> Iterator[Term]:
        """The broken parts of each `or` that holds, but for category tests: they have columns."""
        for part in (numeric := self._numeric_parts(term)):
            if not total(part, unmet):
                yield from self._untaken(part, unmet)
            elif len(numeric) > 1:
                yield part

    def _has_branches(self, term: Term) -> bool:
        numeric = self._numeric_parts(term)
        is_choice = isinstance(term, Junction) and term.is_any and len(numeric) > 1
        return is_choice or any(map(self._has_branches, numeric))

    def _numeric_parts(self, term: Term) -> list[Term]:
        parts = () if isinstance(term, int) else term.parts
        return [part for part in parts if not self._rules.is_categorical(part)]
