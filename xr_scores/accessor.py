"""The accessor ``.scores``: public signatures and their documentation.

Methods import their work when called, which keeps ``import xr_scores`` quick.
"""

from __future__ import annotations

import inspect
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import replace
from functools import wraps
from typing import TYPE_CHECKING, Any, Literal, ParamSpec

import xarray as xr

from xr_scores._errors import check_choice
from xr_scores._types import (
    By,
    Contrasts,
    Control,
    Correlation,
    Covariates,
    Design,
    Family,
    Field,
    Kind,
    Labels,
    Levels,
    Mask,
    Multiplier,
    Seed,
    Side,
    TimeUnit,
)
from xr_scores.corr import AR1
from xr_scores.plot.methods import MaskPlotMethods, PlotMethods

if TYPE_CHECKING:
    from xr_scores.inputs.problem.options import Options
    from xr_scores.questions.answer import Settings
    from xr_scores.summary.text import Summary

_Arguments = ParamSpec("_Arguments")
_OPTIONS = ("alpha", "side", "n_boot", "seed", "null", "multiplier", "studentize", "progress")


def _options(**keywords: Any) -> Options:
    from xr_scores.inputs.problem.options import Options

    return Options.checked(**keywords)


def _settings(arguments: Mapping[str, Any]) -> Settings:
    """``arguments`` are those of a question, by name."""
    from xr_scores.inputs.problem.noise_choice import is_default
    from xr_scores.kernels.whole_record import checked_min_span
    from xr_scores.questions.answer import Settings

    options = _options(**{name: arguments[name] for name in _OPTIONS if name in arguments})
    return Settings(
        **{name: arguments[name] for name in ("dim", "mask", "members", "noise")},
        corr="auto" if is_default(arguments["corr"]) else arguments["corr"],
        min_span=checked_min_span(arguments["min_span"]),
        options=options,
    )


def _gls_band(data: xr.DataArray, arguments: Mapping[str, Any], thresholds: tuple[float, ...] = ()) -> xr.Dataset:
    """``arguments`` are all those of the public method, by name."""
    from xr_scores.bands.gls import gls_band

    options = _options(**{name: arguments[name] for name in _OPTIONS})
    others = {name: value for name, value in arguments.items() if name not in _OPTIONS}
    return gls_band(data, options=replace(options, thresholds=thresholds), **others)


def _with_lazy_checks(method: Callable[_Arguments, xr.Dataset]) -> Callable[_Arguments, xr.Dataset]:
    """For a method that fits the data: what refuses data in memory also refuses a lazy result when it is computed."""

    @wraps(method)
    def checking(*arguments: _Arguments.args, **keywords: _Arguments.kwargs) -> xr.Dataset:
        from xr_scores.compute.checks import after, gathering_checks, wait_for

        with gathering_checks() as verdicts:
            result = method(*arguments, **keywords)
        lazy = [result.variables[name] for name, layer in result.data_vars.items() if layer.chunks is not None]
        if verdicts and not lazy:
            wait_for(verdicts)
        for layer in lazy if verdicts else ():
            layer.data = after(verdicts, layer.data)
        return result

    return checking


