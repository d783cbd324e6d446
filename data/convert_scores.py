"""Convert the data of the R package SCoRES to NetCDF: python data/convert_scores.py FILE.rda [...] [--out FOLDER]"""

import argparse
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import rdata
import xarray as xr

import xr_scores as xs

CREDIT = {"source": "R package SCoRES (MIT licence; Yu, Schwartzman, Ren and Wrobel)"}


def climate(data: dict[str, Any]) -> xr.Dataset:
    """R holds (lon, lat, year) without the years themselves, which are those of its documentation."""
    grid, years = data["Z"], np.r_[1971:2000, 2041:2070]
    time = xr.DataArray(pd.to_datetime([f"{year}-07-16" for year in years]), dims="time", name="time")
    design = xs.design.two_periods(time.assign_coords(time=time), (1971, 1999), (2041, 2069))
    described = {"units": "degC", "long_name": "June-August mean surface temperature"}
    return xr.Dataset(
        {
            "tas": (("time", "lat", "lon"), np.asarray(grid["obs"]).T, described),
            "land": (("lat", "lon"), np.nan_to_num(np.ma.asarray(data["mask"], float).filled(0)).T != 0),
            "design": design.copy(data=np.asarray(data["X"], float)),
        },
        {
            "lat": ("lat", np.asarray(grid["y"]), {"units": "degrees_north"}),
            "lon": ("lon", np.asarray(grid["x"]), {"units": "degrees_east"}),
        },
    )


def table(frame: pd.DataFrame) -> xr.Dataset:
    """Columns as plain numbers or text."""
    plain = {
        str(name): column.to_numpy(float, na_value=np.nan)
        if pd.api.types.is_numeric_dtype(column)
        else column.astype(object).fillna("").to_numpy(str)
        for name, column in frame.items()
    }
    return xr.Dataset({name: ("row", values) for name, values in plain.items()})


def pupil(frame: pd.DataFrame) -> xr.Dataset:
    """Curves over (id, seconds), with what is constant for a subject as coordinates."""
    rows = table(frame).to_dataframe()
    subjects = rows.groupby("id")
    own = [name for name in rows if name not in ("id", "seconds") and (subjects[name].nunique() <= 1).all()]
    curves = rows.drop(columns=own).set_index(["id", "seconds"]).to_xarray()
    return curves.assign_coords(subjects[own].first().to_xarray())


def convert(path: Path, folder: Path) -> list[Path]:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Missing constructor for R class")  # tibbles are read as data frames
        objects = rdata.read_rda(path)
    written = []
    for name, value in objects.items():
        if name == "climate_data":
            name, dataset = "summer_temperature", climate(value)
        elif isinstance(value, pd.DataFrame):
            dataset = pupil(value) if name == "pupil" else table(value)
        else:
            raise ValueError(f"{path} holds {name!r}, which is neither climate_data nor a data frame")
        dataset.assign_attrs(CREDIT).to_netcdf(target := folder / f"{name}.nc")
        written.append(target)
    return written


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="+", type=Path, help="climate_data.rda, pupil.rda or ipad.rda")
    parser.add_argument("--out", type=Path, default=Path(__file__).parent, help="where to write")
    arguments = parser.parse_args()
    arguments.out.mkdir(parents=True, exist_ok=True)
    for file in arguments.files:
        try:
            print("wrote", *convert(file, arguments.out))
        except (OSError, ValueError, NotImplementedError) as error:
            parser.exit(1, f"cannot convert {file}: {error}\n")
