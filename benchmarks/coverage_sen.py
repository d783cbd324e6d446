"""Sen's slope beside least squares, at 0.90: python benchmarks/coverage_sen.py [row ...]"""

import warnings
import zlib

import numpy as np
import study

import xr_scores as xs
from simulations import climate, sen, trials


def _summed_up(results: np.ndarray) -> list[float]:
    covers, linear_covers, width = np.transpose(results)
    return [covers.mean(), linear_covers.mean(), np.median(width)]


def simulated(name: str, make: sen.Maker, simulations: int) -> list[float]:
    return _summed_up(trials.repeat(name, lambda rng: sen.compare(make(rng)), simulations))


def real(name: str, windows: climate.Windows, _: int) -> list[object]:
    rng = np.random.default_rng(zlib.crc32(name.encode()))
    cases = list(sen.real_windows(windows))
    as_they_are = [sen.compare(case) for case in cases]
    wild = [sen.compare(sen.with_wild_values(rng, case)) for case in cases]
    return [
        len(cases),
        *(f"{figure:.2f}" for results in (as_they_are, wild) for figure in _summed_up(np.array(results))),
    ]


if __name__ == "__main__":
    warnings.simplefilter("ignore", xs.ScoresWarning)
    columns = ["Sen covers", "least squares covers", "width"]
    has_climate = climate.CLIMATE.exists()
    if has_climate:
        study.main(sen.REAL, ["windows", *columns, *(f"wild: {column}" for column in columns)], real)
        print()
    study.main(sen.SIMULATED | (sen.RAINFALL if has_climate else {}), columns, simulated)
