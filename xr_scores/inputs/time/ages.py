"""The ages of palaeoclimate records, which run backward from an origin: "cal ka BP", "years b2k", "Ma" and so on."""

import re
from collections.abc import Hashable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import xarray as xr

_PRESENT = 1950  # the year from which ages count, unless they say otherwise

# Rules of thumb, in years.
_LONGEST_LIFE = 200  # up to which an "age" may be that of a person or an animal
_NEAR_FUTURE = 150  # up to which a negative age is a time after its origin, as in a record that ends today

_YEARS = r"(?:a|y|yrs?|years?|annum)"
_SIZES = {
    1e6: rf"(?:m|mega ?|millions? (?:of )?|10\^?6 ?|1e6 ?){_YEARS}",
    1e3: rf"(?:k|kilo ?|thousands? (?:of )?|10\^?3 ?|1e3 ?|1000s? (?:of )?){_YEARS}|k(?= ?bp)",
    1.0: _YEARS,
}
_ORIGINS = {
    2000: r"b2k|(?:before|bp|rel(?:ative)? to) (?:ad |ce )?2000(?: ad| ce)?",
    1: r"bce?",
    _PRESENT: r"(?:bp|before present|before)(?: ad| ce)? 1950(?: ad| ce)?|bp|ago|before (?:the )?present",
}
_MEAN_AGO = ("ka", "Ma")  # by the convention of geologists, who write durations as kyr and Myr
_IDLE_WORDS = r"cal|calendar|calibrated|age|in"
_AGE = re.compile(r"\b(ice|gas|cal)?age\b")
_IN_CALENDAR = re.compile(r"\b(ce|ad)\b")
_RUN_TOGETHER = re.compile(rf"(age|cal|[km]?{_YEARS})(?=(?:cal|[km]?{_YEARS})*(?:bp|b2k)\b)")  # as in "calyrBP"


class AgeScale(NamedTuple):
    origin: int  # the calendar year
    years_per_unit: float
    is_guessed: bool = False  # if only the name "age" and the size of the numbers speak for it

    def years(self, ages: np.ndarray) -> np.ndarray:
        """As calendar years. Runs of models often count the past negative, up to the present at 0."""
        before = ages * self.years_per_unit
        counts_forward = before.min() < -_NEAR_FUTURE and before.max() <= _NEAR_FUTURE
        return self.origin + before if counts_forward else self.origin - before

    def doubt(self, ages: np.ndarray, name: Hashable) -> str | None:
        """What is open about the ages of the coordinate ``name``, and how to settle it."""
        before = ages * self.years_per_unit
        if self.is_guessed:
            return (
                "may hold years before 1950, or others. To settle it, give it units such as 'yr BP', 'ka BP' or "
                f"'yr CE', as in data[{name!r}].attrs['units'] = 'yr BP'"
            )
        if before.min() < -_NEAR_FUTURE and before.max() > _NEAR_FUTURE:
            return (
                "has large ages of both signs, so either may be the past. To settle it, put calendar years in its "
                f"place, as in .rename({{{name!r}: 'year'}}).assign_coords(year=('year', years, {{'units': 'years'}}))"
            )
        return None


@lru_cache  # each call asks many times whether a coordinate holds ages
def _words(text: str) -> str:
    """In lower case and parted by single spaces, so that "Age_calBP" and "age (cal. B.P.)" are alike."""
    spelling = text.lower().replace(".", "").replace("_", " ")
    spelling = _RUN_TOGETHER.sub(r"\1 ", spelling)
    return " ".join(re.findall(r"[\w^]+", spelling))


def _first_found(patterns: dict[float, str] | dict[int, str], texts: tuple[str, ...]) -> float | None:
    for text in texts:
        for number, pattern in patterns.items():
            if re.search(rf"\b(?:{pattern})\b", text):
                return number
    return None


@lru_cache
def _size_and_origin(texts: tuple[str, ...]) -> tuple[float | None, float | None]:
    return _first_found(_SIZES, texts), _first_found(_ORIGINS, texts)


@lru_cache
def _is_in_years(units: str) -> bool:
    """Unlike days, or the years of radiocarbon, which are not those of a calendar."""
    known = "|".join([*_SIZES.values(), *_ORIGINS.values(), _IDLE_WORDS])
    return not re.sub(rf"\b(?:{known})\b", "", units).strip()


def age_scale(coordinate: xr.DataArray) -> AgeScale | None:
    """By its units, or else by its name and long name. None if it holds no ages before present."""
    stated_units = str(coordinate.attrs.get("units", "")).strip()
    units = _words(stated_units)
    if coordinate.dtype.kind not in "iuf" or not coordinate.size or not _is_in_years(units):
        return None
    name = _words(str(coordinate.name))
    texts = (units, name, _words(str(coordinate.attrs.get("long_name", ""))))
    is_called_age = any(_AGE.search(text) for text in texts)
    size, origin = _size_and_origin(texts)
    if origin is not None and (units or size or is_called_age or "time" in name):
        return AgeScale(int(origin), size or 1.0)

    if size is not None and size > 1:
        is_past = is_called_age or stated_units in _MEAN_AGO or (bool(units) and coordinate.values.max() <= 0)
        return AgeScale(_PRESENT, size) if is_past else None
    is_in_calendar = any(_IN_CALENDAR.search(text) for text in texts)
    if _AGE.search(name) and not is_in_calendar and coordinate.values.max() > _LONGEST_LIFE:
        return AgeScale(_PRESENT, 1.0, is_guessed=True)
    return None
