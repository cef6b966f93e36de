"""The renewal route: every number from the transform of Eq. 4, checked at rising precision."""

import math
from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import gmpy2
import numpy as np

from paperlib._support.checks import AccuracyError, Floats, Number
from paperlib.numerics.precise import precision
from paperlib.numerics.talbot import log_inverse
from paperlib.paper.formulas import moment
from paperlib.paper.inversion import Transforms
from paperlib.paper.passages import Transform
from paperlib.paper.resets import formulas_for
from paperlib.system.problem import Problem
from paperlib.system.processes import BirthDeath
from paperlib.system.sensors import Sensor
from paperlib.theory.chain_route.solver import ChainSolver
from paperlib.theory.joint import joint_chain
from paperlib.theory.passage_given import PassageGiven
from paperlib.theory.renewal_route.excursions import Excursions
from paperlib.theory.solver import Solver

_MAX_WORK = 2_000_000  # for one transform
_CHUNK = 200_000  # times by levels, inverted at once


class _FromState:
    """The transforms from one state, times its chance. An atom at time 0 is kept out of them.

    They come from the paper's formulas where those apply, and otherwise from `Excursions`.

    Attributes:
        weight: The chance of this start, with no alarm at time 0.
        work: About how many operations one transform takes.
    """

    def __init__(self, problem: Problem, sensor: Sensor, chance: float) -> None:
        process, _, threshold, start, sensor_start, direction = problem
        self._problem = problem
        self._sensor = sensor
        self._above = bool(problem.above[start])
        asleep = float(problem.switching.initial[1])
        self.weight = chance * asleep if self._above else chance
        self._paper: Callable[[Any], Any] | None = None
        lowest = process._reset.to if process._reset else 0
        in_paper = isinstance(process, BirthDeath) or process._reset
        if in_paper and threshold > lowest and direction == "up":
            first = "inactive" if self._above else sensor_start
            formulas = partial(formulas_for(process), process, sensor)
            self._paper = partial(formulas, threshold=threshold, start=start, sensor_start=first)
        self.work = 8 * problem.n_levels if self._paper else self._excursions.work

    @cached_property
    def _excursions(self) -> Excursions:
        return Excursions(self._problem, self._sensor)

    def by_level(self, s: Any) -> list[Transform]:
        paper = self._paper(s) if self._paper and not self._above else None
        splitting = paper.splitting if paper else self._excursions.splitting(s)
        return [self.weight * H for H in splitting]

    def detection(self, s: Any) -> Transform:
        return self.weight * self._paper(s).detection if self._paper else sum(self.by_level(s))


