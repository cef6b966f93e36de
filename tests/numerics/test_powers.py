"""Powers and sums of one period's matrix: each way to them, against the whole matrix."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import paperlib as pl
from paperlib.numerics.powers.period import Period
from paperlib.numerics.powers.powers import Powers
from paperlib.numerics.powers.wells import lumped_by_wells
from paperlib.numerics.propagation.propagator import Propagator
from paperlib.numerics.scaled import Scaled
from paperlib.system.rates import Rates

pytestmark = pytest.mark.slow


def wells_at(*centres, barrier=30, top=20):
    """Each step away from the nearest centre is `barrier` times as rare as the step back."""
    level = np.arange(top + 1)
    nearest = np.array(centres)[abs(level[:, None] - centres).argmin(axis=1)]
    birth = np.where(level < nearest, 1, 1 / barrier) * (level < top)
    death = np.where(level > nearest, 1, 1 / barrier) * (level > 0)
    return pl.BirthDeath(birth, death)


def period_of(process, threshold, by_squaring, off=1.0):
    """A look that takes four fifths of the chances past the threshold, and then a sleep."""
    rates = Rates.from_matrix(process.generator).with_sink(np.zeros(len(process.level)))
    propagator = Propagator.closed(rates, by_squaring=by_squaring)
    taken = np.append(0.8 * (process.level >= threshold), 0)
    return Period(propagator, 0.0, taken, propagator, off)


def first_state(period):
    return Scaled.of(np.arange(period.size) == 0)


@pytest.mark.parametrize("centres", [(3,), (3, 13)])
def test_a_lumped_chain_has_the_late_powers_of_the_matrix(centres):
    process = wells_at(*centres)
    period = period_of(process, 18, by_squaring=False)
    lumped = lumped_by_wells(period, [150, 200, 250])
    counts = np.array([300, 1e6, 1e9])
    rows, _ = lumped.after(first_state(period)[None], counts - lumped.begin)
    whole = Powers(period_of(process, 18, by_squaring=True))
    expected, _ = whole.after(first_state(period)[None], counts)
    assert_allclose(rows.plain(), expected.plain(), rtol=1e-9)


def test_the_search_declines_too_many_wells_and_too_few_periods():
    assert lumped_by_wells(period_of(wells_at(2, 9, 16), 19, False), [150, 200, 250]) is None
    assert lumped_by_wells(period_of(wells_at(3), 18, False), [3, 4, 5]) is None


@pytest.mark.parametrize("threshold", [160, 170, 185, 230])
def test_a_sum_is_the_same_as_a_geometric_series_and_by_wells(threshold):
    """The rarer the event, the less the bounds on a geometric series can prove."""
    process = pl.models.binding(300, 1, 1)
    sums = []
    for by_squaring in (False, True):
        period = period_of(process, threshold, by_squaring)
        share, size = Powers(period).visits(first_state(period))
        sums.append(share.times(size).plain())
    assert_allclose(*sums, rtol=2e-10)
