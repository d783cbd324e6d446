"""Sen's slope beside least squares, at 0.90: on the noise of climate models, on rainfall, and with wild values."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from scipy import stats

from simulations import climate, fields, questions, trials

SETTINGS: dict[str, Any] = {"alpha": 0.1, "n_boot": 499}
WILD_SHARE, WILD_SIZE = 0.02, 10  # of the values; and in standard deviations


class Case(NamedTuple):
    data: xr.DataArray
    truth: Any = 0.0  # in a decade
    keywords: Mapping[str, Any] = MappingProxyType({})


Maker = Callable[[np.random.Generator], Case]


def mann_kendall_p(series: np.ndarray) -> float:
    """With the usual corrections for ties and for continuity."""
    n = len(series)
    score = np.sign(series[None] - series[:, None])[np.triu_indices(n, 1)].sum()
    _, ties = np.unique(series, return_counts=True)
    variance = (n * (n - 1) * (2 * n + 5) - np.sum(ties * (ties - 1) * (2 * ties + 5))) / 18
    return 2 * stats.norm.sf(max(abs(score) - 1, 0) / np.sqrt(variance))


def compare(case: Case) -> list[float]:
    """Whether Sen's band covers, whether that of least squares does, and the width of the first over the second's."""
    sen, linear = (case.data.scores.trend(method=own, **case.keywords, **SETTINGS) for own in ("sen", "least_squares"))
    width = trials.half_width(sen) / trials.half_width(linear)
    return [trials.covers(sen, case.truth), trials.covers(linear, case.truth), width]


def with_wild_values(rng: np.random.Generator, case: Case) -> Case:
    """Each is too high or too low by the same amount, at any location and step alike."""
    data = case.data
    jumps = rng.choice([-WILD_SIZE, WILD_SIZE], data.shape) * (rng.random(data.shape) < WILD_SHARE)
    return case._replace(data=data + jumps * data.diff("time").std("time").values / np.sqrt(2))


def with_trend(_: np.random.Generator, case: Case) -> Case:
    """Of one standard deviation in a decade, for which the test at 0 says nothing of the bounds."""
    data = case.data
    per_decade = data.std("time")
    decades = xr.DataArray(np.arange(len(data)) / 10, dims="time")
    return case._replace(data=data + per_decade * decades, truth=per_decade.values)


def real_windows(windows: climate.Windows) -> Iterator[Case]:
    return (Case(data) for data, _ in windows())


def persistent(rng: np.random.Generator, n: int = 60, rho: float = 0.4, law: str = "normal") -> Case:
    noise = fields.ar1(fields.noise(rng, n, 1.5, questions.SIZE, law), rho)
    return Case(fields.labelled(noise, 1951 + np.arange(n)))


def with_gaps(rng: np.random.Generator) -> Case:
    """A third of the years are absent, and a tenth of the other values."""
    case = with_trend(rng, persistent(rng, 90))
    data = case.data[rng.random(90) > 1 / 3]
    return case._replace(data=data.where(rng.random(data.shape) > 0.1))


def rounded(rng: np.random.Generator) -> Case:
    """To half a standard deviation."""
    return Case(np.round(2 * persistent(rng).data))


def with_zeros(rng: np.random.Generator, threshold: float) -> Case:
    """The square of what lies above a threshold, as for rainfall."""
    return Case((persistent(rng).data - threshold).clip(min=0) ** 2)


def monthly(rng: np.random.Generator, by: str | None = None) -> Case:
    """Raw values, which warm alike in all months."""
    weather = questions.weather(rng)
    return Case(weather + 0.05 * (weather.time.dt.year + weather.time.dt.month / 12), 0.5, {"by": by})


def rain_of_one_month(rng: np.random.Generator) -> Case:
    return Case(climate.resampled_rain(rng))


def monthly_rain(rng: np.random.Generator, **keywords: Any) -> Case:
    return Case(questions.rain(rng), keywords=keywords)


def rain_in_percent(rng: np.random.Generator) -> Case:
    """Yearly totals, which grow by 5% of their mean in a decade."""
    yearly = questions.rain(rng).coarsen(time=12).sum()
    decades = xr.DataArray((np.arange(len(yearly)) - (len(yearly) - 1) / 2) / 10, dims="time")
    return Case(yearly + 0.05 * decades * questions.mean_yearly_rain(), 5.0, {"percent": True})


def _then(make: Maker, *changes: Callable[[np.random.Generator, Case], Case]) -> Maker:
    def changed(rng: np.random.Generator) -> Case:
        case = make(rng)
        for change in changes:
            case = change(rng, case)
        return case

    return changed


REAL = {name: windows for name, windows in climate.REAL.items() if not windows.periods}
SIMULATED: dict[str, Maker] = {
    "AR(1), 60 years": persistent,
    "AR(1), with a trend": _then(persistent, with_trend),
    "AR(1), 30 years, with a trend": _then(partial(persistent, n=30), with_trend),
    "AR(1), 2% wild": _then(persistent, with_wild_values),
    "AR(1), 2% wild, with a trend": _then(persistent, with_wild_values, with_trend),
    "uneven times and gaps, with a trend": with_gaps,
    "rounded": rounded,
    "30% zeros": partial(with_zeros, threshold=-0.524),
    "70% zeros": partial(with_zeros, threshold=0.524),
    "raw monthly values": monthly,
    "raw monthly values, by season": partial(monthly, by="season"),
}
RAINFALL: dict[str, Maker] = {
    "rain of one month, 30 years": rain_of_one_month,
    "rain of one month, with a trend": _then(rain_of_one_month, with_trend),
    "monthly rain": monthly_rain,
    "monthly rain, by season": partial(monthly_rain, by="season"),
    "yearly rain, in percent": rain_in_percent,
}
