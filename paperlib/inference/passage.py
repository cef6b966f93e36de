"""The law of the first passage time from detection times, with no model of the process."""

import math
import textwrap
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from paperlib._support import checks
from paperlib._support.checks import AccuracyError, Floats, Seed, Values, root_seed
from paperlib._support.isolation import isolated, isolated_members
from paperlib._support.messages import InferenceWarning, argument, warn
from paperlib.inference.deconvolution import Solution, Weight, deconvolve, middles
from paperlib.inference.empirical import FEWEST, KaplanMeier
from paperlib.inference.recording import spacing_of_ties
from paperlib.system.observations import Observations
from paperlib.system.sensors import STARTS, PhaseTypeSensor, Sensor

# Chances of the zeros among the delays. If all are zeros, nothing else can check the sensor.
_DOUBTFUL = 0.01
_ABSURD = 1e-6


@isolated_members
@dataclass(frozen=True, eq=False, repr=False)
class InferredPassage:
    """The law of T_f, as `infer_passage` estimates it. Print it for a summary.

    Attributes:
        confidence: The chance that the band holds the whole true cdf.
        horizon: The time up to which the runs determine the cdf; inf unless censoring limits it.
    """

    confidence: float
    horizon: float
    _curve: Solution
    _step: float
    _leeway: float  # how far rounding may have moved a time
    _mean: tuple[float, float, str]

    def cdf(self, t: ArrayLike) -> Values:
        """The estimated chance of T_f <= t. A time past `horizon` raises `AccuracyError`."""
        return self._cdf(checks.real_array("t", t))

    def sf(self, t: ArrayLike) -> Values:
        """The estimated chance of T_f > t, which is 1 - `cdf`."""
        return 1 - self._cdf(checks.real_array("t", t))

    def band(self, t: ArrayLike) -> tuple[Values, Values]:
        """(lower, upper) for the cdf, at all times at once. Past `horizon` the upper end is 1."""
        times = checks.real_array("t", t)
        knots = self._curve.knots
        lower, upper = self._curve.band()
        lower = np.append(0, lower)
        upper = np.append(upper, 1 if self.horizon < np.inf else upper[-1])
        # Nothing is known of the cdf within a cell, or a step of rounding, but that it rises.
        before = np.searchsorted(knots, times - self._leeway, side="right")
        after = np.searchsorted(knots, times + self._leeway).clip(1)
        return lower[before][()], np.where(times >= 0, upper[after], 0.0)[()]

    def mean(self) -> float:
        """The estimated mean of T_f; inf if some runs never cross.

        It raises `AccuracyError` if censoring, noise or a heavy tail hides the mean. It warns if
        the standard error, which the summary shows, is over a quarter of it.
        """
        mean, _, doubt = self._mean
        if math.isnan(mean):
            raise AccuracyError(doubt)
        if doubt:
            warn(InferenceWarning(doubt))
        return mean

    def _cdf(self, times: Floats) -> Values:
        if (times > self.horizon).any():
            raise AccuracyError(f"{self._limit()} At later times, `band` still gives its bounds.")
        return np.interp(times, self._curve.knots, self._curve.cdf, left=0)[()]

    def _limit(self) -> str:
        return (
            f"The cdf is known only up to t = {self.horizon:.6g}, since runs were given up; "
            "watch runs of both kinds for longer to see more."
        )

    def __repr__(self) -> str:
        knots, _, cdf, _ = self._curve
        lines = ["first passage time, inferred from detections"]
        lines += [f"{'time':<12}{'cdf':<8}{100 * self.confidence:g}% band"]
        shown = np.searchsorted(cdf, cdf[-1] * np.array([0.1, 0.25, 0.5, 0.75, 0.9, 0.99]))
        for t in sorted({min(float(f"{t:.3g}"), self.horizon) for t in knots[shown]}):
            lower, upper = self.band(t)
            lines.append(f"{t:<12g}{self.cdf(t):<8.3f}{lower:.3f} to {upper:.3f}")
        mean, error, doubt = self._mean
        if mean == np.inf:
            lines.append("mean inf")
        elif not math.isnan(mean):
            lines.append(f"mean {mean:.4g}, standard error {error:.2g}")
        notes = [doubt]
        if self.horizon < np.inf:
            notes.insert(0, self._limit())
        if self._step:
            notes.append(f"The times seem rounded to {self._step:.3g}; the band allows for that.")
        return "\n".join(lines + [textwrap.fill(note, 80) for note in notes if note])


