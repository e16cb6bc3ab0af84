"""Liu's equations 2 to 18 as written, with a variable for every available voxel and body segment.

Steps count from 1 and layers from 0. Three readings are needed to make the text a program:

- A variable that does not exist, because its voxel is not available, is 0. Equation 3 holds
  for those too; otherwise the last body segment could drop a layer that is about to be taken.
- Equation 13 is the second way of keeping apart, so it applies with `lock` 2.
- `y` and `w` are binary. They only ever bound, or are bounded by, whole numbers.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np
from ortools.sat.python import cp_model


@dataclass(frozen=True)
class Instance:
    # [cell]: the cells beside it.
    neighbours: list
    # [cell, layer, step - 1]: the set A.
    available: np.ndarray
    # (cell, layer)
    origin: tuple
    destination: tuple
    b: int = 1
    lock: int = 1


@dataclass(frozen=True)
class Solution:
    """`arrival` is the first step at the destination, if any. `proven`: the search finished."""

    arrival: int | None
    proven: bool
    variables: int


class Program:
    def __init__(self, instance):
        self.instance, self.model = instance, cp_model.CpModel()
        cells, layers, steps = instance.available.shape
        self.C, self.H, self.T = range(cells), range(layers), range(1, steps + 1)
        self.S = range(-instance.b, instance.b + 1)
        self.A = [(c, h, t + 1) for c, h, t in np.argwhere(instance.available).tolist()]
        self.A_flat = sorted({(c, t) for c, _, t in self.A})
        self.x = self._variables((s, *voxel) for s in self.S for voxel in self.A)  # 15
        self.z = self._variables((s, *place) for s in self.S for place in self.A_flat)  # 16
        self.y = self._variables(self.A)  # 17
        self.w = self._variables(self.A)  # 18
        self._body()
        self._motion()
        self._whereabouts()
        self._contiguous_layers()
        self._lock_and_start()
        self._objective()

    def solve(self, time_limit_s):
        solver = cp_model.CpSolver()
        solver.parameters.num_workers = 1
        # The quickest settings that we found for this model: many times quicker than the defaults.
        solver.parameters.optimize_with_core = True
        solver.parameters.linearization_level = 0
        solver.parameters.cp_model_probing_level = solver.parameters.symmetry_level = 0
        solver.parameters.max_time_in_seconds = time_limit_s
        status = solver.solve(self.model)
        arrival = None
        if status in (cp_model.OPTIMAL, cp_model.FEASIBLE):
            there = (t for t in self.T if solver.value(self.x[0, *self.instance.destination, t]))
            arrival = next(there, None)
        finished = status in (cp_model.OPTIMAL, cp_model.INFEASIBLE)
        return Solution(arrival, finished, len(self.model.proto.variables))

    def _variables(self, keys):
        return _ZeroIfMissing({key: self.model.new_bool_var("") for key in keys})

    def _body(self):
        x = self.x
        for s, c, h, t in product(self.S[1:], self.C, self.H, self.T[1:]):
            if (s, c, h, t) in x or (s - 1, c, h, t - 1) in x:
                self.model.add(x[s, c, h, t] == x[s - 1, c, h, t - 1])  # 3

    def _motion(self):
        x, w, add = self.x, self.w, self.model.add
        for c, h, t in self.A:
            if t != 1:
                beside = sum(x[0, near, h, t - 1] for near in self.instance.neighbours[c])
                add(w[c, h, t] <= x[0, c, h, t])  # 4
                add(w[c, h, t] <= beside)  # 5
                entered = sum(w[c, other, t] for other in self.H if other != h)
                add(x[0, c, h, t] <= x[0, c, h, t - 1] + beside + entered)  # 6

    def _whereabouts(self):
        x, z, add = self.x, self.z, self.model.add
        for s in self.S:
            for c, t in self.A_flat:
                add(z[s, c, t] <= sum(x[s, c, h, t] for h in self.H))  # 7
            for c, h, t in self.A:
                add(z[s, c, t] >= x[s, c, h, t])  # 8
            for t in self.T[1:]:
                add(sum(z[s, c, t] for c in self.C) == 1)  # 9

    def _contiguous_layers(self):
        x, y, add = self.x, self.y, self.model.add
        for c, h, t in self.A:
            if h:
                add(y[c, h, t] >= x[0, c, h, t] - x[0, c, h - 1, t])  # 10
                add(y[c, h, t] >= x[0, c, h - 1, t] - x[0, c, h, t])  # 11
        for c, t in self.A_flat:
            add(x[0, c, 0, t] + sum(y[c, h, t] for h in self.H[1:]) <= 2)  # 12

    def _lock_and_start(self):
        instance = self.instance
        for c, h, t in self.A if instance.lock > 1 else ():
            if not instance.available[instance.neighbours[c], h, t - 1].all():
                for s in self.S:
                    self.model.add(self.x[s, c, h, t] == 0)  # 13
        for s in self.S:
            self.model.add(self.x[s, *instance.origin, 1] == 1)  # 14

    def _objective(self):
        # Alpha is one over this, so that no amount of airspace outweighs a step.
        weight = len(self.H) * len(self.T) + 1
        there = sum(self.x[0, *self.instance.destination, t] for t in self.T)
        self.model.maximize(weight * there - sum(self.x[0, *voxel] for voxel in self.A))  # 2


class _ZeroIfMissing(dict):
    def __missing__(self, key):
        return 0
