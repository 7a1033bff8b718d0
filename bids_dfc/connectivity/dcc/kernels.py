"""Engle's DCC(1,1) of one pair of standardised residuals x and y.

``Q[t] = (1 - a - b) mean(zz') + a z[t-1] z[t-1]' + b Q[t-1]`` from ``Q[0] = mean(zz')``, where a
censored zz' is its expectation Q. The search is over the *share* ``a / (1 - b)`` and the *memory*
``-log(1 - b)``, in which the constraints are a box. Several points are tried at once, by SIMD.
"""

import numpy as np

from bids_dfc.kernels import kernel

_SHARES = np.array([0.002, 0.03, 0.08, 0.17, 0.3, 0.5, 0.75, 0.97])
_MEMORIES = np.array([0.0, 0.4, 0.8, 1.3, 1.8, 2.3, 2.9, 3.5, 4.2, 5.2])
_MOST_SHARE, _MOST_MEMORY = 0.9995, 7.0
_STEP_LENGTHS = np.array([4.0, 2.0, 1.0, 0.5, 0.2, 0.05, 0.01, 0.001])
_STENCIL = np.array([[0, 1, -1, 0, 0, 1, -1, 0], [0, 0, 0, 1, -1, 1, -1, 0]], np.float64)
_DELTA, _TOLERANCE, _MOST_STEPS, _RIVAL_WITHIN = 1e-4, 1e-6, 40, 1.5
_VOLUMES_PER_LOG, _LEAST_UNEXPLAINED = 16, 1e-8


