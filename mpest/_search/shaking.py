"""Leave a local optimum: scramble the weakest branches, climb again, and keep the places that came out better."""

import numpy as np

from mpest._arrays import Int32s
from mpest._search.climbing import Climb
from mpest._search.converging import BUDGET
from mpest._search.relinking import adopt, restore

_MOST_LOOSE = (150, 30)  # branches, by turns: the largest clades weigh most in the score, and so get more tries
_ALWAYS_LOOSE = 1.0  # standard errors
_EXCHANGES_A_BRANCH = 3
_SHORT_WALK = 1.2  # standard errors, which is two branches without evidence


def shake(climb: Climb, rng: np.random.Generator, times: int) -> None:
    """The score never falls."""
    for turn in range(times):
        before, loose = climb.topology(), _loose_branches(climb)[: _MOST_LOOSE[turn % 2]]
        if not len(loose):
            return
        keys = np.sort(climb.clade_keys())
        climb.scramble(rng.choice(loose, _EXCHANGES_A_BRANCH * len(loose)), rng)
        climb.refit()
        climb.settle(climb.within_reach([climb.absent_from(keys)], 0), False, BUDGET, hasty=True)
        climb.settle(climb.within_reach([climb.absent_from(keys)], 0), True, _SHORT_WALK, hasty=True)
        if climb.absent_from(keys).any():
            after = climb.topology()
            restore(climb, before)
            adopt(climb, [after])


def _loose_branches(climb: Climb) -> Int32s:
    """The weaker half of the branches, less any that a walk could not cross. The largest clades come first."""
    evidence = climb.evidence()
    count = max(climb.form.n_species // 2, np.count_nonzero(evidence <= _ALWAYS_LOOSE))
    loose = np.argsort(evidence, kind="stable")[: min(count, np.count_nonzero(evidence <= BUDGET))]
    return loose[np.argsort(-climb.sizes()[climb.parents()[loose]], kind="stable")].astype(np.int32)