@xr.register_dataarray_accessor("scores")
class DataArrayAccessor:
    """Simultaneous bands from the samples in a DataArray, as ``da.scores``."""

    def __init__(self, data: xr.DataArray) -> None:
        self._given = data

    @property
    def _data(self) -> xr.DataArray:
        if not hasattr(self._given, "uxgrid"):
            return self._given
        from xr_scores.geometry.uxarray_grids import with_grid_as_coordinates

        return with_grid_as_coordinates(self._given)

    @_with_lazy_checks
    def trend(
        self,
        per: TimeUnit = "decade",
        *,
        by: By | None = None,
        method: Literal["least_squares", "sen"] = "least_squares",
        percent: bool = False,
        dim: Hashable = "time",
        alpha: float = 0.05,
        mask: Mask | None = None,
        members: Hashable | None = None,
        noise: xr.DataArray | None = None,
        corr: Correlation | None = "auto",
        min_span: float = 0.9,
        n_boot: int = 1999,
        seed: Seed = 0,
        progress: bool | None = None,
    ) -> xr.Dataset:
        """The mean rate of change at every location, with a band that holds at all of them at once.

        The data may be yearly, seasonal, monthly, daily or irregular, and raw or anomalies. If it is finer than yearly,
        each calendar month gets a trend of its own, and the result is their mean. Without gaps, that is the trend of
        the annual means.

        Parameters
        ----------
        per : {"century", "decade", "year", "month", "day", "hour", "minute", "second"}
            The unit of time of the rate.
        by : {"season", "month"}, optional
            Adds that dimension, which the band also holds over. A winter is December to February, and counts for
            the year of its January. A season that lacks a month is left out.
        method : {"least_squares", "sen"}
            Sen's slope is the median of the slopes between all pairs of steps, so wild values hardly move it. Daily
            values become monthly means first, and each month is paired with the same month of other years. The
            result also has Kendall's ``tau``. Its p-values are those of the Mann-Kendall test, allowing for ``corr``,
            also where ties make the slope exactly 0. It takes no ``members`` or ``noise``.
        percent : bool
            Whether the trend is in percent of the size of the ordinary mean. It is as significant as the trend itself.
            Where the mean may be zero, the band is open-ended. Anomalies and degrees Celsius are refused.
        dim : str
            The time dimension. If there is no ``time``, the single time axis is used.
        alpha : float
            The band misses the truth somewhere with this probability.
        mask : DataArray, array or str, optional
            True in the domain; 0 and NaN are outside.
        members : str, optional
            A dimension of runs that share one signal. The band is for that signal.
        noise : DataArray, optional
            Unforced samples on the same grid and with the same kind of steps, such as a control run.
        corr : "auto", None, "ar1" or as in ``gls_band``
            The correlation of the errors in time. The default learns it from the whole field.
        min_span : float
            The share of the period that a location's record must span. One that starts late, ends early, has a long
            gap or lacks some months of the year gets no band, and ``status`` is 8. With 0, each location stands for
            its own years and months, as stations may.
        n_boot, seed, progress
            As in ``gls_band``.

        Returns
        -------
        Dataset
            The band; lazy if the data is a dask array. Read it with its ``scores.summary`` and ``scores.plot``.

        See Also
        --------
        change, regress, correlation, composite
        gls_band : For a design of your own.

        Examples
        --------
        >>> tas = xs.tutorial.open_dataset("a1b").air_temperature.sel(time=slice("2000", "2059"))
        >>> warming = tas.scores.trend()
        >>> warming.title, warming.estimate.units
        ('Trend in air temperature, 2000-2059', 'K decade-1')
        >>> tas.scores.trend(method="sen").tau.dims
        ('latitude', 'longitude')
        """
        from xr_scores.questions.trend import trend

        settings = _settings(locals())
        return trend(self._data, per, by=by, method=method, percent=percent, settings=settings)

    @_with_lazy_checks
    def change(
        self,
        first: tuple[int, int],
        second: tuple[int, int],
        *,
        by: By | None = None,
        percent: bool = False,
        dim: Hashable = "time",
        alpha: float = 0.05,
        mask: Mask | None = None,
        members: Hashable | None = None,
        noise: xr.DataArray | None = None,
        corr: Correlation | None = "auto",
        min_span: float = 0.9,
        n_boot: int = 1999,
        seed: Seed = 0,
        progress: bool | None = None,
    ) -> xr.Dataset:
        """The mean of the second period less that of the first, with a band that holds at all locations at once.

        Each calendar month counts as much as any other. Where values are missing, a period's mean allows for the trend
        within it.

        Parameters
        ----------
        first, second : (int, int)
            The first and last year of each period, inclusive.
        percent : bool
            Whether the change is in percent of the size of the first period's mean, as in ``trend``.
        by, dim, alpha, mask, members, noise, corr, min_span, n_boot, seed, progress
            As in ``trend``.

        Returns
        -------
        Dataset
            The band; lazy if the data is a dask array.

        Examples
        --------
        >>> tas = xs.tutorial.open_dataset("a1b").air_temperature
        >>> tas.scores.change((1971, 1999), (2041, 2069)).title
        'Change in air temperature, 1971-1999 to 2041-2069'
        """
        from xr_scores.questions.change import change

        settings = _settings(locals())
        return change(self._data, first, second, by=by, percent=percent, settings=settings)

    @_with_lazy_checks
    def regress(
        self,
        on: Field | str | Mapping[str, Field],
        *,
        lag: int | Sequence[int] = 0,
        detrend: bool | None = None,
        by: By | None = None,
        dim: Hashable = "time",
        alpha: float = 0.05,
        mask: Mask | None = None,
        members: Hashable | None = None,
        noise: xr.DataArray | None = None,
        corr: Correlation | None = "auto",
        min_span: float = 0.9,
        n_boot: int = 1999,
        seed: Seed = 0,
        progress: bool | None = None,
    ) -> xr.Dataset:
        """The slope on an index or a field, with a band that holds at all locations at once.

        The seasonal cycle is taken out of both. Steps that only one of them has are left out.

        Parameters
        ----------
        on : DataArray, Series, array, str or mapping
            An index, a field on the data's grid, or the name of a coordinate. If its steps are finer than the data's,
            it is averaged over each of those; if they are coarser, each value holds until the next. The months of
            a season or a year must then be stated, as by ``.assign_coords(season="DJF")``. A mapping, a table or a
            Dataset of several gives each one's slope with the others held fixed, along a dimension ``contrast``.
        lag : int or list of int
            By how many of its own steps the index leads the data. A list adds a dimension ``lag``.
        detrend : bool, optional
            Whether to take a linear trend out of both, so that a shared trend does not pass for a link. If it is unset,
            nothing is taken out, and an index or a field that plainly trends is refused.
        members : str, optional
            A dimension of runs. If the index has it too, each run is regressed on its own index, for one slope.
        by, dim, alpha, mask, noise, corr, min_span, n_boot, seed, progress
            As in ``trend``.

        Returns
        -------
        Dataset
            The band; lazy if the data or the index is a dask array.

        Examples
        --------
        >>> sst = xs.tutorial.open_dataset("ostia").surface_temperature.coarsen(longitude=12, latitude=6).mean()
        >>> soi = xs.tutorial.open_dataset("soi").SOI_Darwin
        >>> sst.scores.regress(soi, lag=[0, 3]).estimate.dims
        ('lag', 'latitude', 'longitude')
        """
        from xr_scores.questions.regress import regress

        settings = _settings(locals())
        return regress(self._data, on, lag=lag, detrend=detrend, by=by, settings=settings)

    @_with_lazy_checks
    def correlation(
        self,
        other: Field | str,
        *,
        lag: int | Sequence[int] = 0,
        detrend: bool | None = None,
        by: By | None = None,
        method: Literal["pearson", "spearman"] = "pearson",
        dim: Hashable = "time",
        alpha: float = 0.05,
        mask: Mask | None = None,
        members: Hashable | None = None,
        noise: xr.DataArray | None = None,
        corr: Correlation | None = "auto",
        min_span: float = 0.9,
        n_boot: int = 1999,
        seed: Seed = 0,
        progress: bool | None = None,
    ) -> xr.Dataset:
        """The correlation with an index or a field, with a band that holds at all locations at once.

        The seasonal cycle is taken out of both. Steps that only one of them has are left out. The bounds lie between
        -1 and 1, and ``scores.excursion(0.5)`` shows where the correlation is surely above 0.5.

        Parameters
        ----------
        other : DataArray, Series, array or str
            An index, a field on the data's grid, or the name of a coordinate. Its steps are matched as in ``regress``.
        lag, detrend
            As in ``regress``.
        method : {"pearson", "spearman"}
            Spearman's is the correlation of the ranks, which wild values and skewness hardly move. The seasonal cycle
            and any trend are taken out of the values, and once more out of their ranks.
        members : str, optional
            A dimension of runs that both have. Each run is paired with its own, for one correlation.
        noise : None
            A control run cannot show the error of a correlation, so one is refused.
        by, dim, alpha, mask, corr, min_span, n_boot, seed, progress
            As in ``trend``.

        Returns
        -------
        Dataset
            The band; lazy if the data or the other is a dask array. Its ``se`` is that of Fisher's z.

        Examples
        --------
        >>> sst = xs.tutorial.open_dataset("ostia").surface_temperature.coarsen(longitude=12, latitude=6).mean()
        >>> link = sst.scores.correlation(xs.tutorial.open_dataset("soi").SOI_Darwin)
        >>> bool(link.lower.min() > -1), link.estimate.units
        (True, '1')
        """
        from xr_scores.questions.correlation import correlation

        settings = _settings(locals())
        return correlation(self._data, other, lag=lag, detrend=detrend, by=by, method=method, settings=settings)

    @_with_lazy_checks
    def composite(
        self,
        labels: Labels,
        first: Hashable | Sequence[Hashable],
        second: Hashable | Sequence[Hashable] | None = None,
        *,
        detrend: bool | None = None,
        by: By | None = None,
        dim: Hashable = "time",
        alpha: float = 0.05,
        mask: Mask | None = None,
        members: Hashable | None = None,
        noise: xr.DataArray | None = None,
        corr: Correlation | None = "auto",
        min_span: float = 0.9,
        n_boot: int = 1999,
        seed: Seed = 0,
        progress: bool | None = None,
    ) -> xr.Dataset:
        """The mean of the steps with one label less that of others, with a band that holds at all locations at once.

        Like months are compared with like, so the seasonal cycle does not enter. Steps without a label are left out.

        Parameters
        ----------
        labels : DataArray, Series, array or str
            Labels along time, such as "El Nino" or True, or the name of a coordinate that holds them. If they are
            finer than the data, a step has the label that most of it has; if coarser, each holds until the next.
        first : label or list of labels
        second : label or list of labels, optional
            By default all others.
        detrend : bool, optional
            Whether to take a linear trend out. If it is unset, nothing is taken out, and labels that are plainly more
            common at one end of the record are refused.
        members : str, optional
            A dimension of runs. If the labels have it too, each run has events of its own.
        by, dim, alpha, mask, noise, corr, min_span, n_boot, seed, progress
            As in ``trend``.

        Returns
        -------
        Dataset
            The band; lazy if the data is a dask array.

        Examples
        --------
        >>> sst = xs.tutorial.open_dataset("ostia").surface_temperature.coarsen(longitude=12, latitude=6).mean()
        >>> soi = xs.tutorial.open_dataset("soi").SOI_Darwin.rolling(time=5, center=True).mean()
        >>> sst.scores.composite(xr.where(soi < 0, "warm", "cold"), "warm", "cold").estimate.long_name
        'composite of surface temperature: warm less cold'
        """
        from xr_scores.questions.composite import composite

        settings = _settings(locals())
        return composite(self._data, labels, first, second, detrend=detrend, by=by, settings=settings)

    @_with_lazy_checks
    def gls_band(
        self,
        design: Design | None = None,
        w: Contrasts | None = None,
        corr: Correlation | None = "default",
        *,
        dim: Hashable = "time",
        groups: Labels | None = None,
        noise: xr.DataArray | None = None,
        members: Hashable | None = None,
        variance: Labels | None = None,
        skew: bool | None = None,
        relative_to: Contrasts | None = None,
        method: Literal["calibrated", "multiplier"] = "calibrated",
        alpha: float = 0.05,
        side: Side = "both",
        n_boot: int = 1999,
        seed: Seed = 0,
        mask: Mask | None = None,
        null: float = 0.0,
        multiplier: Multiplier = "rademacher",
        studentize: bool = True,
        min_obs: int | None = None,
        progress: bool | None = None,
    ) -> xr.Dataset:
        """Fit a linear model at every location, with a band that holds at all of them at once.

        Parameters
        ----------
        design : array, DataFrame, DataArray or str, optional
            The terms along ``dim``: a matrix of (samples, terms), one from ``xs.design``, or a formula over
            the coordinates along ``dim`` (evaluated as code). A labelled design aligns by label and selects
            the samples that it covers; times also match by their year, month or day. An index alone gets an
            intercept. By default the mean.
        w : str, mapping, vector or matrix, optional
            The target: a term's name, ``{term: weight}`` or a vector of weights. A matrix, a list of names or
            a DataFrame gives several contrasts, along a dimension ``contrast`` that the band also holds
            over. Needed unless there is one term.
        corr : "default", "auto", None, "ar1", "car1", "compound" or an object of ``xs.corr``
            The correlation of the errors along ``dim``. By default that is "auto" along time, and samples along any
            other dimension are independent. "auto" learns the noise model, slow variability included, from the whole
            field. Both also allow for the seasonal cycle, unequal variances and skewness, and the estimate is that of
            least squares. Any other value gives just that model, as in nlme. None means independent errors, except
            with ``noise`` or ``members``, whose runs then show the correlation.
        dim : str
            The sample dimension. If there is no ``time``, the single time axis is used.
        groups : str or array, optional
            A coordinate's name or labels along ``dim``. Errors in different groups are independent.
        noise : DataArray, optional
            Unforced samples on the same grid, such as a control run without drift, from which the noise model then
            comes. It may have any length; dimensions that the data lacks hold independent runs. Each run's mean
            and seasonal cycle are removed. Where the data's variance differs, the band follows the data, and
            ``variance_ratio`` shows where.
        members : str, optional
            A dimension of runs that share one signal. The band is for that signal, and the noise model comes
            from the differences between the runs. They may have offsets, gaps and a shared history.
        variance : str or array, optional
            Labels along ``dim``, or a name such as ``"period"`` or ``"time.month"``, with a variance for each.
            They change the error only. By default groups and calendar months get one, and so do the periods or
            labels that the design tells apart.
        skew : bool, optional
            Whether the band is asymmetric, to allow for skewed errors such as those of rainfall. If it is unset, it is
            so wherever skewness could matter, unless ``corr`` names a model of your own.
        relative_to : str, mapping or vector, optional
            A second target, written as ``w`` is. The band is then for ``100 * w / relative_to``, in percent. Where
            the denominator may be zero, the band is infinite and ``status`` is 7.
        method : {"calibrated", "multiplier"}
            "calibrated" allows for the error in the estimated variance and correlation. "multiplier" is the
            published procedure, which does not, and covers too rarely. Along time it needs a named ``corr``.
        alpha : float
            The band misses the truth somewhere with this probability.
        side : {"both", "lower", "upper"}
            Which bounds are finite.
        n_boot : int
            The number of bootstrap replicates.
        seed : int, Generator or None
            The integer that was used is recorded in the attributes.
        mask : DataArray, array or str, optional
            True in the domain; 0 and NaN are outside. It may lack dimensions, or be a coordinate's name.
        null : float
            The value that ``p_adjusted`` tests.
        multiplier : {"rademacher", "gaussian", "mammen"}
            The law of the bootstrap's multipliers. Rademacher's is the fastest. With the pooled noise model,
            Gaussian ones take its place if the field is plainly skewed or has wild values.
        studentize : bool
            Whether replicates are studentised. The calibrated method maps either kind to the same band.
        min_obs : int, optional
            Locations with fewer values get no band. By default a location needs 8 more values than the model has
            parameters. Short records need fewer.
        progress : bool, optional
            By default a bar appears after two seconds of in-memory work, in terminals and notebooks.

        Returns
        -------
        Dataset
            The band over all other dimensions; lazy if the data is a dask array.

        Warns
        -----
        ScoresWarning
            If the residuals speak against a model that you named. ``residual_check`` records it.

        See Also
        --------
        xr_scores.design.trend, xr_scores.design.two_periods, xr_scores.design.covariates
        DatasetAccessor.excursion : Turns the band into regions.

        References
        ----------
        Sommerfeld, Sain and Schwartzman (2018), Confidence regions for spatial excursion sets from repeated random
        field observations, Journal of the American Statistical Association 113.

        Examples
        --------
        >>> tas = xs.tutorial.open_dataset("a1b").air_temperature.sel(time=slice("2000", None))
        >>> band = tas.scores.gls_band(xs.design.trend(tas.time, curvature=1), "trend")
        >>> band.estimate.units, bool((band.lower > 0).mean() > 0.9)
        ('K decade-1', True)
        """
        arguments = dict(locals())
        del arguments["self"]
        return _gls_band(self._data, arguments)

    @_with_lazy_checks
    def functional_band(
        self,
        design: Design | None = None,
        w: Contrasts | None = None,
        *,
        dim: Hashable,
        at: Covariates | None = None,
        smooth: Hashable | None = None,
        k: int = 30,
        n_components: int | None = None,
        method: Literal["multiplier", "cma"] = "multiplier",
        covariance: Literal["sandwich", "model"] = "sandwich",
        corr: Literal["default"] | None = "default",
        skew: bool | None = None,
        alpha: float = 0.05,
        side: Side = "both",
        n_boot: int = 1999,
        seed: Seed = 0,
        mask: Mask | None = None,
        null: float = 0.0,
        multiplier: Multiplier = "rademacher",
        studentize: bool = True,
        min_obs: int | None = None,
        progress: bool | None = None,
    ) -> xr.Dataset:
        """A band from independent curves or fields, such as ensemble members or subjects.

        Standard errors allow each subject a variance of its own.

        Parameters
        ----------
        design, w
            As in ``gls_band``.
        dim : str
            The dimension of the subjects.
        at : mapping or DataFrame, optional
            In place of ``w``: the mean at these covariates. Those not named are at 0 or the reference level,
            or at their mean if 0 is outside their data.
            Sequences are paired, row by row, and give a dimension ``contrast``; ``xs.regression_band`` makes a
            grid of them instead.
        smooth : str, optional
            The dimension along which coefficients are penalised splines, with subject effects on the
            residuals' principal components; gaps are imputed from these. Other dimensions are locations.
            Without it, each point is fitted on its own.
        k : int
            The number of knots.
        n_components : int, optional
            By default as many as explain 95% of the smoothed residuals' variance.
        method : {"multiplier", "cma"}
            The wild bootstrap of subjects, or normal draws with a correction for the degrees of freedom.
        covariance : {"sandwich", "model"}
            For the smooth model: standard errors from the scatter of the subjects, or those of the mixed
            model, which R reports and which are too small if the components miss any correlation.
        corr : "default" or None
            By default, steps in time whose neighbours are plainly correlated are refused. None takes them as
            independent all the same.
        skew : bool, optional
            Whether the band is asymmetric, to allow for skewed values such as those of rainfall. If it is unset, it is
            so where the field is plainly skewed. If the subjects are also few, the replicates are normal draws.
            A location whose values are mostly zero then needs five that are not.
        alpha, side, n_boot, seed, mask, null, multiplier, studentize, min_obs, progress
            As in ``gls_band``.

        Returns
        -------
        Dataset
            The band; lazy if the data is a dask array.

        See Also
        --------
        permutation_band : Tests whether groups differ at all.

        References
        ----------
        Telschow and Schwartzman (2022), Simultaneous confidence bands for functional data using the Gaussian kinematic
        formula, Journal of Statistical Planning and Inference 216.

        Examples
        --------
        >>> curves = xs.tutorial.open_dataset("curves").response
        >>> band = curves.scores.functional_band("~ treated", "treated", dim="subject", smooth="hour", k=15)
        >>> band.estimate.dims
        ('hour',)
        """
        from xr_scores.bands.functional import functional_band

        options = _options(
            alpha=alpha,
            side=side,
            n_boot=n_boot,
            seed=seed,
            null=null,
            multiplier=multiplier,
            studentize=studentize,
            progress=progress,
        )
        return functional_band(
            self._data,
            design,
            w,
            dim=dim,
            at=at,
            smooth=smooth,
            k=k,
            n_components=n_components,
            method=method,
            covariance=covariance,
            corr=corr,
            skew=skew,
            mask=mask,
            min_obs=min_obs,
            options=options,
        )

    @_with_lazy_checks
    def smooth_band(
        self,
        dim: Hashable = "time",
        *,
        k: int | None = None,
        derivative: int = 0,
        baseline: tuple[int, int] | None = None,
        corr: Literal["default", "auto", "ar1"] | AR1 | None = "default",
        members: Hashable | None = None,
        skew: bool | None = None,
        unconditional: bool = True,
        over: Hashable | Sequence[Hashable] | None = None,
        per: TimeUnit | None = None,
        alpha: float = 0.05,
        side: Side = "both",
        n_boot: int = 1999,
        seed: Seed = 0,
        mask: Mask | None = None,
        null: float = 0.0,
        min_obs: int | None = None,
        min_span: float | None = None,
        progress: bool | None = None,
    ) -> xr.Dataset:
        """Fit a spline along ``dim`` at every location, with a band for it or a derivative.

        Data that is finer than yearly has its seasonal cycle removed, so the curve is that of the annual mean. With
        three or more knots a year, the curve follows the seasons instead.

        Parameters
        ----------
        dim : str
            The dimension to smooth along; it stays in the result.
        k : int, optional
            The number of knots of the cubic regression spline. Under "auto" it has no penalty, so ``k`` alone sets
            its smoothness, and the default is one knot for every 30 years, from 4 to 20. Otherwise the default is
            20, and REML chooses a penalty.
        derivative : {0, 1, 2}
            The second derivative has no band at the two ends, where the spline is straight by construction.
        baseline : (int, int), optional
            The first and last year of a period. The band is then for the smooth less its mean over these.
        corr : "default", "auto", None, "ar1" or ``xs.corr.AR1``
            The correlation of the errors. By default that is "auto" along time, and None along any other dimension.
            None and "ar1" give the penalised spline of mgcv.
        members : str, optional
            The dimension of an ensemble's runs, as in ``gls_band``. The spline is then fitted to their mean, without
            a penalty, and ``corr`` is "auto" unless you name another.
        skew : bool, optional
            Whether to allow for skewed errors, as in ``gls_band``. The spline then has no penalty either.
        unconditional : bool
            Whether standard errors allow for the uncertainty of the smoothing parameter.
        over : str or list of str, optional
            The dimensions that the band is simultaneous over; all by default. ``critical_value`` has the
            other dimensions of the domain. It needs ``corr=None`` or ``"ar1"``.
        per : str, optional
            The unit of time of a derivative, such as ``"decade"``. By default a year for times, and
            otherwise the coordinate's own unit.
        min_span : float, optional
            As in ``trend``, since a curve is a guess beyond a location's last value. By default 0.9, and 0 if you name
            ``corr=None`` or "ar1".
        alpha, side, n_boot, seed, mask, null, min_obs, progress
            As in ``gls_band``.

        Returns
        -------
        Dataset
            The band on the data's own dimensions, with ``edf`` if it has a penalty; lazy if the data is a dask array.

        See Also
        --------
        DatasetAccessor.emergence : From when on the smooth stays beyond a level.

        Examples
        --------
        >>> series = xs.tutorial.open_dataset("a1b").air_temperature.mean(["latitude", "longitude"])
        >>> rate = series.scores.smooth_band(derivative=1, per="decade")
        >>> bool(rate.lower.sel(time="2050").item() > 0)
        True
        """
        from xr_scores.bands.smooth import smooth_band

        options = _options(alpha=alpha, side=side, n_boot=n_boot, seed=seed, null=null, progress=progress)
        return smooth_band(
            self._data,
            dim,
            k=k,
            derivative=derivative,
            baseline=baseline,
            corr=corr,
            members=members,
            skew=skew,
            unconditional=unconditional,
            over=over,
            per=per,
            mask=mask,
            min_obs=min_obs,
            min_span=min_span,
            options=options,
        )

    @_with_lazy_checks
    def excursion(
        self,
        levels: Levels,
        kind: Kind = "upper",
        *,
        control: Control | Literal["threshold"] = "band",
        cell_area: Field | None = None,
        **gls_band_keywords: Any,
    ) -> xr.Dataset:
        """``gls_band`` with these keywords, then the band's ``excursion``.

        Parameters
        ----------
        levels, kind, cell_area
            As in a band's ``excursion``.
        control : {"band", "fdr", "pointwise", "threshold"}
            As there. "threshold" gives no error anywhere, as "band" does, but for these thresholds only, which
            leaves less undecided. Choose them before you look at the data.

        Examples
        --------
        >>> tas = xs.tutorial.open_dataset("a1b").air_temperature.sel(time=slice("1901", "1930"))
        >>> tas.scores.excursion(273.15, kind="lower", control="threshold").inner.dims
        ('threshold', 'latitude', 'longitude')
        """
        from xr_scores.regions.excursion import fit_and_invert

        def fit(thresholds: tuple[float, ...]) -> xr.Dataset:
            given = inspect.signature(self.gls_band).bind(**gls_band_keywords)
            given.apply_defaults()
            return _gls_band(self._data, given.arguments, thresholds)

        return fit_and_invert(fit, levels, kind=kind, control=control, cell_area=cell_area)

    @_with_lazy_checks
    def envelope(
        self,
        dim: Hashable = "draw",
        *,
        observed: Field | None = None,
        family: Family = "quantile",
        alpha: float = 0.05,
        side: Side = "both",
        mask: Mask | None = None,
        null: float | None = None,
        progress: bool | None = None,
    ) -> xr.Dataset:
        """The envelope that holds a whole fresh draw with probability ``1 - alpha``.

        Parameters
        ----------
        dim : str
            The dimension of the draws. A location with a NaN among them gets no band.
        observed : DataArray or array, optional
            Values to test against the draws.
        family : {"quantile", "normal"}
            Bounds at equal quantiles of the draws, or at equal multiples of their standard deviation.
        null : float, optional
            In place of ``observed``: one value to test everywhere.
        alpha, side, mask, progress
            As in ``gls_band``.

        Returns
        -------
        Dataset
            The band around the draws' mean, with ``pointwise_alpha`` and ``bonferroni_ratio``, and for a test
            ``observed``, ``p_pointwise``, ``p_adjusted`` and ``p_simultaneous``. Lazy if the draws are.

        See Also
        --------
        ellipsoid, permutation_band, xr_scores.simulate_envelope

        References
        ----------
        Buja and Rolke, Calibration for simultaneity, working paper.

        Examples
        --------
        >>> draws = xr.DataArray(np.random.default_rng(0).normal(size=(9999, 10)), dims=("draw", "x"))
        >>> bool(8 < draws.scores.envelope().bonferroni_ratio < 12)
        True
        """
        from xr_scores.bands.envelope import envelope_band

        return envelope_band(
            self._data,
            dim,
            observed=observed,
            null=null,
            family=family,
            mask=mask,
            alpha=alpha,
            side=side,
            progress=progress,
        )

    @_with_lazy_checks
    def ellipsoid(self, dim: Hashable = "draw", *, observed: Field | None = None, alpha: float = 0.05) -> xr.Dataset:
        """The ellipsoid that holds a fresh draw of a few values with probability ``1 - alpha``.

        Parameters
        ----------
        dim : str
            The dimension of the draws, which are loaded into memory.
        observed : DataArray or array, optional
            A point to test; it is inside exactly if ``p_simultaneous > alpha``.
        alpha : float

        Returns
        -------
        Dataset
            ``estimate`` is the centre, ``critical_value`` the Mahalanobis radius, ``semi_axes`` the principal
            semi-axes, and ``lower`` and ``upper`` the box around the ellipsoid.

        Examples
        --------
        >>> draws = xr.DataArray(np.random.default_rng(0).normal(size=(9999, 2)), dims=("draw", "x"))
        >>> draws.scores.ellipsoid().semi_axes.shape
        (2, 2)
        """
        from xr_scores.bands.ellipsoid import ellipsoid

        return ellipsoid(self._data, dim, observed=observed, alpha=alpha)

    @_with_lazy_checks
    def permutation_band(
        self,
        groups: Labels,
        *,
        dim: Hashable,
        statistic: Callable[[xr.DataArray, xr.DataArray], Field] | None = None,
        corr: Literal["default"] | None = "default",
        family: Family = "quantile",
        alpha: float = 0.05,
        side: Side = "both",
        n_boot: int = 9999,
        seed: Seed = 0,
        mask: Mask | None = None,
        progress: bool | None = None,
    ) -> xr.Dataset:
        """A null band for the hypothesis that groups do not differ, from permuting their labels.

        Parameters
        ----------
        groups : str or array
            A coordinate's name or labels along ``dim``.
        dim : str
            The dimension of the exchangeable samples.
        statistic : callable, optional
            ``statistic(data, groups)`` of two DataArrays, returning an array or a DataArray; the data is then
            loaded. By default the mean of each group, along a dimension ``group``, which stays lazy.
        corr
            As in ``functional_band``.
        family
            As in ``envelope``.
        alpha, side, n_boot, seed, mask, progress
            As in ``gls_band``.

        Returns
        -------
        Dataset
            An envelope, with the statistic of the true labels as ``observed``.

        Examples
        --------
        >>> curves = xs.tutorial.open_dataset("curves").response
        >>> bool(curves.scores.permutation_band("treated", dim="subject").p_simultaneous < 0.05)
        True
        """
        from xr_scores.bands.permutation import permutation_band

        options = _options(alpha=alpha, side=side, n_boot=n_boot, seed=seed, progress=progress)
        return permutation_band(
            self._data, groups, dim=dim, statistic=statistic, corr=corr, family=family, mask=mask, options=options
        )

    @_with_lazy_checks
    def bootstrap_band(
        self,
        statistic: Callable[[xr.DataArray], Field],
        *,
        dim: Hashable,
        corr: Literal["default"] | None = "default",
        family: Family = "quantile",
        alpha: float = 0.05,
        side: Side = "both",
        n_boot: int = 1999,
        seed: Seed = 0,
        mask: Mask | None = None,
        null: float = 0.0,
        progress: bool | None = None,
    ) -> xr.Dataset:
        """A band for any statistic, from resampling independent cases.

        The resamples of few or skewed cases scatter too little, so they are stretched as Student's t stretches the
        normal distribution. For that, the statistic is also taken with some cases left out.

        Parameters
        ----------
        statistic : callable
            ``statistic(data)`` of a DataArray, returning an array or a DataArray without ``dim``.
        dim : str
            The dimension of the cases, of which it takes at least 15. The data is loaded into memory.
        corr
            As in ``functional_band``.
        family : {"quantile", "normal"}
            Percentiles of the resamples, or multiples of their standard deviation around the estimate.
        alpha, side, n_boot, seed, mask, null, progress
            As in ``gls_band``.

        Returns
        -------
        Dataset
            An envelope whose ``estimate`` is the statistic of the data, with p-values against ``null``.

        Examples
        --------
        >>> curves = xs.tutorial.open_dataset("curves").response
        >>> band = curves.scores.bootstrap_band(lambda x: x.std("subject"), dim="subject", family="normal")
        >>> bool((band.lower > 0).all())
        True
        """
        from xr_scores.bands.resampled import bootstrap_band

        options = _options(alpha=alpha, side=side, n_boot=n_boot, seed=seed, null=null, progress=progress)
        return bootstrap_band(self._data, statistic, dim=dim, corr=corr, family=family, mask=mask, options=options)

    @property
    def plot(self) -> MaskPlotMethods:
        """Its method ``stipple`` marks a boolean field on your own axes."""
        return MaskPlotMethods(self._data)


