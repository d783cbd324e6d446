"""Whatever the check of the residuals advises, the same method accepts it, and the warning then goes."""

import re
import warnings
from dataclasses import dataclass, field, replace

import numpy as np
import pytest
import xarray as xr

import xr_scores as xs
from simulations import climate, fields

YEARS = xr.date_range("1951", periods=60, freq="YS")
MONTHS = climate.months(20)
RAMP = np.linspace(-1, 1, 60)


def white(rng, time=YEARS):
    return fields.labelled(fields.noise(rng, len(time), 1, 14), time)


def slow(rng):
    return white(rng) + 0.6 * white(rng).copy(data=fields.ar1(fields.noise(rng, 60, 1, 14), 0.9))


def skewed(rng):
    return 1 + np.exp(white(rng))


def early_noise(rng):
    return white(rng) * climate.by_step(1 + 2 * (RAMP < -0.5))


def late_noise(rng):
    return white(rng) * climate.by_step(1 + 2 * (RAMP > 0.5))


def noisy_winters(rng):
    return white(rng, MONTHS) * climate.by_step(1 + 3 * (MONTHS.month < 4))


def seasons(rng):
    return white(rng, MONTHS) + climate.by_step(2 * np.cos(MONTHS.month * np.pi / 6))


def trending(rng):
    return white(rng) + climate.by_step(2 * RAMP)


def bent(rng):
    return white(rng) + climate.by_step(3 * RAMP**2)


def index_of(data):
    """It rises with time, and varies most in winter."""
    size = 1 + 3 * (data.time.dt.month < 4)
    return size * (np.random.default_rng(0).standard_normal(len(data)) + np.linspace(-1, 1, len(data)))


def events(data):
    return index_of(data) > index_of(data).quantile(0.8)


DESIGNS = {
    "mean": lambda data: (None, None),
    "trend": lambda data, **keywords: (xs.design.trend(data.time, **keywords), "trend"),
    "index": lambda data, **keywords: (xs.design.covariates(data.time, {"x": index_of(data)}, **keywords), "x"),
}
QUESTIONS = {
    "trend": lambda data: (),
    "change": lambda data: ((1951, 1960), (1961, 2010)),
    "regress": lambda data: (index_of(data),),
    "correlation": lambda data: (index_of(data),),
    "composite": lambda data: (events(data), True),
    "smooth_band": lambda data: (),
}


@dataclass(frozen=True)
class Call:
    data: xr.DataArray
    method: str  # a question, or a design for gls_band
    keywords: dict
    of_design: dict = field(default_factory=dict)

    def warning(self):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            if self.method.startswith("gls "):
                design = DESIGNS[self.method.removeprefix("gls ")](self.data, **self.of_design)
                self.data.scores.gls_band(*design, n_boot=19, **self.keywords)
            else:
                keywords = ({"detrend": False} if self.method in LINKS else {}) | self.keywords
                getattr(self.data.scores, self.method)(*QUESTIONS[self.method](self.data), n_boot=19, **keywords)
        return " ".join(str(own.message) for own in caught)

    def passing(self, **keywords):
        assert not any(np.array_equal(self.keywords.get(key), value) for key, value in keywords.items())
        return replace(self, keywords=self.keywords | keywords)

    def without(self, keyword):
        assert keyword in self.keywords
        return replace(self, keywords={key: value for key, value in self.keywords.items() if key != keyword})


def parts(call):
    return 2 * (np.linspace(-1, 1, len(call.data)) < -0.5) + call.keywords.get("variance", 0)


# What a user does on reading these words.
FOLLOWED = {
    "corr='auto'": lambda call: call.passing(corr="auto"),
    "the default method": lambda call: call.without("method"),
    "skew=True": lambda call: call.passing(skew=True),
    "drop groups=": lambda call: call.without("groups"),
    "drop noise=": lambda call: call.without("noise"),
    "variance='time.month'": lambda call: call.passing(variance="time.month"),
    "labels as variance=": lambda call: call.passing(variance=parts(call)),
    "labels that tell these apart too": lambda call: call.passing(variance=parts(call)),
    "harmonics= in": lambda call: replace(call, of_design={"harmonics": 1}),
    "curvature=1 in": lambda call: replace(call, of_design={"curvature": 1}),
    "(use xs.design.trend)": lambda call: replace(call, method="gls trend"),
    "trend=True does in": lambda call: replace(call, of_design={"trend": True}),
}

