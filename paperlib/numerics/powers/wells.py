"""Find the wells of a periodic chain: the metastable sets of states, which it seldom leaves.

Once the chain has relaxed within each well, every row is a mixture of one shape for each well, and
so is every column. The search starts a row at the likeliest state of each well, its centre. From
there any other well fills at a steady rate, however slowly, and so cannot pass for part of a
settled shape.
"""

import numpy as np

from paperlib._support.checks import Floats
from paperlib.numerics.powers.lumped import LumpedChain
from paperlib.numerics.powers.period import Orbit, Period
from paperlib.numerics.relaxation import UNDERFLOWN
from paperlib.numerics.scaled import SCALE, Scaled

MOST_WELLS = 2
_TOLERANCE = 1e-11
_DISTINCT = 1e-3  # shapes that differ by less cannot be told apart to enough digits


def lumped_by_wells(period: Period, checkpoints: list[int]) -> LumpedChain | None:
    """The lumped chain from the last checkpoint on, if the one before shows the same shapes."""
    caught = period.orbit(period.caught.stored, backwards=True)
    recent = np.array([caught.vector(k) for k in checkpoints[-1 - MOST_WELLS :]])
    if len(recent) <= MOST_WELLS or not _mix_few_shapes(recent):
        return None
    *_, earlier, begin = checkpoints
    centres = _centres(period, earlier, begin)
    if not centres:
        return None

    # From each state, the chance of being at each centre after `begin` periods.
    orbits = _orbits_of(period, centres, backwards=True)
    reaching = np.array([orbit.vector(begin) for orbit in orbits])
    columns = [orbit.vector(earlier) for orbit in (caught, *orbits)]
    if _unexplained(columns, reaching, centres).any():
        return None

    shapes = np.array([orbit.vector(begin) for orbit in _orbits_of(period, centres)])
    shapes /= shapes.sum(axis=1, keepdims=True) / SCALE
    later = period.after(Scaled(shapes)).stored
    between_wells = SCALE * _shares(later, shapes, centres)
    if not (between_wells >= 0).all():
        return None
    taken = (Scaled(shapes) @ period.caught).stored
    steps = np.column_stack([between_wells, later[:, -1], taken])
    entering = np.linalg.solve(shapes[:, centres].T / SCALE, reaching).T
    return LumpedChain(begin, entering, shapes, steps)


def _centres(period: Period, earlier: int, begin: int) -> list[int]:
    """Add wells until their shapes explain a row that began anywhere; none if that fails."""
    anywhere = period.orbit_from_anywhere()
    left_over = anywhere.vector(begin)
    centres: list[int] = []
    while left_over.any():
        if len(centres) == MOST_WELLS:
            return []
        centres.append(int(left_over.argmax()))
        orbits = _orbits_of(period, centres)
        shapes = np.array([orbit.vector(begin) for orbit in orbits])
        if _near_underflow(shapes):
            return []
        rows = [orbit.vector(earlier) for orbit in (anywhere, *orbits)]
        left_over = _unexplained(rows, shapes, centres)
    return centres


def _orbits_of(period: Period, states: list[int], *, backwards: bool = False) -> list[Orbit]:
    units = (SCALE * np.eye(1, period.size, state)[0] for state in states)
    return [period.orbit(unit, backwards=backwards) for unit in units]


def _near_underflow(vectors: Floats) -> bool:
    return bool(vectors.max(axis=1, initial=0).min() < 1)  # that is, below 1 / SCALE


def _mix_few_shapes(vectors: Floats) -> bool:
    """A quick sign that the search may succeed: the vectors have a low rank."""
    vectors = vectors[:, vectors.min(axis=0) > UNDERFLOWN]
    if _near_underflow(vectors):
        return False
    vectors = vectors / (vectors.max(axis=1, keepdims=True) / SCALE)
    sizes = np.linalg.svd(vectors / vectors.sum(axis=0), compute_uv=False)
    sizes = sizes[sizes > _TOLERANCE * sizes[0]]
    return len(sizes) <= MOST_WELLS and sizes[-1] > _DISTINCT * sizes[0]


def _shares(vectors: Floats, shapes: Floats, centres: list[int]) -> Floats:
    """The mixtures of the shapes that match the vectors at the centre of each well."""
    try:
        return np.linalg.solve(shapes[:, centres].T, vectors[:, centres].T).T.astype(float)
    except np.linalg.LinAlgError:
        return np.zeros((len(vectors), len(shapes)))


def _unexplained(vectors: list[Floats], shapes: Floats, centres: list[int]) -> Floats:
    """In each state, by how much the vectors miss being such mixtures; 0 if only by rounding."""
    wanted = np.array(vectors)
    with np.errstate(over="ignore", invalid="ignore"):  # shapes may be all but 0 at their centres
        gap = abs(wanted - _shares(wanted, shapes, centres) @ shapes)
    gap[np.isnan(gap)] = np.inf
    return np.where(gap <= _TOLERANCE * wanted + UNDERFLOWN, 0, gap).max(axis=0)
