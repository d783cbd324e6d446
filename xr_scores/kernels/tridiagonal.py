"""AR(1) from a few sums: after one pass over a series, a likelihood costs nothing more for its length.

Between neighbours the whitened Gram matrix is quadratic in u = 1 - rho. Only the values that follow a
gap need more, so they are packed into a short list of restarts. The variance of the innovations is taken as 1.
"""

from xr_scores.compute.simd.jit import helper, merged
from xr_scores.compute.simd.lanes import WIDTH, Lanes, exp, lane, log, maximum, set_lane, some, spread, where
from xr_scores.compute.simd.linalg import dot
from xr_scores.kernels.workspace import Model, Work


@helper
def sum_complete(model: Model, work: Work) -> None:
    p = len(model.basis)
    series = work.columns[p]
    for k in range(3):
        for i in range(p):
            work.sums[k, p, i] = dot(model.weighted_basis[k, i], series)
            for j in range(i + 1):
                work.sums[k, i, j] = model.basis_products[k, i, j]
    steps, cross, lagged, first = spread(0.0), spread(0.0), spread(0.0), spread(0.0)
    for t in range(len(series)):
        if model.structure.linked[t]:
            step = series[t] - series[t - 1]
            steps += step * step
            cross += step * series[t - 1]
            lagged += series[t - 1] * series[t - 1]
        else:
            first += series[t] * series[t]
    work.sums[0, p, p], work.sums[1, p, p], work.sums[2, p, p] = steps, 2.0 * (cross + first), lagged - first


@merged
def _list_restarts(model: Model, work: Work) -> int:
    size, n = work.columns.shape
    distance, last, longest = work.variance, spread(-1.0), 0
    for t in range(n):
        last = last if model.structure.linked[t] else spread(-1.0)
        distance[t] = where(work.seen[t] > 0.0, where(last < 0.0, 0.0, t - last), 1.0)
        last = where(work.seen[t] > 0.0, t, last)
    for j in range(WIDTH):
        row = 0
        for t in range(n):
            lag = int(lane(distance[t], j))
            if lag != 1:
                if row == longest:
                    longest += 1
                    work.restart_lag[row] = -1.0
                    work.restart_odd[row] = 0.0
                    for c in range(size):
                        work.restart_columns[row, c] = 0.0
                        work.restart_previous[row, c] = 0.0
                for c in range(size):
                    set_lane(work.restart_columns[row], c, j, lane(work.columns[c, t], j))
                    set_lane(work.restart_previous[row], c, j, lane(work.columns[c, t - lag], j))
                set_lane(work.restart_lag, row, j, float(lag))
                set_lane(work.restart_odd, row, j, float(lag % 2))
                row += 1
    return longest


@helper
def sum_with_gaps(model: Model, work: Work) -> int:
    """Returns the length of the list of restarts."""
    size, n = work.columns.shape
    paired = work.weight
    for t in range(1, n):
        paired[t] = work.seen[t] * work.seen[t - 1] * model.structure.linked[t]
    for i in range(size):
        for j in range(i + 1):
            x, y = work.columns[i], work.columns[j]
            steps, cross, crossed, lagged = spread(0.0), spread(0.0), spread(0.0), spread(0.0)
            for t in range(1, n):
                step, before, other = paired[t] * (x[t] - x[t - 1]), paired[t] * x[t - 1], y[t] - y[t - 1]
                steps += step * other
                cross += step * y[t - 1]
                crossed += before * other
                lagged += before * y[t - 1]
            work.sums[0, i, j], work.sums[1, i, j], work.sums[2, i, j] = steps, cross + crossed, lagged
    return _list_restarts(model, work)


@helper
def _add_restarts(u: Lanes, count: int, work: Work) -> Lanes:
    size, innovation = len(work.gram), work.innovations
    decay, explained = log(maximum(abs(1.0 - u), 1e-100)), u * (2.0 - u)
    logdet, product = spread(0.0), spread(1.0)
    for row in range(count):
        lag = work.restart_lag[row]
        link = where(lag > 0.0, exp(lag * decay), 0.0) if some(lag > 0.0) else spread(0.0)
        link = where((u > 1.0) & (work.restart_odd[row] > 0.0), -link, link)
        weight = where(lag < 0.0, 1.0, explained / (1.0 - link * link))
        product *= weight
        if row % 32 == 31:  # few logarithms, yet no underflow
            logdet, product = logdet - log(product), spread(1.0)
        for i in range(size):
            innovation[i, 0] = work.restart_columns[row, i] - link * work.restart_previous[row, i]
            weighted = weight * innovation[i, 0]
            for j in range(i + 1):
                work.gram[i, j] += weighted * innovation[j, 0]
    return logdet - log(product)


@merged
def gram_from_sums(model: Model, theta: Lanes, restarts: int, work: Work) -> Lanes:
    """Write the Gram matrix; return the logarithm of the determinant of the covariance."""
    u = 2.0 / (exp(2.0 * theta[0]) + 1.0)
    for i in range(len(work.gram)):
        for j in range(i + 1):
            work.gram[i, j] = work.sums[0, i, j] + u * (work.sums[1, i, j] + u * work.sums[2, i, j])
    return _add_restarts(u, restarts, work) if restarts else -model.n_groups * log(u * (2.0 - u))
