"""A static solution by cubic beam elements, in inch and lbf. It shares no code with the product."""

import numpy as np

ELEMENTS = 60


def spring(stiffness, slack=0.0):
    return lambda d: np.sign(d) * stiffness * max(abs(d) - slack, 0.0)


def through(points, slack=0.0):
    """A curve through the origin and these points, which stays level after the last."""
    deflections, forces = np.array([(0, 0), *points]).T
    return lambda d: np.sign(d) * np.interp(abs(d) - slack, deflections, forces)


def exponential(first, slope, rate):
    return lambda d: np.sign(d) * (first + slope * abs(d)) * -np.expm1(-rate * abs(d))


class Beam:
    def __init__(self, length, rigidity, bow, places=(0.5,), s_bow=0.0):
        nodes = np.unique(np.round([*np.linspace(0, 1, ELEMENTS + 1), *places], 9))
        nodes = np.array(
            [x for x in nodes if min(abs(x - at) for at in places) > 0.004 or x in np.round(places, 9)]
        )
        size = 2 * len(nodes)
        bending = np.zeros((size, size))
        geometric = np.zeros((size, size))
        for number, h in enumerate(np.diff(nodes) * length):
            block = slice(2 * number, 2 * number + 4)
            scale = np.outer([1, h, 1, h], [1, h, 1, h])
            k = [[12, 6, -12, 6], [6, 4, -6, 2], [-12, -6, 12, -6], [6, 2, -6, 4]]
            g = [[36, 3, -36, 3], [3, 4, -3, -1], [-36, -3, 36, -3], [3, -1, -3, 4]]
            bending[block, block] += rigidity / h**3 * scale * k
            geometric[block, block] += scale * g / (30 * h)
        shape = np.zeros(size)
        for mode, amplitude in ((1, bow), (2, s_bow)):
            shape[::2] += amplitude * np.sin(mode * np.pi * nodes)
            shape[1::2] += amplitude * mode * np.pi / length * np.cos(mode * np.pi * nodes)
        self.braced = [2 * int(np.argmin(abs(nodes - at))) for at in places]
        self.free = [each for each in range(size) if each not in (0, size - 2, *self.braced)]
        self.bending, self.geometric, self.pushes = bending, geometric, geometric @ shape

    def demand(self, load):
        """The braces' forces are `slopes @ d + intercepts`. It is None once the column buckles between them."""
        whole = self.bending - load * self.geometric
        inner = whole[np.ix_(self.free, self.free)]
        try:
            np.linalg.cholesky(inner)
        except np.linalg.LinAlgError:
            return None
        coupling = whole[np.ix_(self.braced, self.free)]
        carried = np.linalg.solve(inner, coupling.T).T
        slopes = carried @ coupling.T - whole[np.ix_(self.braced, self.braced)]
        return slopes, load * (self.pushes[self.braced] - carried @ self.pushes[self.free])

    def settle(self, load, laws, neighbours=(), start=None, furthest=0.45):
        """Lets the column creep downhill to rest. Returns the forces and the deflections, or None if it falls."""
        demands = [each.demand(load) for each in (self, *neighbours)]
        if any(each is None for each in demands):
            return None
        slopes, intercepts = (sum(each[part] for each in demands) for part in (0, 1))
        d = np.zeros(len(laws)) if start is None else start.copy()

        def resisting(at):
            return len(demands) * np.array([law(each) for law, each in zip(laws, at, strict=True)])

        for _ in range(20_000):
            tangents = (resisting(d + 1e-7) - resisting(d - 1e-7)) / 2e-7
            lowest = np.linalg.eigvalsh(np.diag(tangents) - slopes)[0]
            damped = np.diag(tangents + max(0.0, 5.0 - lowest)) - slopes
            step = 0.5 * np.linalg.solve(damped, slopes @ d + intercepts - resisting(d))
            d += step * min(1.0, 0.001 / max(abs(step).max(), 1e-15))
            if abs(d).max() > furthest:
                return None
            if abs(step).max() < 1e-9:
                return (demands[0][0] @ d + demands[0][1], d) if lowest > 0 else None
        return None

    def solve(self, load, laws, neighbours=(), furthest=0.45):
        found = (None, None)
        for each in np.linspace(0, load, 11)[1:]:
            if (found := self.settle(each, laws, neighbours, found[1], furthest)) is None:
                return None
        return found

    def limit(self, laws, neighbours=(), furthest=0.45, high=60_000.0):
        """The highest load at which it stands."""
        low = 0.0
        for _ in range(18):
            middle = (low + high) / 2
            low, high = (middle, high) if self.solve(middle, laws, neighbours, furthest) else (low, middle)
        return low
