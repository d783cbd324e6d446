"""What public arguments accept."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Literal, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from xr_scores.corr import AR1, ARMA, CAR1, Compound, Known

Field: TypeAlias = xr.DataArray | pd.Series | pd.DataFrame | ArrayLike  # values on the data's grid
Mask: TypeAlias = Field | str
Labels: TypeAlias = str | xr.DataArray | pd.Series | ArrayLike  # along the sample dimension, or a coordinate's name
Times: TypeAlias = xr.DataArray | pd.Index | ArrayLike
Design: TypeAlias = xr.DataArray | pd.DataFrame | pd.Series | str | ArrayLike
Contrast: TypeAlias = str | Mapping[str, float] | pd.Series | ArrayLike
Contrasts: TypeAlias = Contrast | Sequence[Contrast] | Mapping[str, Contrast] | pd.DataFrame | xr.DataArray
Covariates: TypeAlias = Mapping[str, ArrayLike] | pd.DataFrame
Table: TypeAlias = pd.DataFrame | xr.Dataset | Mapping[Hashable, ArrayLike]
Levels: TypeAlias = float | Sequence[float] | Sequence[tuple[float, float]] | ArrayLike
Seed: TypeAlias = int | np.random.Generator | None

Correlation: TypeAlias = Literal["default", "auto", "ar1", "car1", "compound"] | AR1 | CAR1 | Compound | ARMA | Known
By: TypeAlias = Literal["season", "month"]
Side: TypeAlias = Literal["both", "lower", "upper"]
Kind: TypeAlias = Literal["upper", "lower", "two-sided", "interval"]
Control: TypeAlias = Literal["band", "fdr", "pointwise"]
Multiplier: TypeAlias = Literal["rademacher", "gaussian", "mammen"]
Family: TypeAlias = Literal["quantile", "normal"]
TimeUnit: TypeAlias = Literal["century", "decade", "year", "month", "day", "hour", "minute", "second"]