def knots_and_cdf(passage: InferredPassage) -> tuple[Floats, Floats]:
    """The corners of the estimated cdf, between which it is linear."""
    return passage._curve.knots, passage._curve.cdf


@isolated
def infer_passage(
    from_start: ArrayLike,
    from_threshold: ArrayLike,
    *,
    censored: ArrayLike | None = None,
    threshold_censored: ArrayLike | None = None,
    sensor: Sensor | PhaseTypeSensor | None = None,
    sensor_start: str | None = None,
    confidence: float = 0.95,
    seed: Seed = None,
) -> InferredPassage:
    """Estimate the law of the first passage time T_f from detection times, with no model.

    It assumes that the runs and the sensor are independent, and that after its first crossing a
    run goes on just like one that begins at the threshold. Jumps past the threshold break this,
    and so do hidden states. The data need not reveal such a failure.

    Times that lie on a grid are taken as rounded, be it up, down or to the nearest point. The band
    is widened by one step each way, or by two if the step is long beside the delays.

    Args:
        from_start: The detection time of each ordinary run; inf if it is known never to end.
        from_threshold: The same for runs that begin at the threshold, at a random moment of the
            sensor's cycle whatever `sensor_start` is. Keep the zeros: those runs found it awake.
            If a `Sensor` is given and the times are not rounded, all may begin with it asleep.
        censored: True for each run of `from_start` that was given up at its time.
        threshold_censored: The same for `from_threshold`.
        sensor: Needed, as a `Sensor`, unless `sensor_start` is "stationary".
        sensor_start: How the runs of `from_start` began: "stationary", "active" or "inactive".
            It must be given with a `sensor`. Without one, they must have begun at random moments.
        confidence: The confidence level of the band, from 0.5 to 0.999.
        seed: For the random draws that set the band's width, as in `simulate`.

    Returns:
        The estimated law, with its `cdf`, `band` and `mean`.

    Raises:
        ValueError: If the runs hold too little information, or if no law of passage explains
            them. The message says what to collect or to check.

    Example:
        >>> import paperlib as pl
        >>> system = pl.models.binding(N=20, lam=0.1, k=1), pl.Sensor(alpha=1, beta=1)
        >>> plan = dict(threshold=5, sensor_start="stationary", n=10**4)
        >>> from_start = pl.simulate(*system, **plan, seed=1).detection
        >>> from_threshold = pl.simulate(*system, **plan, start=5, seed=2).detection
        >>> passage = pl.infer_passage(from_start, from_threshold, seed=3)
        >>> round(from_start.mean().item()), round(passage.mean())
        (21, 14)
    """
    runs = _checked("from_start", from_start, "censored", censored)
    delays = _checked("from_threshold", from_threshold, "threshold_censored", threshold_censored)
    sensor_start = _checked_start(sensor, sensor_start)
    if not 0.5 <= checks.non_negative("confidence", confidence) <= 0.999:
        raise ValueError(f"confidence must be from 0.5 to 0.999, got {confidence}")
    rng = np.random.default_rng(root_seed(seed))
    step = max(spacing_of_ties(x.times[~x.censored & (x.times > 0)]) for x in (runs, delays))
    if sensor_start == "inactive" and not step and not runs.times[~runs.censored].all():
        name = argument("sensor_start")
        raise ValueError(f"from_start holds detections at time 0, so {name} is not 'inactive'")

    _check_zeros(delays, sensor, step)
    delays, weight = _after_crossing(delays, sensor, sensor_start, step)
    leeway = step
    if step and (delays.times == 0).sum() < np.isclose(delays.times, step, rtol=0.02).sum():
        # The deconvolution is unstable if fewer delays are 0 than one step. Taking a step off
        # both samples joins those two, and turns times that were rounded up into ones rounded down.
        runs, delays = (x._replace(times=_step_earlier(x.times, step)) for x in (runs, delays))
        leeway = 2 * step
    detection = KaplanMeier(*runs)
    delay = KaplanMeier(*delays)
    horizon = min(detection.horizon, delay.horizon)
    early = (detection.detected <= horizon).sum()
    if early < FEWEST:
        raise ValueError(
            f"only {early} runs of from_start were detected by t = {horizon:g}, when the last "
            "runs of one kind were given up; watch both kinds for as long as a passage takes"
        )
    with np.errstate(all="ignore"):  # an unstable solution may overflow, and is refused below
        curve = deconvolve(detection, delay, weight, step, confidence, rng)
    lower, upper = curve.band()
    if not (np.isfinite(curve.margin).all() and np.median(upper - lower) < 0.9):
        raise ValueError(
            "the runs are too few for this sensor, and the band would allow almost any cdf; "
            "collect more of both kinds, or keep the sensor awake for more of the time"
        )
    if curve.impossible():
        finer = f"record them more finely than to {step:.3g}, and " if step else ""
        raise ValueError(
            f"no law of passage explains both samples; {finer}check that they share a sensor and a "
            f"unit of time, that {argument('sensor_start')} is right, and that every crossing "
            "enters the state in which the runs of from_threshold began"
        )
    mean = _mean(detection, delay, curve, weight, step)
    return InferredPassage(float(confidence), horizon, curve, step, leeway, mean)