NO_CORR = {"corr": None}
AR1 = {"corr": "ar1"}
CAR1 = {"corr": "car1"}  # which the pooled noise model lacks
PUBLISHED = NO_CORR | {"method": "multiplier"}
CONTROL = {"noise": 3 * white(np.random.default_rng(1)).drop_vars("time")}
LINKS = ["regress", "correlation", "composite"]

# The symptom, the data that has it, the methods that can report it, and their keywords.
CASES = [
    ("slow variability", slow, ["gls trend", "trend", "change", "regress", "correlation"], NO_CORR),
    ("slow variability", slow, ["gls trend"], PUBLISHED),
    ("slow variability", slow, ["trend"], NO_CORR | {"method": "sen"}),
    ("neighbouring groups", slow, ["gls trend"], NO_CORR | {"groups": np.arange(60) // 3}),
    ("neighbouring groups", slow, ["gls trend"], {"groups": np.arange(60) // 3, "corr": "auto"}),
    ("parts of the record", early_noise, ["gls trend", "trend", "regress", "correlation"], NO_CORR),
    ("parts of the record", late_noise, ["composite"], NO_CORR),
    ("parts of the record", early_noise, ["gls trend"], PUBLISHED | CAR1),
    ("parts of the record", early_noise, ["gls trend"], NO_CORR | {"variance": np.arange(60) % 2}),
    ("parts of the record", lambda rng: white(rng) * climate.by_step(1 + 2 * (RAMP < 0)), ["trend"], AR1),
    ("the groups", early_noise, ["gls trend"], NO_CORR | {"groups": RAMP < -0.5}),
    ("calendar months", noisy_winters, ["gls index"], AR1),
    ("calendar months", noisy_winters, ["gls index", "regress"], CAR1),
    ("skewness", skewed, ["gls mean", "gls trend"], NO_CORR),
    ("skewness", skewed, ["gls mean", "smooth_band"], {"skew": False}),
    ("skewness", skewed, ["gls mean", "change", "composite"], CAR1),
    ("skewness", skewed, ["gls mean"], PUBLISHED),
    ("skewness", skewed, ["gls trend"], NO_CORR | {"relative_to": "intercept"}),
    ("seasonal cycle", seasons, ["gls trend", "gls mean", "gls index"], NO_CORR),
    ("a trend", trending, ["gls mean", "gls index"], NO_CORR),
    ("a trend", trending, ["gls index"], {"corr": "auto"}),
    ("curvature", bent, ["gls trend", "gls mean"], NO_CORR),
    ("noise unlike", white, ["gls trend", "trend", "change", "regress", "composite"], CONTROL),
]


@pytest.mark.parametrize(
    ("symptom", "make", "method", "keywords"),
    [
        pytest.param(symptom, make, method, keywords, id=f"{symptom}, {method}, {' '.join(keywords)}")
        for symptom, make, methods, keywords in CASES
        for method in methods
    ],
)
def test_the_advice_can_be_followed_and_the_warning_goes(rng, symptom, make, method, keywords):
    call = Call(make(rng), method, keywords)
    found = re.search(rf"{symptom}[^(]*(\([^)]*\))", call.warning())
    assert found
    steps = [step for words, step in FOLLOWED.items() if words in found[1]]
    assert steps, found[1]
    for step in steps:
        call = step(call)
    assert symptom not in call.warning()


@pytest.mark.parametrize(
    ("make", "method", "keywords"),
    [
        (skewed, "gls trend", {"corr": "auto"}),
        (lambda rng: np.exp(0.37 * white(rng)), "gls trend", AR1),
        (bent, "gls trend", {"corr": "auto"}),
        (noisy_winters, "gls trend", AR1),
        (lambda rng: white(rng) * climate.by_step(2 - abs(RAMP) // 0.5), "gls trend", AR1),
    ],
)
def test_what_leaves_the_level_as_it_is_gets_no_warning(rng, make, method, keywords):
    """docs/coverage.md has the levels."""
    assert not Call(make(rng), method, keywords).warning()


@pytest.mark.parametrize("method", ["trend", "smooth_band", "gls trend"])
def test_uneven_steps_get_a_remedy_of_the_method(rng, method):
    data = white(rng).drop_isel(time=[30, 31, 32])
    told = Call(data, method, AR1).warning()
    assert ".reindex" in told
    assert ("groups=" in told) == ("car1" in told) == (method == "gls trend")
    assert not Call(data.reindex(time=YEARS), method, AR1).warning()
