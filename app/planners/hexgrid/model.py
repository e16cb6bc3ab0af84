"""The integer program over a set of arcs: one unit of flow, no loops, and the budgets."""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from ortools.sat.python import cp_model

from app.airspace.arrays import Bools, Ints
from app.planners.hexgrid.lattice import NOWHERE, SIDES, Budgets, Lattice, Visit
from app.planners.hexgrid.sweep import COST, FROM_LEVEL, FROM_PLACE, STEP, TO_LEVEL, TO_PLACE

# Presolve takes longer than the search on a model with fewer variables than this.
_WORTH_PRESOLVING = 40
# In CP-SAT's deterministic seconds, so that a busy machine gives the same answers.
_MOST_WORK = 0.1


class SolverFailed(Exception):
    """CP-SAT refused the model or broke down."""


class Usage(NamedTuple):
    """For each arc: its steps in the air, whether it hovers, and +1 or -1 if it changes level."""

    airborne: Ints
    hover: Bools
    climb: Ints


class Answer(NamedTuple):
    """The route's arcs, or None. `proven`: that these arcs hold no better route, or none at all."""

    arcs: Ints | None
    proven: bool


def usage(lattice: Lattice, arcs: Ints) -> Usage:
    level = arcs[:, TO_LEVEL]
    airborne = np.where(arcs[:, FROM_PLACE] == NOWHERE, lattice.take_off_steps[level], 1)
    airborne += (arcs[:, TO_PLACE] == NOWHERE) * lattice.landing_steps[level]
    hover = arcs[:, FROM_PLACE] // SIDES == _cells(lattice, arcs)
    return Usage(airborne, hover, np.sign(level - arcs[:, FROM_LEVEL]))


def visits(lattice: Lattice, route: Ints) -> list[Visit]:
    columns = route[:, STEP], _cells(lattice, route), route[:, TO_LEVEL]
    return sorted(map(Visit, *(column.tolist() for column in columns)))


def solve(
    lattice: Lattice, budgets: Budgets, arcs: Ints, hint: Bools, least: int, time_limit_s: float
) -> Answer:
    """The cheapest route on these arcs. None costs under `least`; `hint` marks a likely one."""
    program = _Program(arcs)
    used = usage(lattice, arcs)
    program.forbid_loops(_cells(lattice, arcs), ~used.hover)
    program.limit(used.airborne, budgets.flight_steps)
    program.limit(used.hover.astype(np.int64), budgets.hover_steps)
    program.limit_runs(arcs[:, STEP], used.climb, budgets.altitude_changes)
    program.minimise(arcs[:, COST], least, hint)

    solver = cp_model.CpSolver()
    parameters = solver.parameters
    parameters.num_workers = 1
    parameters.max_time_in_seconds = max(time_limit_s, 0)
    parameters.max_deterministic_time = _MOST_WORK
    parameters.catch_sigint_signal = False
    parameters.cp_model_presolve = len(program.variables) >= _WORTH_PRESOLVING
    parameters.cp_model_probing_level = parameters.symmetry_level = 0
    parameters.linearization_level = 2 if parameters.cp_model_presolve else 0
    try:
        status = solver.solve(program.model)
    except RuntimeError as error:
        raise SolverFailed(str(error)) from error
    if status == cp_model.MODEL_INVALID:
        raise SolverFailed(program.model.validate() or "the model is invalid")
    if status not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
        return Answer(None, status == cp_model.INFEASIBLE)
    chosen = np.array([solver.boolean_value(variable) for variable in program.variables])
    return Answer(arcs[chosen[program.variable_of]], status == cp_model.OPTIMAL)


def _cells(lattice: Lattice, arcs: Ints) -> Ints:
    return np.where(arcs[:, TO_PLACE] == NOWHERE, lattice.goal, arcs[:, TO_PLACE] // SIDES)


class _Model(cp_model.CpModel):
    def _add_pre_pep8_methods(self) -> None:
        """Skip the old method names, which take longer to add than a small model takes to solve."""


class _Program:
    """Arcs that follow one another with no choice between them share one variable."""

    def __init__(self, arcs: Ints) -> None:
        self.model = _Model()
        self.variables: list[cp_model.IntVar] = []
        into: dict[tuple[int, int, int], list[int]] = defaultdict(list)
        out_of: dict[tuple[int, int, int], list[int]] = defaultdict(list)
        rows = arcs.tolist()
        for index, (step, before, entered, place, left, _) in enumerate(rows):
            out_of[step - 1, before, entered].append(index)
            into[step, place, left].append(index)

        self._numbers = [0] * len(rows)
        for index in np.argsort(arcs[:, STEP], kind="stable").tolist():
            step, before, entered = rows[index][:TO_PLACE]
            node = step - 1, before, entered
            if before != NOWHERE and len(into[node]) == len(out_of[node]) == 1:
                self._numbers[index] = self._numbers[into[node][0]]
            else:
                self._numbers[index] = len(self.variables)
                self.variables.append(self.model.new_bool_var(""))
        self.variable_of = np.array(self._numbers)

        self.model.add_exactly_one(self._flown(np.flatnonzero(arcs[:, FROM_PLACE] == NOWHERE)))
        for node, leaving in out_of.items():
            if node[1] != NOWHERE and not len(into[node]) == len(leaving) == 1:
                self.model.add(self._count(into[node]) == self._count(leaving))

    def forbid_loops(self, cells: Ints, enters: Bools) -> None:
        entries = defaultdict(list)
        for index, cell in zip(
            np.flatnonzero(enters).tolist(), cells[enters].tolist(), strict=True
        ):
            entries[cell].append(index)
        for indices in entries.values():
            if len(indices) > 1:
                self.model.add_at_most_one(self._flown(indices))

    def limit(self, amounts: Ints, most: int | None) -> None:
        if most is not None:
            self.model.add(self._total(amounts) <= most)

    def limit_runs(self, steps: Ints, climb: Ints, most: int | None) -> None:
        """Steps that climb one after another are one change of altitude; so are descents."""
        if most is None:
            return
        begun = []
        for direction in (1, -1):
            by_step = defaultdict(list)
            for index in np.flatnonzero(climb == direction).tolist():
                by_step[int(steps[index])].append(index)
            for step, indices in by_step.items():
                begun.append(self.model.new_bool_var(""))
                carried_on = self._count(by_step.get(step - 1, ()))
                self.model.add(begun[-1] >= self._count(indices) - carried_on)
        self.model.add(cp_model.LinearExpr.sum(begun) <= most)

    def minimise(self, costs: Ints, least: int, hint: Bools) -> None:
        total = self._total(costs)
        self.model.add(total >= least)
        self.model.minimize(total)
        hinted = set(self.variable_of[hint].tolist())
        for number, variable in enumerate(self.variables):
            self.model.add_hint(variable, number in hinted)

    def _flown(self, indices: Iterable[int]) -> list[cp_model.IntVar]:
        return [self.variables[self._numbers[index]] for index in indices]

    def _count(self, indices: Iterable[int]) -> cp_model.LinearExpr:
        return cp_model.LinearExpr.sum(self._flown(indices))

    def _total(self, amounts: Ints) -> cp_model.LinearExpr:
        weights = np.zeros(len(self.variables), dtype=np.int64)
        np.add.at(weights, self.variable_of, amounts)
        return cp_model.LinearExpr.weighted_sum(self.variables, weights.tolist())
