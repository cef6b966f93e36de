"""Ways for a test to choose among the methods of a curve."""

import math

from paperlib.numerics.propagation import rules
from paperlib.numerics.propagation.by_squaring import Squaring


def without_squaring(patch, *, relaxation, modes):
    """Leave a curve the jumps, the inversion, and whichever of the other two are named."""
    patch.setattr(Squaring, "seconds", lambda *_: math.inf)
    if not relaxation:
        patch.setattr(rules, "relaxation_may_pay", lambda *_: False)
    if not modes:
        patch.setattr(rules, "modes_may_pay", lambda *_: False)