def _step_earlier(times: Floats, step: float) -> Floats:
    return np.where(times < 1.02 * step, 0, times - step)


def _checked(name: str, times: ArrayLike, flags: str, censored: ArrayLike | None) -> Observations:
    data = Observations.checked(times, censored, names=(name, flags), rows=False)
    detected = (~data.censored).sum()
    if detected < FEWEST:
        raise ValueError(
            f"{name} holds {detected} detections, and at least {FEWEST} are needed; "
            "collect more runs, or watch them for longer"
        )
    return data


def _checked_start(sensor: object, given: str | None) -> str:
    if not isinstance(sensor, Sensor | PhaseTypeSensor | None):
        raise TypeError(
            f"sensor must be a Sensor, a PhaseTypeSensor or None, got {checks.shown(sensor)}; "
            "for a timer, begin each run at a random moment of its cycle, and leave sensor out"
        )
    if given is None and sensor is not None:
        awake, asleep, at_random = (argument("sensor_start", start) for start in STARTS)
        raise ValueError(
            f"{argument('sensor_start')} must be given with a sensor. If the runs of from_start "
            f"began with it awake, as simulated runs do by default, pass {awake}; if asleep, "
            f"{asleep}; and if at random moments, {at_random}"
        )
    start = checks.one_of("sensor_start", "stationary" if given is None else given, STARTS)
    if start != "stationary" and not isinstance(sensor, Sensor):
        raise ValueError(
            f"{argument('sensor_start', start)} needs the rates of a two-state sensor, as "
            f"{argument('sensor', in_python='sensor=Sensor(alpha, beta)')}; or else begin each run "
            "at a random moment of its cycle"
        )
    if isinstance(sensor, Sensor) and sensor.alpha == 0:
        raise ValueError("sensor must wake, with alpha > 0; Sensor(1, 0) is one that never sleeps")
    return start


