"""A run state from a checkpoint of format 1 or 2, completed from the tables of its study."""

from typing import Any

from cea_interop.core.run_state import RunState
from cea_interop.goals.named_goals import NamedGoals, goals_from_tree
from cea_interop.goals.observations import Observations
from cea_interop.storage.study_tables import StudyTables


def complete_state(tables: StudyTables, state: RunState, stated: dict[str, Any]) -> None:
    """Give `state` the goals that the table `study` has `stated`, and the outputs it lacks."""
    goals = goals_from_tree({**stated, "maximize": state.goals.maximize})
    assert isinstance(goals, NamedGoals)
    plain = NamedGoals.of(state.goals)
    statement = goals.objective, goals.constraints, goals.units, goals.outputs
    is_plain = statement == (plain.objective, plain.constraints, plain.units, plain.outputs)
    if not (is_plain and goals.literal):
        state.goals = goals
    tables.goals = state.goals
    if tables.version() == 1:
        _number_start_points(tables, state)

    def with_outputs(points: Observations) -> Observations:
        return state.goals.observations(points.ids, points.x, points.values)

    state.known, state.batch.points = with_outputs(state.known), with_outputs(state.batch.points)
    members = state.incumbent.members
    stored = tables.by_id(members.ids).observations(state.goals)
    state.incumbent = state.incumbent_of(stored if len(stored) else with_outputs(members))


def _number_start_points(tables: StudyTables, state: RunState) -> None:
    """Format 1 does not have the ids of start points that came with their values."""
    state.n_added = max(-tables.lowest_id(), 0)
    if (leader := state.incumbent.leader) and leader.ids[0] < 0:
        leader.ids[0] = tables.ids_at(leader.x)[0] or -1
