"""Solve (s - Q) x = b for a real s >= 0 and b >= 0, by elimination or by iteration.

Elimination keeps its digits however rare the event, and is quick for one or two counts. With more
it fills the matrix in, so iteration goes first wherever `costs` expects it to be cheaper. If both
fail, a slower iteration is left, which is made for stiff chains.
"""

from collections.abc import Callable
from functools import cached_property

from paperlib._support.checks import Floats, TooLargeError
from paperlib.numerics import costs, iteration
from paperlib.numerics.chain import Chain
from paperlib.numerics.elimination import Resolvent, Wide
from paperlib.numerics.iteration import Iteration, UncertifiedError


class Inverse:
    """The matrix (s - Q)⁻¹ of a chain."""

    def __init__(self, chain: Chain, s: float = 0.0) -> None:
        self._chain = chain
        self._s = s
        self._iterated = False
        # The properties that hold the methods that may still work, in the order in which to try.
        self._ways = ["_elimination", "_fast_jumps"]
        if costs.iterating(chain) < costs.eliminating(chain):
            self._ways.insert(0, "_sweeps")

    @property
    def error(self) -> float:
        """A bound on the relative error that each solve so far has added to an entry."""
        return iteration.ERROR if self._iterated else 2e-15 * (10 + self._chain.size)

    def after(self, row: Wide) -> Wide:
        """row (s - Q)⁻¹."""
        return self._solved(lambda method: method.after(row))

    def before(self, column: Wide) -> Wide:
        """(s - Q)⁻¹ column."""
        return self._solved(lambda method: method.before(column))

    def roughly(self, column: Floats) -> Floats:
        """The same for any signs, to a few digits and with no proof. It serves many solves."""
        if costs.eliminating(self._chain) > 100 * costs.iterating(self._chain):
            return self._sweeps.roughly(column)
        return self._elimination.before(Wide.of(column)).divided(1)

    def _solved(self, solve: Callable[[Iteration | Resolvent], Wide]) -> Wide:
        ways = self._ways
        for way in ways:
            try:
                solution = solve(getattr(self, way))
            except (UncertifiedError, TooLargeError):
                continue
            self._ways = ways[ways.index(way) :]
            self._iterated = self._iterated or way != "_elimination"
            return solution
        raise TooLargeError(
            f"this chain of {self._chain.size:,} states is too tangled to eliminate, and "
            "an iteration could not prove nine digits, as happens if it is very stiff or a "
            f"run takes near {iteration.MOST_JUMPS:.0e} jumps; merge states that behave "
            "alike, or choose a threshold that is reached sooner"
        )

    @cached_property
    def _sweeps(self) -> Iteration:
        chain = self._chain
        return Iteration(chain.rates, chain.leak + self._s, costs.steps_for_eliminating(chain))

    @cached_property
    def _elimination(self) -> Resolvent:
        return self._chain.resolvent(self._s) if self._s else self._chain.at_zero

    @cached_property
    def _fast_jumps(self) -> Iteration:
        return Iteration(self._chain.rates, self._chain.leak + self._s, stiff=True)
