"""The order in which a climb tries its kinds of moves, and where it need not try them."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mpest._search.climbing import Climb
from mpest._trees.tree import Tree

BUDGET = 4.0  # standard errors of evidence that an ordinary walk may cross


class Walks(NamedTuple):
    budgets: tuple[float, ...] = (BUDGET,)  # of the sweeps, the cheapest first, as most gains are near
    checks_again: bool = True  # whether the likelihood's last sweep of all NNIs is repeated until it gains nothing


class _Moves(NamedTuple):
    far: bool
    budget: float
    everywhere: bool = False


_ORDINARY = Walks()


def converge(
    climb: Climb, walks: Walks = _ORDINARY, optima: Sequence[Tree] = (), optima_budget: float = math.inf
) -> None:
    """Climb until no NNI gains, nor any SPR or root move across weak branches. The lengths must be fitted.

    A walk is not repeated where all that it can reach is as it was when it last gained nothing, in this climb or in
    one of the `optima`, which are trees on which a climb with walks of up to `optima_budget` has ended.
    """
    ladder = [_Moves(False, BUDGET), *(_Moves(True, budget) for budget in walks.budgets)]
    if climb.objective == "likelihood":  # for triples and quartets, a sweep of walks also tries every NNI closely
        ladder.insert(1, _Moves(False, math.inf))
        ladder.append(_Moves(False, math.inf, everywhere=True))  # all lengths bear on it, so any change can tip an NNI
    known = [np.sort(climb.keys_of(tree)) for tree in optima]
    earlier = [[] if far and budget > optima_budget else known for far, budget, _ in ladder]
    examined = list(earlier)
    rung = 0
    while rung < len(ladder):
        far, budget, everywhere = ladder[rung]
        novel = [climb.absent_from(keys) for keys in examined[rung]]
        examined[rung] = [*earlier[rung], np.sort(climb.clade_keys())]
        if not all(marks.any() for marks in novel):
            rung += 1
            continue
        active = climb.within_reach([] if everywhere else novel, _reach(budget) if far else 0)
        if everywhere and not walks.checks_again:
            ladder.pop()
        rung = 0 if climb.settle(active, far, budget, hasty=rung == 0) else rung + 1


def _reach(budget: float) -> float:
    """Few walks are allowed more than twice the ordinary budget (screens.pxd), unless all are."""
    return budget if math.isinf(budget) else min(budget, 2 * BUDGET)
