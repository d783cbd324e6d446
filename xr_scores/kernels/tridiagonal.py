"""AR(1) from a few sums: after one pass over a series, a likelihood costs nothing more for its length.

Between neighbours the whitened Gram matrix is quadratic in u = 1 - rho, and ``work.sums`` holds its three coefficients.
Only the values that follow a gap need more, so they are packed into a short list of restarts. The variance of the
innovations is taken as 1.
"""

from xr_scores.compute.simd.jit import helper, merged
from xr_scores.compute.simd.lanes import WIDTH, Lanes, exp, lane, log, maximum, set_lane, some, spread, where
from xr_scores.compute.simd.linalg import dot
from xr_scores.kernels.tolerances import STEPS_PER_LOGARITHM
from xr_scores.kernels.workspace import Model, Work

_NONE_SEEN = -1.0  # in place of the position of a group's last value
_NO_RESTART = -1.0  # the lag in rows of the list that only other lanes need
_SMALLEST_RHO = 1e-100  # a floor on its size, so that it has a logarithm


@helper
def sum_complete(model: Model, work: Work) -> None:
    """The sums of a tile without gaps. The model has those of the basis with itself already."""
    p = len(model.basis)
    series = work.columns[p]
    for power in range(3):
        for i in range(p):
            work.sums[power, p, i] = dot(model.weighted_basis[power, i], series)
            for j in range(i + 1):
                work.sums[power, i, j] = model.basis_products[power, i, j]

    step_by_step = step_by_before = before_by_before = first_by_first = spread(0.0)
    for t in range(len(series)):
        if model.structure.linked[t]:
            step = series[t] - series[t - 1]
            step_by_step += step * step
            step_by_before += step * series[t - 1]
            before_by_before += series[t - 1] * series[t - 1]
        else:
            first_by_first += series[t] * series[t]
    work.sums[0, p, p] = step_by_step
    work.sums[1, p, p] = 2.0 * (step_by_before + first_by_first)
    work.sums[2, p, p] = before_by_before - first_by_first


@merged
def _measure_lags(model: Model, work: Work, lags: Lanes) -> None:
    """Write each value's distance to the last one before it: 0 for a group's first, and 1 in gaps."""
    last_seen = spread(_NONE_SEEN)
    for t in range(len(lags)):
        if not model.structure.linked[t]:
            last_seen = spread(_NONE_SEEN)
        is_seen = work.seen[t] > 0.0
        lag = where(last_seen < 0.0, 0.0, t - last_seen)
        lags[t] = where(is_seen, lag, 1.0)
        last_seen = where(is_seen, t, last_seen)


@merged
def _clear_restart(work: Work, row: int) -> None:
    work.restart_lag[row] = _NO_RESTART
    work.restart_odd[row] = 0.0
    for column in range(len(work.columns)):
        work.restart_columns[row, column] = 0.0
        work.restart_previous[row, column] = 0.0


@merged
def _list_restarts(model: Model, work: Work) -> int:
    """Pack the restarts of each lane into the first rows of the list; return the most that a lane has."""
    n_columns, n = work.columns.shape
    lags = work.variance  # which is free, since no filter runs
    _measure_lags(model, work, lags)
    n_rows = 0
    for j in range(WIDTH):
        row = 0
        for t in range(n):
            lag = int(lane(lags[t], j))
            if lag == 1:
                continue
            if row == n_rows:
                _clear_restart(work, row)
                n_rows += 1
            for column in range(n_columns):
                set_lane(work.restart_columns[row], column, j, lane(work.columns[column, t], j))
                set_lane(work.restart_previous[row], column, j, lane(work.columns[column, t - lag], j))
            set_lane(work.restart_lag, row, j, float(lag))
            set_lane(work.restart_odd, row, j, float(lag % 2))
            row += 1
    return n_rows


@helper
def sum_with_gaps(model: Model, work: Work) -> int:
    """The sums over neighbours that are both seen, and the list of restarts. Returns the length of the list."""
    n_columns, n = work.columns.shape
    paired = work.weight
    for t in range(1, n):
        paired[t] = work.seen[t] * work.seen[t - 1] * model.structure.linked[t]
    for i in range(n_columns):
        for j in range(i + 1):
            x = work.columns[i]
            y = work.columns[j]
            step_by_step = step_by_before = before_by_step = before_by_before = spread(0.0)
            for t in range(1, n):
                x_step = paired[t] * (x[t] - x[t - 1])
                x_before = paired[t] * x[t - 1]
                y_step = y[t] - y[t - 1]
                step_by_step += x_step * y_step
                step_by_before += x_step * y[t - 1]
                before_by_step += x_before * y_step
                before_by_before += x_before * y[t - 1]
            work.sums[0, i, j] = step_by_step
            work.sums[1, i, j] = step_by_before + before_by_step
            work.sums[2, i, j] = before_by_before
    return _list_restarts(model, work)


@helper
def _add_restarts(u: Lanes, n_restarts: int, work: Work) -> Lanes:
    """Add the restarts to the Gram matrix; return the logarithm of the determinant of the covariance."""
    n_columns = len(work.gram)
    innovation = work.innovations  # of which only the first step is used
    log_rho = log(maximum(abs(1.0 - u), _SMALLEST_RHO))
    stationary_precision = u * (2.0 - u)  # 1 - rho^2
    log_determinant = spread(0.0)
    product = spread(1.0)
    for row in range(n_restarts):
        # The correlation with the last value before is rho^lag, or 0 at a group's start.
        lag = work.restart_lag[row]
        link = spread(0.0)
        if some(lag > 0.0):
            link = where(lag > 0.0, exp(lag * log_rho), 0.0)
        is_negative = (u > 1.0) & (work.restart_odd[row] > 0.0)
        link = where(is_negative, -link, link)

        weight = where(lag < 0.0, 1.0, stationary_precision / (1.0 - link * link))
        product *= weight
        if row % STEPS_PER_LOGARITHM == STEPS_PER_LOGARITHM - 1:
            log_determinant -= log(product)
            product = spread(1.0)
        for i in range(n_columns):
            innovation[i, 0] = work.restart_columns[row, i] - link * work.restart_previous[row, i]
            weighted = weight * innovation[i, 0]
            for j in range(i + 1):
                work.gram[i, j] += weighted * innovation[j, 0]
    return log_determinant - log(product)


@merged
def gram_from_sums(model: Model, theta: Lanes, restarts: int, work: Work) -> Lanes:
    """Write the Gram matrix; return the logarithm of the determinant of the covariance."""
    u = 2.0 / (exp(2.0 * theta[0]) + 1.0)  # 1 - tanh(theta)
    for i in range(len(work.gram)):
        for j in range(i + 1):
            work.gram[i, j] = work.sums[0, i, j] + u * (work.sums[1, i, j] + u * work.sums[2, i, j])
    if restarts:
        return _add_restarts(u, restarts, work)
    return -model.n_groups * log(u * (2.0 - u))