@xr.register_dataset_accessor("scores")
class DatasetAccessor:
    """What to do with a band or with regions, as ``band.scores``."""

    def __init__(self, band: xr.Dataset) -> None:
        self._band = band

    def _checked(self) -> xr.Dataset:
        from xr_scores.regions.alterations import unaltered

        return unaltered(self._band)

    def __getattr__(self, name: str) -> Any:
        hint = ""
        if hasattr(DataArrayAccessor, name):
            hint = f"; select a variable first, as in ds['tas'].scores.{name}(...)"
        raise AttributeError(f"a Dataset's .scores has no {name!r}{hint}")

    def significant(self, control: Control = "fdr", *, cell_area: Field | None = None) -> xr.DataArray:
        """Where the target differs from the band's ``null``, which is 0 unless you set it, on either side.

        For a test that has an ``observed`` field, it is where that differs from what is expected.

        Parameters
        ----------
        control : {"fdr", "band", "pointwise"}
            What the band's ``alpha`` limits, over all its locations, seasons and contrasts together; so select a
            part before this call, not after. "fdr": the expected share of false findings among all findings, for
            which locations that ``where`` has blanked still count. "band": the chance of any false finding.
            "pointwise": the chance of one at each location on its own.
        cell_area : DataArray, array or float, optional
            What each location counts for under "fdr". By default its area, if the grid gives one; 1 counts all alike.

        Returns
        -------
        DataArray
            Boolean, and false without a band. Its ``long_name`` says what it means, and its
            ``scores.plot.stipple()`` marks it on a map.

        See Also
        --------
        summary, excursion

        References
        ----------
        Wilks (2016), "The stippling shows statistically significant grid points", Bulletin of the American
        Meteorological Society 97.

        Examples
        --------
        >>> xs.band_from_bounds([-3, -1, 1], [-1, 2, 5]).scores.significant("band").values
        array([ True, False,  True])
        """
        from xr_scores.regions.significance import significant

        return significant(self._checked(), control, cell_area)

    def summary(self, *, cell_area: Field | None = None) -> Summary:
        """What was found, in plain words, and a sentence for a paper. It claims only what the result guarantees.

        Parameters
        ----------
        cell_area : DataArray, array or float, optional
            What each location counts for, as in ``share``.

        Returns
        -------
        str
            It names the question, its period and units, the range of the estimate, how much of the area is
            significant each way, what is sure, what had no band, and the warnings. For a few labels, such as regions,
            it holds a table. A notebook shows it formatted. It is for reading: its wording may change.

        See Also
        --------
        significant, share, plot

        Examples
        --------
        >>> print(xs.band_from_bounds(1.5, 2.5, alpha=0.05).scores.summary())
        Value
        Estimate:    2.00
        Interval:    1.50 to 2.50, with 95% confidence
        For a paper: The value is 2.00 (95% confidence interval: 1.50 to 2.50).
        """
        from xr_scores.summary.compose import summarise

        return summarise(self._band, cell_area)

    def excursion(
        self, levels: Levels, kind: Kind = "upper", *, control: Control = "band", cell_area: Field | None = None
    ) -> xr.Dataset:
        """Invert the band into regions: where the target is beyond each threshold, where not, and where unknown.

        Parameters
        ----------
        levels : float or list of floats
            The thresholds; for ``kind="interval"``, pairs of (low, high).
        kind : {"upper", "lower", "two-sided", "interval"}
            The set where the target is at least the threshold, at most it, both of these (along a dimension
            ``side``), or within the pair.
        control : {"band", "fdr", "pointwise"}
            What the band's ``alpha`` limits. "band": the chance of any error, anywhere and for any threshold.
            "fdr": for each threshold, the expected share of wrong locations among the decided ones.
            "pointwise": the chance of an error at each location on its own.
        cell_area : DataArray, array or float, optional
            What each location counts for under "fdr". By default its area, if the grid gives one; 1 counts all alike.

        Returns
        -------
        Dataset
            The band with the booleans ``inner``, ``estimated`` and ``outer`` along ``threshold``. A location
            that has values but no band is in ``outer`` alone, since nothing is ruled out there. A masked or empty one
            is in none.

        See Also
        --------
        area, contains, plot

        References
        ----------
        Ren, Telschow and Schwartzman (2024), Inverse set estimation and inversion of simultaneous confidence
        intervals, Journal of the Royal Statistical Society C 73.

        Benjamini and Hochberg (1995), Controlling the false discovery rate, Journal of the Royal Statistical
        Society B 57.

        Examples
        --------
        >>> regions = xs.band_from_bounds([0, 1, 3], [1, 4, 5]).scores.excursion(2)
        >>> regions.inner.values, regions.outer.values
        (array([[False, False,  True]]), array([[False,  True,  True]]))
        """
        from xr_scores.regions.decisions import CONTROLS
        from xr_scores.regions.emergence import emerged_by, is_emergence
        from xr_scores.regions.excursion import excursion

        if control == "threshold":  # type: ignore[comparison-overlap]
            raise ValueError("control='threshold' needs the samples: call .scores.excursion on the DataArray")
        check_choice("control", control, CONTROLS)
        invert = emerged_by if is_emergence(self._band) else excursion
        return invert(self._checked(), levels, kind=kind, control=control, cell_area=cell_area)

    def emergence(
        self,
        levels: Levels | Field,
        dim: Hashable = "time",
        kind: Literal["upper", "lower"] = "upper",
        *,
        control: Control = "band",
    ) -> xr.Dataset:
        """From when on the target stays beyond each level, until the end of the record.

        Parameters
        ----------
        levels : float, DataArray, or a list of these
            A DataArray gives each location a level of its own, such as twice its noise.
        dim : str
            The time dimension of the band.
        kind : {"upper", "lower"}
            Whether the target must stay at least at the level, or at most.
        control : {"band", "fdr", "pointwise"}
            As in ``excursion``, over locations and times. Only under "band" does the true time lie between
            ``earliest`` and ``latest`` everywhere, with the band's confidence.

        Returns
        -------
        Dataset
            ``earliest``, ``estimated`` and ``latest`` along ``threshold``; dates become decimal years. They are
            infinite if not within the record, and NaN without a band. The same values stand as ``lower``,
            ``estimate`` and ``upper``, so ``excursion(2050, kind="lower")`` tells where it has emerged by 2050.

        See Also
        --------
        DataArrayAccessor.smooth_band : With ``baseline``, gives the change since a period.

        References
        ----------
        Hawkins and Sutton (2012), Time of emergence of climate signals, Geophysical Research Letters 39.

        Examples
        --------
        >>> change = xr.DataArray([0.0, 2, 1, 3], {"time": [2000, 2010, 2020, 2030]})
        >>> when = xs.band_from_bounds(change - 1, change + 1).scores.emergence(2.5)
        >>> when.earliest.item(), when.estimated.item(), when.latest.item()
        (2030.0, 2030.0, inf)
        """
        from xr_scores.regions.decisions import CONTROLS
        from xr_scores.regions.emergence import emergence

        check_choice("control", control, CONTROLS)
        return emergence(self._checked(), levels, dim=dim, kind=kind, control=control)

    def contains(self, truth: Field) -> xr.DataArray:
        """For each threshold, whether inner is within the true set and that within outer.

        Parameters
        ----------
        truth : DataArray, array or float
            The true target. Locations where it is NaN, or without a band, are not judged.

        Examples
        --------
        >>> regions = xs.band_from_bounds([0, 3], [1, 5]).scores.excursion([2, 4])
        >>> regions.scores.contains([3, 4]).values
        array([False,  True])
        """
        from xr_scores.regions.contains import contains

        return contains(self._checked(), truth)

    def area(self, cell_area: Field | str | None = None) -> xr.Dataset:
        """The area of the inner, estimated and outer sets.

        Under familywise control, the first and the last are simultaneous bounds on the true set's area. Under "fdr"
        and "pointwise" they only describe the map, and the result's attributes say so. For times of
        emergence, the set is where it has emerged by the end of the record.

        Parameters
        ----------
        cell_area : DataArray, array or str, optional
            The cells' areas, or the name of a variable that holds them. By default they are computed in km2
            from the coordinates' bounds if the Dataset holds these, and otherwise from edges midway between
            the centres. A mesh also takes them from its kind, or from a coordinate such as ``areaCell``.

        Returns
        -------
        Dataset
            ``area`` and ``fraction`` along a dimension ``region`` (inner, estimated, outer), and
            ``total_area``, that of the locations with a band. Dimensions that are not horizontal are kept; one
            that is named ``region`` becomes ``region_in``.

        See Also
        --------
        share : narrower bounds on the true set's share of the area.

        Examples
        --------
        >>> regions = xs.band_from_bounds([0, 1, 3], [1, 4, 5]).scores.excursion(2)
        >>> regions.scores.area(cell_area=[1, 1, 2]).fraction.values
        array([[0.5 ],
               [0.75],
               [0.75]])
        """
        from xr_scores.regions.area import area
        from xr_scores.regions.emergence import emerged_area, is_emergence

        measure = emerged_area if is_emergence(self._band) else area
        return measure(self._checked(), cell_area)

    def share(self, levels: Levels, kind: Kind = "upper", *, cell_area: Field | str | None = None) -> xr.Dataset:
        """Bounds on the share of the area where the truth is at least each level.

        They hold for all levels at once, so choose those after looking. For a part of the domain, such as land, call
        ``sel`` or ``where`` on the band first. A small part needs a fit of its own, with ``mask=``, to say anything.

        The bounds need not say which cells are in the set. For a weak signal on a map they are therefore far narrower
        than those of ``area``, and they are never wider by more than 0.01 on each side. That takes a band from a
        question such as ``trend``, ``gls_band`` or ``functional_band``. Any other gets the bounds of ``area``, and
        ``method`` is then "band".

        Parameters
        ----------
        levels : float or list of floats
            The thresholds; for ``kind="interval"``, pairs of (low, high).
        kind : {"upper", "lower", "two-sided", "interval"}
            As in ``excursion``.
        cell_area : DataArray, array, float or str, optional
            What each location counts for, or the name of a variable that holds it. By default cells count by their
            area, and stations equally. The share is taken over all dimensions that it has, and over the rest of a grid.

        Returns
        -------
        Dataset
            ``lower``, ``estimate`` and ``upper`` along ``threshold``, from 0 to 1, as shares of the area that has a
            band. The share is taken over the horizontal dimensions; without any, over the numeric ones, or else over
            labels other than ``season`` and ``month``. Labels come before ``lag``. Other dimensions are kept, and the
            bounds hold over them too. Its ``plot`` draws the share against the threshold.

        See Also
        --------
        excursion, area

        References
        ----------
        Blanchard, Neuvial and Roquain (2020), Post hoc confidence bounds on false positives using reference families,
        Annals of Statistics 48.

        Examples
        --------
        >>> shares = xs.band_from_bounds([0, 1, 3, 3], [1, 4, 5, 5]).scores.share(2)
        >>> shares.lower.item(), shares.estimate.item(), shares.upper.item()
        (0.5, 0.75, 0.75)
        """
        from xr_scores.regions.emergence import emerged_share, is_emergence
        from xr_scores.regions.share import share

        bound = emerged_share if is_emergence(self._band) else share
        return bound(self._checked(), levels, kind, cell_area)

    @property
    def plot(self) -> PlotMethods:
        """Call it for a whole figure, or use its methods for one layer on your own axes."""
        return PlotMethods(self._band)