@kernel(error_model="numpy")
def fit_pairs(residuals: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """Edges x (a, b), from regions x volumes. Both are 0 where the correlation is constant."""
    parameters = np.full((len(edges), 2), np.nan)
    for edge in range(len(edges)):
        x, y = residuals[edges[edge, 0]], residuals[edges[edge, 1]]
        means = _mean_products(x, y)
        if not np.isnan(means[2]):
            share, memory = _search(x, y, means)
            parameters[edge, 0], parameters[edge, 1] = share * np.exp(-memory), 1 - np.exp(-memory)
    return parameters


@kernel(error_model="numpy")
def fill_paths(
    residuals: np.ndarray, edges: np.ndarray, parameters: np.ndarray, paths: np.ndarray
) -> None:
    """Edges x volumes: the correlation at each volume, given those before it."""
    for edge in range(len(edges)):
        x, y = residuals[edges[edge, 0]], residuals[edges[edge, 1]]
        a, b = parameters[edge, 0], parameters[edge, 1]
        xx, yy, xy = qx, qy, qxy = _mean_products(x, y)
        for volume in range(len(x)):
            paths[edge, volume] = qxy / np.sqrt(qx * qy)
            u, v = x[volume], y[volume]
            uu, vv, uv = (qx, qy, qxy) if np.isnan(u) else (u * u, v * v, u * v)
            # As departures from the mean, so that a constant correlation is exactly constant.
            qx = xx + a * (uu - xx) + b * (qx - xx)
            qy = yy + a * (vv - yy) + b * (qy - yy)
            qxy = xy + a * (uv - xy) + b * (qxy - xy)


@kernel(error_model="numpy")
def _mean_products(x: np.ndarray, y: np.ndarray) -> tuple[float, float, float]:
    xx = yy = xy = count = 0.0
    for volume in range(len(x)):
        u, v = x[volume], y[volume]
        if not np.isnan(u * v):
            xx, yy, xy, count = xx + u * u, yy + v * v, xy + u * v, count + 1
    return xx / count, yy / count, xy / count


@kernel(error_model="numpy")
def _search(x: np.ndarray, y: np.ndarray, means: tuple[float, float, float]) -> tuple[float, float]:
    """The likelihood often has two peaks in the memory, so each promising one is climbed."""
    if means[2] ** 2 > (1 - _LEAST_UNEXPLAINED) * (means[0] * means[1]):
        return 0.0, 0.0
    width, n_memories = len(_SHARES), len(_MEMORIES)
    shares, memories = np.zeros(width * n_memories), np.zeros(width * n_memories)
    for point in range(len(shares)):
        shares[point], memories[point] = _SHARES[point % width], _MEMORIES[point // width]
    grid = _deviances(x, y, means, shares, memories)
    constant = _deviances(x, y, means, np.zeros(1), np.zeros(1))[0]
    profile, starts = np.full(n_memories + 2, np.inf), np.zeros(n_memories, np.int64)
    for point in range(len(grid)):
        if grid[point] < profile[point // width + 1]:
            profile[point // width + 1], starts[point // width] = grid[point], point
    best, worth_climbing = (constant - _TOLERANCE, 0.0, 0.0), profile.min() + _RIVAL_WITHIN
    for row in range(n_memories):
        least = profile[row + 1]
        # A peak at b = 0 is narrow, and the grid may miss its top.
        if least <= worth_climbing and (row == 0 or least <= min(profile[row], profile[row + 2])):
            peak = _climb(x, y, means, shares[starts[row]], memories[starts[row]])
            if peak[0] < best[0]:
                best = peak
    return best[1], best[2]


@kernel(error_model="numpy")
def _climb(
    x: np.ndarray, y: np.ndarray, means: tuple[float, float, float], share: float, memory: float
) -> tuple[float, float, float]:
    """Newton's method within the box, by finite differences: the deviance, and where it is."""
    shares, memories, lowest = np.empty(len(_STEP_LENGTHS)), np.empty(len(_STEP_LENGTHS)), np.inf
    for _ in range(_MOST_STEPS):
        for lane in range(len(shares)):
            shares[lane] = share + _DELTA * _STENCIL[0, lane]
            memories[lane] = memory + 10 * _DELTA * _STENCIL[1, lane]
        around = _deviances(x, y, means, shares, memories)
        lowest, (along_share, along_memory) = around[0], _direction(around, share, memory)
        for lane in range(len(shares)):
            length = _STEP_LENGTHS[lane] * _DELTA
            shares[lane] = min(max(share + length * along_share, 0.0), _MOST_SHARE)
            memories[lane] = min(max(memory + 10 * length * along_memory, 0.0), _MOST_MEMORY)
        tried = _deviances(x, y, means, shares, memories)
        for lane in range(len(shares)):
            if tried[lane] < lowest:
                lowest, share, memory = tried[lane], shares[lane], memories[lane]
        if not lowest < around[0] - _TOLERANCE:
            break
    return lowest, share, memory


@kernel(error_model="numpy")
def _direction(f: np.ndarray, share: float, memory: float) -> tuple[float, float]:
    """A step downhill from the values on the stencil, in its units."""
    g0, g1 = (f[1] - f[2]) / 2, (f[3] - f[4]) / 2
    h00, h11 = f[1] + f[2] - 2 * f[0], f[3] + f[4] - 2 * f[0]
    h01 = (f[5] + f[6] - 2 * f[0] - h00 - h11) / 2
    if (share <= 0 and g0 > 0) or (share >= _MOST_SHARE and g0 < 0):
        g0 = h01 = 0.0
    if (memory <= 0 and g1 > 0) or (memory >= _MOST_MEMORY and g1 < 0):
        g1 = h01 = 0.0
    # Where the surface is not a bowl, each principal curvature counts by its size.
    angle = np.arctan2(2 * h01, h00 - h11) / 2
    c, s = np.cos(angle), np.sin(angle)
    first = (c * g0 + s * g1) / (abs(c * c * h00 + 2 * c * s * h01 + s * s * h11) + 1e-12)
    second = (c * g1 - s * g0) / (abs(s * s * h00 - 2 * c * s * h01 + c * c * h11) + 1e-12)
    return s * second - c * first, -s * first - c * second


@kernel(error_model="numpy")
def _deviances(
    x: np.ndarray,
    y: np.ndarray,
    means: tuple[float, float, float],
    shares: np.ndarray,
    memories: np.ndarray,
) -> np.ndarray:
    """-2 log likelihood of the pair at each point, without its constant."""
    (xx, yy, xy), n = means, len(shares)
    a, b, qx, qy, qxy = np.empty(n), np.empty(n), np.full(n, xx), np.full(n, yy), np.full(n, xy)
    total, product = np.zeros(n), np.ones(n)
    for lane in range(n):
        a[lane], b[lane] = shares[lane] * np.exp(-memories[lane]), 1 - np.exp(-memories[lane])
    for volume in range(len(x)):
        u, v = x[volume], y[volume]
        if np.isnan(u):
            for lane in range(n):
                qx[lane] = xx + (a[lane] + b[lane]) * (qx[lane] - xx)
                qy[lane] = yy + (a[lane] + b[lane]) * (qy[lane] - yy)
                qxy[lane] = xy + (a[lane] + b[lane]) * (qxy[lane] - xy)
        else:
            uu, vv, uv = u * u, v * v, u * v
            for lane in range(n):
                both, shared = qx[lane] * qy[lane], qxy[lane]
                inverse = 1 / (both - shared * shared)
                total[lane] += ((uu + vv) * both - 2 * uv * shared * np.sqrt(both)) * inverse
                product[lane] *= both * inverse
                qx[lane] = xx + a[lane] * (uu - xx) + b[lane] * (qx[lane] - xx)
                qy[lane] = yy + a[lane] * (vv - yy) + b[lane] * (qy[lane] - yy)
                qxy[lane] = xy + a[lane] * (uv - xy) + b[lane] * (shared - xy)
        # A logarithm costs more than all the rest, so it is taken of a running product.
        if (volume + 1) % _VOLUMES_PER_LOG == 0 or volume == len(x) - 1:
            for lane in range(n):
                total[lane] -= np.log(product[lane])
                product[lane] = 1.0
    return total
