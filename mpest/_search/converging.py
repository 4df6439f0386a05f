"""The order in which a climb tries its kinds of moves, and where it need not try them."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mpest._search.climbing import Climb
from mpest._trees.tree import Tree

BUDGET = 4.0  # standard errors of evidence that a walk may cross
HUGE_SPECIES = 6000
_MOST_SPECIES_CHECKED_AGAIN = 1200  # larger trees get one last sweep of all NNIs, not as many as it takes
_MOST_SPECIES_SHORT_FIRST = 150  # in larger trees most short walks are only made twice


class _Moves(NamedTuple):
    far: bool
    budget: float
    everywhere: bool = False


def converge(
    climb: Climb, *, thorough: bool = False, optima: Sequence[Tree] = (), thorough_optima: bool = True
) -> None:
    """Climb until no NNI gains, nor any SPR or root move across weak branches; twice as far if `thorough`.

    A walk is not repeated where all that it can reach is as it was when it last gained nothing, in this climb or in
    one of the `optima`, which are trees on which such a climb has ended. The lengths must be fitted.
    """
    ladder = _ladder(climb, thorough)
    known = [np.sort(climb.keys_of(tree)) for tree in optima]
    earlier = [known if thorough_optima or not far or budget <= BUDGET else [] for far, budget, _ in ladder]
    examined = list(earlier)
    rung = 0
    while rung < len(ladder):
        far, budget, everywhere = ladder[rung]
        novel = [climb.absent_from(keys) for keys in examined[rung]]
        examined[rung] = [*earlier[rung], np.sort(climb.clade_keys())]
        if not all(marks.any() for marks in novel):
            rung += 1
            continue
        active = climb.within_reach([] if everywhere else novel, budget if far else 0)
        if everywhere and climb.form.n_species > _MOST_SPECIES_CHECKED_AGAIN:
            ladder.pop()
        rung = 0 if climb.settle(active, far, budget) else rung + 1


def _ladder(climb: Climb, thorough: bool) -> list[_Moves]:
    """The cheapest first: most gains are near. Triples and quartets screen no first step, so they try every NNI."""
    ladder = [_Moves(False, BUDGET)]
    if climb.objective == "likelihood":
        ladder.append(_Moves(False, math.inf))
    if climb.form.n_species <= _MOST_SPECIES_SHORT_FIRST:
        ladder.append(_Moves(True, BUDGET / 2))
    if not (thorough and climb.objective == "likelihood"):
        ladder.append(_Moves(True, BUDGET / 2 if _is_huge(climb) else BUDGET))
    if thorough:  # where a constraint contradicts the genes, the lengths no longer tell which branches are weak
        ladder.append(_Moves(True, math.inf if climb.constrained else 2 * BUDGET))
    if climb.objective == "likelihood":  # all lengths bear on it, so a change anywhere can tip an NNI
        ladder.append(_Moves(False, math.inf, everywhere=True))
    return ladder


def _is_huge(climb: Climb) -> bool:
    """Whether each step is so dear, as its row is so long, that only the short walks are worth their time."""
    return climb.objective == "likelihood" and climb.form.n_species > HUGE_SPECIES
