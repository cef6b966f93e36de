"""The numbers behind the explorer's sliders, computed when the book is built."""

import json
from itertools import product
from typing import Any

import numpy as np

import paperlib as pl

THRESHOLDS = list(range(2, 11))
ALPHAS = [0.01, 0.03, 0.1, 0.3, 1, 3, 10, 30]
BETAS = [0, 0.03, 0.1, 0.3, 1, 3, 10, 30]
LEVELS_SHOWN = 6


def rounded(values: Any, digits: int) -> list[float]:
    return [float(f"{value:.{digits}g}") for value in values]


def script() -> str:
    """JavaScript that sets `explorerData`. A script loads from disk, where a fetch is refused."""
    process = pl.models.binding(N=20, lam=0.1, k=1)
    tables = {}
    for m in THRESHOLDS:
        passage = pl.first_passage(process, threshold=m)
        slowest = pl.first_detection(process, pl.Sensor(min(ALPHAS), max(BETAS)), threshold=m)
        t = np.array(rounded(np.geomspace(passage.ppf(1e-6), slowest.isf(1e-3), 90), 3))
        sensors = {}
        for alpha, beta in product(ALPHAS, BETAS):
            T = pl.first_detection(process, pl.Sensor(alpha, beta), threshold=m)
            levels = np.add.reduceat(T.splitting()[m:], range(LEVELS_SHOWN))
            sensors[f"{alpha},{beta}"] = {
                "mean": rounded([T.mean()], 7)[0],
                "pdf": rounded(T.pdf(t), 3),
                "levels": rounded(levels, 6),
            }
        tables[m] = {"t": t.tolist(), "sensors": sensors}
    data = {"steps": {"threshold": THRESHOLDS, "alpha": ALPHAS, "beta": BETAS}, "tables": tables}
    return f"const explorerData = {json.dumps(data, separators=(',', ':'))};\n"
