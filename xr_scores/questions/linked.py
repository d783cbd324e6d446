"""The design that regressions and composites share: the seasonal cycle, perhaps a trend, and what drives the data."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy.linalg import orth

from xr_scores._errors import check_choice, listing, value_text
from xr_scores.inputs.design.covariates import Lagged
from xr_scores.inputs.design.cycle import WithCycle
from xr_scores.inputs.design.linear_model import ALL_SEASONS
from xr_scores.inputs.design.ready_made import shared_column, with_covariates
from xr_scores.inputs.problem.noise_choice import along_coordinate
from xr_scores.inputs.problem.problem import check_members
from xr_scores.inputs.time.axis import YEARLY, TimeAxis
from xr_scores.noise.trending import TrendCheck
from xr_scores.questions.answer import Settings
from xr_scores.questions.timeline import Timeline

_NOTHING_LEFT = 1e-10  # the share of a series that rounding may leave


def _no_common_step(timeline: Timeline, names: str) -> ValueError:
    first, last = map(value_text, timeline.time.values[[0, -1]])
    message = f"no step of the data, which runs from {first} to {last}, has a value of {names}"
    spans = timeline.axis.spans if timeline.axis is not None and timeline.step == YEARLY else None
    if spans is None or spans.length is None or timeline.by:
        return ValueError(f"{message}; check their times, and any lag")
    return ValueError(
        f"{message} for all its months; check their times, and any lag. By {spans.source}, each is the "
        f"{spans.season.in_words} mean; if it is not, name its months, as in .assign_coords(season='JJA')"
    )


class Linked(NamedTuple):
    """On the steps that the data and all drivers have."""

    timeline: Timeline
    lagged: Mapping[str, Lagged]
    runs: np.ndarray | None = None  # the member of each step, if the members were put one after the other

    @classmethod
    def of(cls, timeline: Timeline, lagged: Mapping[str, Lagged], settings: Settings) -> "Linked":
        members = settings.members
        reached = np.all([own.reached for own in lagged.values()], axis=0)
        timeline = timeline.looked_into(members, settings.mask)
        used = reached.any(axis=1) & timeline.within_values(reached.any(axis=1))
        if not used.any():
            raise _no_common_step(timeline, listing(lagged))
        linked = cls(timeline.at(used), {name: own.at(used) for name, own in lagged.items()})
        has_own_drivers = any(members in own.values.dims for own in lagged.values())
        return linked._in_a_row(members) if has_own_drivers else linked

    def _in_a_row(self, members: Hashable) -> "Linked":
        """Members with an index of their own share no signal that their mean would keep. They are more samples."""
        data = self.timeline.data
        dim = self.timeline.dim
        check_members(data, dim, members)
        n_members = data.sizes[members]
        steps = np.tile(np.arange(len(data)), n_members)

        def in_a_row(array: xr.DataArray) -> xr.DataArray:
            if members in array.indexes and members in data.indexes:
                array = array.reindex({members: data.indexes[members]})
            if array.sizes.get(members, n_members) != n_members:
                raise ValueError(f"the data has {n_members} members, and what drives it has {array.sizes[members]}")
            runs = [array.isel({members: run}, drop=True, missing_dims="ignore") for run in range(n_members)]
            return xr.concat(runs, dim, coords="minimal", compat="override", join="exact")

        lagged = {name: Lagged(in_a_row(own.values), own.reached[steps], own.per) for name, own in self.lagged.items()}
        axis = None if self.timeline.axis is None else self.timeline.axis.at(steps)
        present = self.timeline.has_values[steps]
        timeline = replace(
            self.timeline,
            data=in_a_row(data),
            axis=axis,
            spans=None if self.timeline.spans is None else self.timeline.spans.at(steps),
            present=present,
        )
        return Linked(timeline, lagged, runs=np.repeat(np.arange(n_members), len(data)))

    @property
    def periods(self) -> list[np.ndarray]:
        """The steps that a location's values must span: those that all drivers have, at every lag."""
        return [np.all([own.reached for own in self.lagged.values()], axis=(0, 2))]

    def trend_check(self, detrend: bool | None, what: str) -> TrendCheck | None:
        """None if the user has said what to do with a trend, or for cases. ``what`` names the drivers."""
        if detrend is not None or along_coordinate(self.timeline.time) == "cases":
            return None
        basis = orth(self._own_terms(detrend=False).matrix).T
        runs = np.zeros(basis.shape[1], int) if self.runs is None else self.runs
        return TrendCheck(basis, times=self.timeline.order, runs=runs, n_series=len(self.lagged), what=what)

    def _own_terms(self, detrend: bool | None) -> WithCycle:
        check_choice("detrend", detrend, (None, False, True))
        columns = [np.ones(len(self.timeline.data))]
        if detrend:
            # This trend is only taken out, so a doubt about the unit of time does not matter.
            columns.append((self.timeline.axis or TimeAxis(self.timeline.time)).centred("decade"))
        offsets = []
        if self.runs is not None:
            offsets = [self.runs == run for run in range(1, self.runs.max() + 1)]
        return WithCycle.of(np.column_stack([*columns, *offsets]), self.timeline.axis, n_common=len(offsets))

    def _check_varies(self, own_terms: WithCycle) -> None:
        n_steps, n_terms = own_terms.matrix.shape
        if n_steps <= n_terms:  # the design is refused for that, in its own words
            return
        basis, _ = np.linalg.qr(own_terms.matrix)
        for name, lagged in self.lagged.items():
            index = shared_column(lagged)
            if np.isnan(index).any():  # each location has its own, and gets a status
                continue
            left = index - basis @ (index @ basis)
            if np.linalg.norm(left) <= _NOTHING_LEFT * np.linalg.norm(index):
                raise ValueError(
                    f"{name!r} does not vary on the steps that it shares with the data, once any seasonal cycle and, "
                    "with detrend=True, its trend are taken out"
                )

    def design(self, lags: np.ndarray, detrend: bool | None) -> tuple[xr.DataArray, np.ndarray | None]:
        """Along time, term, lag and any dimensions of the drivers; and the season of each term."""
        own_terms = self._own_terms(detrend)
        self._check_varies(own_terms)
        terms = with_covariates(own_terms.as_design(self.timeline.time), dict(self.lagged), lags)
        if own_terms.season_of_term is None:
            return terms, None
        return terms, np.r_[own_terms.season_of_term, [ALL_SEASONS] * len(self.lagged)]
