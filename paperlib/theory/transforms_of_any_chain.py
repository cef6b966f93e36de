"""`paper.propagator` and `paper.passage` beyond the paper's models, by a solve with s - Q."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from paperlib._support.checks import Values
from paperlib._support.isolation import isolated
from paperlib.numerics.chain import Chain
from paperlib.numerics.elimination import Readout, Wide
from paperlib.system.processes import MarkovChain


@isolated
def propagator(process: MarkovChain, s: NDArray[Any], start: int) -> Values:
    begin = np.arange(len(process.level)) == start
    chain = Chain(process._rates, begin, np.ones_like(begin), np.zeros_like(begin))
    values = np.zeros(s.shape + begin.shape, s.dtype)
    for index in np.ndindex(s.shape):
        row = chain.resolvent(s[index]).after(Wide.of(begin[chain.states].astype(float)))
        values[index][chain.states] = row.divided(1)
    return values


@isolated
def passage(process: MarkovChain, s: NDArray[Any], start: int, to: int) -> Values:
    begin, goal = (np.arange(len(process.level)) == state for state in (start, to))
    chain = Chain(process._rates, begin, goal, goal)
    exits = Readout.single(Wide.of(chain.exit))
    values = np.full_like(s, start == to)
    for index in np.ndindex(s.shape):
        if chain.size and s[index].real < np.inf:
            row = chain.resolvent(s[index]).after(Wide.of(begin[chain.states].astype(float)))
            values[index] = exits.of(row).divided(1)[0]
    return values[()]
