"""A result says what it is, and what is made from it believes that."""

import json

import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr
from helpers import trend_band

import xr_scores as xs


def test_regions_record_their_origin_roles_and_guarantee(tas):
    data = tas.expand_dims(member=[1, 2], plev=[850, 500])
    regions = data.scores.excursion(0, "two-sided", design=xs.design.trend(tas.time), w=["intercept", "trend"])
    assert [regions.attrs[key] for key in ("function", "band_type", "guarantee")] == [
        "gls_band",
        "confidence",
        "familywise",
    ]
    assert json.loads(regions.attrs["dimension_roles"]) == {
        "contrast": "contrast", "member": "label", "plev": "vertical", "lat": "axis", "lon": "axis",
        "threshold": "threshold", "side": "side",
    }  # fmt: skip


@pytest.mark.parametrize("style", ["contour", "filled"])
def test_the_regions_of_a_null_band_warn_and_claim_nothing(tas, style):
    band = tas.scores.permutation_band(np.arange(40) % 2, dim="time", corr=None)
    with pytest.warns(xs.ScoresWarning, match="null band from permutation_band"):
        regions = band.scores.excursion(280.6)
    words = [text.get_text() for text in regions.scores.plot(style=style).fig.findobj(plt.Text)]
    words += [regions[name].long_name for name in ("inner", "outer")]
    assert regions.attrs["guarantee"] == "none"
    assert not [text for text in words if "confidence" in text or "surely" in text]


def test_numbered_labels_are_drawn_as_labels(tas):
    members = trend_band(tas[:, 0, :3].drop_vars(["lat", "lon"]).rename(lon="member"))
    contrasts = tas[:, 0, 0].scores.gls_band(xs.design.trend(tas.time), np.array([[0, 1], [0, 2], [0, 3]]))
    for band in (members, contrasts):
        assert [label.get_text() for label in band.scores.plot().ax.get_yticklabels()] == ["0", "1", "2"]


def test_a_band_that_lost_its_attributes_still_inverts(tas):
    bare = xr.Dataset(trend_band(tas).data_vars)
    xr.testing.assert_equal(bare.scores.excursion(0.3), trend_band(tas).scores.excursion(0.3))
