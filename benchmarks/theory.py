"""The theory against SciPy. Run it as `python -m benchmarks.theory`.

Our times include building the distribution from the process. SciPy is handed its matrix ready
made, in the format that suits it. Everything runs on one thread, after a warm-up.
"""

import subprocess
import sys
from collections.abc import Callable
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg
from scipy.sparse.linalg import expm_multiply, spsolve
from threadpoolctl import threadpool_limits

import paperlib as pl
from benchmarks.reference import Joint
from benchmarks.timing import race
from paperlib.system.checks import Floats
from paperlib.theory.distribution import Distribution

SENSOR = pl.Sensor(alpha=1, beta=1)
COUNT = 1000
FIRST_DENSITY = (
    "import paperlib as pl; "
    "pl.first_detection(pl.models.binding(20, 0.1, 1), pl.Sensor(1, 1), threshold=5).pdf(1)"
)


class Case(NamedTuple):
    process: pl.MarkovChain
    threshold: int
    method: str = "auto"

    def ours(self) -> Distribution:
        return pl.first_detection(
            self.process, SENSOR, threshold=self.threshold, method=self.method
        )

    def joint(self) -> Joint:
        return Joint.of(self.process, SENSOR, self.threshold)

    def even_times(self) -> Floats:
        return 10 * self.ours().mean() * np.arange(1, COUNT + 1) / COUNT


def balanced(N: int) -> Case:
    """binding(N, 1, 1), with the threshold as many standard deviations up as in case C."""
    return Case(pl.models.binding(N, 1, 1), round(N / 2 + 40 * (N / 2000) ** 0.5))


A, C = Case(pl.models.binding(20, 0.1, 1), 5), balanced(2000)


def expm_and_step(generator: Floats, exit_rate: Floats, times: Floats) -> Floats:
    step, rows = linalg.expm(generator * times[0]), np.empty((len(times), len(exit_rate)))
    rows[0] = step[0]
    for before, after in pairwise(rows):
        np.dot(before, step, out=after)
    return rows @ exit_rate


def expm_at_each(generator: Floats, exit_rate: Floats, times: Floats) -> Floats:
    return linalg.expm(generator * times[:, None, None])[:, 0] @ exit_rate


def expm_multiply_on_grid(generator: Any, exit_rate: Floats, times: Floats) -> Floats:
    grid = {"start": times[0], "stop": times[-1], "num": len(times)}
    return expm_multiply(generator, exit_rate, **grid)[:, 0]


def compare(
    label: str, peer: str, target: str, truth: Any, rounds: int, **work: Callable[[], Any]
) -> None:
    """Print one row. Errors are the worst relative ones, over true values above 1e-250."""
    counted = np.ravel(truth) > 1e-250
    errors = [abs(np.ravel(run())[counted] / np.ravel(truth)[counted] - 1) for run in work.values()]
    seconds = race(work, rounds)
    ratio = seconds["peer_run"] / seconds["ours"]
    cells = [label, f"`{peer}`", *map(duration, seconds.values()), f"{ratio:.3g}×", target]
    print("|", " | ".join(cells + [f"{error.max():.0e}" for error in errors]), "|", flush=True)


def duration(seconds: float) -> str:
    return f"{seconds:.3g} s" if seconds >= 1 else f"{1e3 * seconds:.3g} ms"


def against_scipy() -> None:
    print("| work | peer | ours | peer | speed-up | target | our error | peer's error |")
    print("|---|---|---|---|---|---|---|---|")
    even = A.even_times()
    spread = np.geomspace(even[0], even[-1], COUNT)
    for label, case, times, name, peer, target, rounds in [
        ("A, density at even times", A, even, "expm, then steps", expm_and_step, 2, 200),
        ("A, density at log-spaced times", A, spread, "expm at each", expm_at_each, 30, 50),
        ("C, density", C, C.even_times(), "expm_multiply", expm_multiply_on_grid, 20, 2),
    ]:
        joint = case.joint()
        generator = joint.generator.toarray() if case is A else joint.generator
        compare(
            label,
            name,
            f"{target}×",
            joint.precise_pdf(times),
            rounds,
            ours=lambda case=case, times=times: case.ours().pdf(times),
            peer_run=partial(peer, generator, joint.exit, times),
        )
    for label, case, rounds in [
        ("A, mean", A, 2000),
        ("C, mean", C, 200),
        ("N = 10⁵, mean", balanced(10**5), 10),
        ("A at m = 18, mean", A._replace(threshold=18), 2000),
        ("A, mean by the joint chain", A._replace(method="chain"), 2000),
        ("C, mean by the joint chain", C._replace(method="chain"), 200),
    ]:
        joint = case.joint()
        matrix, ones = -joint.generator.tocsc(), np.ones(len(joint.exit))
        compare(
            label,
            "spsolve",
            "1×" if case.method == "auto" else "none",
            joint.precise_mean(),
            rounds,
            ours=lambda case=case: case.ours().mean(),
            peer_run=lambda matrix=matrix, ones=ones: spsolve(matrix, ones)[0],
        )


def growth() -> None:
    print("\n| work | N | time | at 10 N | growth |\n|---|---|---|---|---|")
    times = C.even_times()
    for label, N, reset, work in [
        ("mean", 10**5, 0, lambda T: T.mean()),
        ("mean, with resets", 10**5, 0.01, lambda T: T.mean()),
        ("transform", 10**5, 0, lambda T: T.laplace(0.1)),
        ("splitting", 10**5, 0, lambda T: T.splitting()),
        (f"density at {COUNT:,} times", 10**3, 0, lambda T: T.pdf(times)),
    ]:
        entries = {}
        for case in (balanced(N), balanced(10 * N)):
            sized = case._replace(process=case.process.with_reset(reset)) if reset else case
            entries[str(case.threshold)] = lambda sized=sized, work=work: work(sized.ours())
        small, large = race(entries, 3).values()
        print(f"| {label} | {N:,} | {duration(small)} | {duration(large)} | {large / small:.1f}× |")


def first_density() -> None:
    start = partial(subprocess.run, [sys.executable, "-c", FIRST_DENSITY], check=True)
    seconds = race({"start": start}, 4)["start"]
    print(f"\nStarting Python, importing paperlib and a first density: {duration(seconds)}.\n")


if __name__ == "__main__":
    with threadpool_limits(1):
        against_scipy()
        growth()
    first_density()
