"""A reference that shares no code with paperlib: the dense joint generator, in mpmath."""

import mpmath
import numpy as np

mp = mpmath.mp.clone()
mp.prec = 1400


def square(matrix):
    return matrix * matrix


def closure(links, seeds):
    found = np.array(seeds, bool)
    while ((more := found | links[found].any(axis=0)) != found).any():
        found = more
    return found


class Exact:
    """First entry into `goal`, by default the detected states. State 2x is active, 2x + 1 not."""

    def __init__(self, process, sensor, *, threshold, start, sensor_start, passage=False):
        jumps = process.generator.toarray()
        np.fill_diagonal(jumps, 0)
        switch = [[0, sensor.beta], [sensor.alpha, 0]]
        self.rates = np.kron(jumps, np.eye(2)) + np.kron(np.eye(len(jumps)), switch)
        self.level = np.repeat(process.level, 2)
        self.detected = (self.level >= threshold) & (np.arange(len(self.level)) % 2 == 0)
        self.goal = self.level >= threshold if passage else self.detected
        weights = {"active": (1, 0), "inactive": (0, 1), "stationary": (sensor.alpha, sensor.beta)}
        first = np.zeros(len(self.level), object)
        first[2 * start : 2 * start + 2] = [mp.mpf(w) for w in weights[sensor_start]]
        self.first = first / first.sum()
        links = (self.rates > 0) & ~self.goal[:, None]
        alive = closure(links, self.first > 0) & closure(links.T, self.goal) & ~self.goal
        self.states = np.flatnonzero(alive)
        self.atom = self.first[self.goal].sum()
        if alive.any():
            self.Q = mp.matrix(self.rates[alive][:, alive].tolist())
            for k, i in enumerate(self.states):
                self.Q[k, k] = -mp.fsum(self.rates[i])
            self.p = mp.matrix([self.first[alive].tolist()])
            self.exit = self.into(self.goal)
            self.G = -(self.Q**-1)
            self.prospect = self.G * self.exit
            self.probability = self.atom + (self.p * self.prospect)[0]

    def into(self, targets):
        return mp.matrix([mp.fsum(self.rates[i, targets]) for i in self.states])

    def moment(self, k):
        """Given that the goal is reached."""
        row = self.p
        for _ in range(k):
            row = row * self.G
        return mp.factorial(k) * (row * self.prospect)[0] / self.probability

    def laplace(self, s):
        shifted = mp.eye(len(self.states)) * mp.mpmathify(s) - self.Q
        return self.atom + (self.p * mp.lu_solve(shifted, self.exit))[0]

    def splitting(self):
        time, chances = self.p * self.G, []
        for level in range(self.level.max() + 1):
            ends = self.goal & (self.level == level)
            chances.append(self.first[ends].sum() + (time * self.into(ends))[0])
        return chances

    def doublings(self, t):
        """(t, exp(Qt)), (2t, exp(2Qt)), and so on. The first t must be far below every 1 / rate."""
        matrix = term = mp.eye(len(self.states))
        for order in range(1, len(self.states) + 26):
            term = term * self.Q * (mp.mpf(t) / order)
            matrix = matrix + term
        while True:
            yield t, matrix
            t, matrix = 2 * t, square(matrix)
