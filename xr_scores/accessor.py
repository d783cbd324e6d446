from collections.abc import Hashable
from typing import Any
import xarray as xr

@xr.register_dataarray_accessor("scores")
class A:
    def __init__(self, d): self._d = d
    def gls_band(self, design=None, w=None, corr=None, *, dim="time", groups=None, method="calibrated", mask=None, min_obs=None, alpha=.05, n_boot=1999, **k):
        from .bands.gls import gls_band
        from ._options import Options
        return gls_band(self._d, design, w, corr, dim=dim, groups=groups, method=method, mask=mask, min_obs=min_obs, options=Options.checked(alpha=alpha, n_boot=n_boot, **k))