class RenewalSolver(Solver):
    """The joint chain lends its time scales, its zeros, its tail and `passage_given`."""

    def __init__(self, problem: Problem) -> None:
        sensor = problem.sensor
        if not isinstance(sensor, Sensor):
            raise TypeError(f"method='renewal' needs a Sensor, got {sensor}; use method='chain'")
        self._chain = ChainSolver(joint_chain(problem))
        self.n_levels = problem.n_levels
        self._starts = list[_FromState]()
        self._work = 0
        for state, chance in enumerate(problem.initial.tolist()):
            if chance and self._work <= _MAX_WORK:
                self._starts.append(_FromState(problem._replace(start=state), sensor, chance))
                self._work += self._starts[-1].work
        if self._work > _MAX_WORK:
            raise AccuracyError(
                f"method='renewal' needs {self._work:,} or more operations for each transform of "
                f"this chain, past its limit of {_MAX_WORK:,}; use method='chain'"
            )

    def _by_level(self, s: Any) -> list[Transform]:
        parts = (start.by_level(s) for start in self._starts)
        return [sum(level) for level in zip(*parts, strict=True)]

    def _detection(self, s: Any) -> Transform:
        return sum(start.detection(s) for start in self._starts)

    @cached_property
    def _slowest(self) -> float:
        rate = self._chain.chain.decay_rate
        if rate:
            return rate
        raise AccuracyError("method='renewal' needs a decay rate above 1e-304; use method='chain'")

    @cached_property
    def _spare_bits(self) -> int:
        """What a subtraction between the slowest and the fastest scale may cost."""
        slowest = min(self._slowest, self._chain.joint.rates.rate.min())
        return math.ceil(math.log2(self._chain.chain.fastest) - math.log2(slowest))

    def _settled(self, formula: Callable[[Any], list[Any]], order: int = 0) -> list[Any]:
        """The limit of formula(h) as h -> 0, where it may take differences of this order.

        Each round squares the small number h, in units of the slowest rate, and adds enough digits
        for the differences. The limit is reached when two rounds agree.
        """
        previous = None
        for bits in (64 << doubling for doubling in range(8)):
            with precision((order + 2) * bits + self._spare_bits):
                values = formula(gmpy2.div_2exp(gmpy2.mpfr(self._slowest), bits))
                pairs = zip(previous or values, values, strict=True)
                if previous and all(abs(old - new) < 1e-14 * abs(new) for old, new in pairs):
                    return values
            previous = values
        raise AccuracyError("Eq. 4 did not settle to nine digits; use method='chain'")

    @property
    def atom(self) -> Number:
        return self._chain.atom

    @cached_property
    def mass(self) -> Number:
        if not self._chain.mass:
            return 0.0
        return self._settled(lambda h: [self._detection(h)])[0]

    @cached_property
    def never(self) -> Number:
        if not (self._chain.never and self.mass):
            return self._chain.never
        return self._settled(lambda h: [sum(x.weight - x.detection(h) for x in self._starts)])[0]

    def moment(self, k: int) -> Number:
        if not self.mass:
            return 0.0
        return self._settled(lambda h: [moment(self._detection, k, h)], k)[0]

    def variance(self) -> Number:
        def formula(h: Any) -> list[Any]:
            mass, first, second = (moment(self._detection, k, h) for k in range(3))
            finite = mass + self.atom
            return [second / finite - (first / finite) ** 2]

        return self._settled(formula, 2)[0] if self.mass else 0.0

    def transform(self, s: complex, unit: Number) -> complex:
        value = self._settled(lambda h: [self._detection(h + s)])[0]
        return complex((value + self.atom) / unit)

    @cached_property
    def _levels(self) -> list[int]:
        """Where a detection after time 0 is possible."""
        _, target, _ = self._chain.chain.leaving
        joint = self._chain.joint
        return np.unique(joint.level[target[joint.detected[target]]]).tolist()

    def _possible(self, s: Any) -> list[Transform]:
        by_level = self._by_level(s)
        return [by_level[level] for level in self._levels]

    def splitting(self, unit: Number) -> Floats:
        chances = np.zeros(self.n_levels)
        if self.mass:
            chances[self._levels] = [H / unit for H in self._settled(self._possible)]
        return chances + self.at_once(unit)

    def at_once(self, unit: Number) -> Floats:
        return self._chain.at_once(unit)

    def tail(self) -> tuple[float, Number]:
        return self._chain.tail()

    def passage_given(self, detection: float, level: int | None) -> PassageGiven:
        return self._chain.passage_given(detection, level)

    def log_pdf(self, t: Floats, negligible: float) -> Floats:
        at_zero = self._chain.log_pdf(np.zeros(1), negligible)
        return self._invert(lambda s: [self._detection(s)], t, negligible, at_zero)[:, 0]

    def log_arrived(self, t: Floats, negligible: float) -> Floats:
        at_zero = np.array([-np.inf])
        return self._invert(lambda s: [self._detection(s) / s], t, negligible, at_zero)[:, 0]

    def log_pending(self, t: Floats, negligible: float) -> Floats:
        """The chance of an alarm after t has the transform (D(0) - D(s)) / s."""

        def transforms(s: Any) -> list[Any]:
            if s.dtype != object:
                return [(float(self.mass) - self._detection(s)) / s]
            # With extra digits in s, D(0) needs as many.
            h = gmpy2.div_2exp(gmpy2.mpfr(self._slowest), gmpy2.get_context().precision)
            return [(self._detection(h) - self._detection(s)) / s]

        at_zero = np.array([float(gmpy2.log(self.mass))])
        return self._invert(transforms, t, negligible, at_zero)[:, 0]

    def log_splitting_pdf(self, t: Floats, negligible: float) -> Floats:
        logs = np.full((len(t), self.n_levels), -np.inf)
        at_zero = self._chain.log_splitting_pdf(np.zeros(1), negligible)[0, self._levels]
        logs[:, self._levels] = self._invert(self._possible, t, negligible, at_zero)
        return logs

    def _invert(
        self, transforms: Transforms, t: Floats, negligible: float, at_zero: Floats
    ) -> Floats:
        """The logarithms at each time, by Talbot's method. That cannot give those `at_zero`."""
        logs = np.tile(at_zero, (len(t), 1))
        later = np.flatnonzero(t > 0)
        fastest = self._chain.chain.fastest
        chunk = max(_CHUNK // self._work, 1) * 16
        for part in (later[begin : begin + chunk] for begin in range(0, len(later), chunk)):
            logs[part] = log_inverse(
                transforms,
                t[part],
                log_negligible=negligible,
                work=self._work,
                spare_bits=lambda u: self._spare_bits + abs(int(math.log2(u) + math.log2(fastest))),
                frequency=self._chain.propagator.ripples.highest_pole,
            )
        return logs