def _check_zeros(
    delays: Observations, sensor: Sensor | PhaseTypeSensor | None, step: float
) -> None:
    """Their share must be that of the time for which the sensor is awake."""
    zeros = int(((delays.times == 0) & ~delays.censored).sum())
    n = len(delays.times)
    if sensor is None and zeros == n:
        never_sleeps = argument("sensor", (1, 0), in_python="sensor=Sensor(1, 0)")
        raise ValueError(
            "every time in from_threshold is 0, so it shows no delay. Begin those runs at random "
            "moments, and not only while the sensor is awake; or if it never sleeps, pass "
            f"{never_sleeps} and {argument('sensor_start', 'stationary')}"
        )
    if sensor is None or (isinstance(sensor, Sensor) and not zeros):
        return
    duty = sensor.duty_cycle
    mean_sleep = 1 / sensor.alpha if isinstance(sensor, Sensor) else sensor.off.mean()
    # A delay under one step may be rounded to 0.
    most = min(duty + (1 - duty) * step / mean_sleep, 1)
    chance = min(special.bdtr(zeros, n, duty), special.bdtrc(zeros - 1, n, most))
    if chance < (_DOUBTFUL if zeros == n else _ABSURD):
        raise ValueError(
            f"{zeros:,} of the {n:,} times in from_threshold are 0, but the sensor is awake "
            f"{duty:.1%} of the time; check its rates, begin those runs at random moments of "
            "its cycle, and time them finely enough to tell a short delay from none"
        )


def _after_crossing(
    delays: Observations, sensor: Sensor | PhaseTypeSensor | None, start: str, step: float
) -> tuple[Observations, Weight]:
    """The sample S and the weight w(u) for which w(u) S is the survival function of a delay."""
    awake = (delays.times == 0) & ~delays.censored
    zeros = int(awake.sum())
    n = len(awake)
    if isinstance(sensor, Sensor) and (start != "stationary" or zeros < FEWEST) and zeros < n:
        if zeros and not step:
            delays = Observations(delays.times[~awake], delays.censored[~awake])
            delays = _checked("from_threshold, apart from its zeros,", delays[0], "", delays[1])
        asleep = max(1 - sensor.duty_cycle, 1 - zeros / n) if step else 1
        return delays, lambda u: sensor.probability("inactive", u, start=start) / asleep
    if zeros < FEWEST:
        raise ValueError(
            f"only {zeros} of the {n:,} times in from_threshold are 0, and at least {FEWEST} are "
            "needed, since their share is the chance that a crossing is seen at once; collect more "
            "runs that begin at the threshold at random moments, and keep those seen at time 0"
        )
    if start == "inactive":
        raise ValueError("from_threshold holds only zeros; add runs begun with the sensor asleep")
    return delays, np.ones_like


def _mean(
    detection: KaplanMeier, delay: KaplanMeier, curve: Solution, weight: Weight, step: float
) -> tuple[float, float, str]:
    """The mean of T_d less the mean delay, its standard error, and any reason for doubt."""
    cut_short = min(detection.horizon, delay.horizon) < np.inf
    levels_off = not cut_short and curve.band()[1][-1] < 1
    if detection.endless and (levels_off or not delay.unfinished):
        return np.inf, 0.0, ""
    if detection.endless or delay.endless:
        return _unknown("runs that were never detected may or may not have crossed")
    if cut_short or detection.unfinished or delay.unfinished:
        return _unknown("it depends on the runs that were given up; watch them to the end")
    share = weight(middles(curve.knots)) @ np.diff(curve.cdf, prepend=0)
    total, error = detection.mean()
    late, late_error = delay.mean()
    mean = float(total - share * late)
    error = math.hypot(error, share * late_error, step / 2)
    if mean < 2 * error:
        return _unknown(f"its standard error, {error:.2g}, swamps it; collect more or finer times")
    if detection.heavy_tailed():
        return _unknown("the tail is so heavy that it may be far above the sample's, or infinite")
    if mean < 4 * error:
        return mean, error, f"The mean is rough: its standard error is {error:.2g}."
    return mean, error, ""


def _unknown(reason: str) -> tuple[float, float, str]:
    return math.nan, math.nan, f"The mean is not known: {reason}. Use the cdf instead."
