import re

import numpy as np
import pytest

import epijax as ej
from epijax.report.situation.maps import Shapes


def square(x, y, size=1, **properties):
    ring = [[x, y], [x + size, y], [x + size, y + size], [x, y + size], [x, y]]
    geometry = {"type": "Polygon", "coordinates": [ring]}
    return {"type": "Feature", "properties": properties, "geometry": geometry}


def shapes(*features):
    return Shapes.of({"type": "FeatureCollection", "features": features})


def corners(path):
    return np.array(re.findall(r"-?\d+", path), float).reshape(-1, 2).cumsum(axis=0)


def test_the_property_that_finds_most_regions_is_used_and_gives_names():
    found = shapes(square(0, 0, rank=36, STATE=6, NAME="Cal"), square(1, 0, STATE="36", NAME="NY<"))
    names = {"06": ["06"], "36": ["36"], "48": ["48"]}
    assert found.regions(names) == ["06", "36"]
    assert found.labels(names) == {"06": "Cal", "36": "NY<"}
    assert found.regions({"California": ["California", "06"]}) == ["California", None]


def test_a_running_number_is_no_code_and_a_tie_is_refused():
    codes = ["02", "03", "01", "09"]
    features = [square(i, 0, fips=code) | {"id": i} for i, code in enumerate(codes)]
    assert shapes(*features).regions({"1": ["1"], "2": ["2"]}) == ["2", None, "1", None]
    with pytest.raises(ej.InputError, match="both 'a' and 'b'"):
        shapes(square(0, 0, a=7, b=9), square(1, 0, a=9, b=7)).regions({"7": ["7"]})


def test_north_is_up_and_the_scale_is_true_across_the_date_line():
    west, east = map(corners, shapes(square(178, 59.5), square(-179, 60.5)).paths)
    width, height = np.ptp(west, axis=0)
    assert width / height == pytest.approx(0.5, abs=0.02)
    np.testing.assert_allclose(east[0] - west[0], [3 * width, -height], atol=3)


def test_points_and_empty_features_are_taken():
    point = square(0, 0) | {"geometry": {"type": "Point", "coordinates": [3, 3, 10]}}
    found = shapes(square(0, 0), point, square(0, 0) | {"geometry": None})
    assert [bool(path) for path in found.paths] == [True, True, False]


@pytest.mark.parametrize(
    "text",
    ["", "[]", '{"type": "Topology"}', '{"type": "x", "features": []}', "[" * 10**5],
    ids=range(5),
)
def test_what_is_no_map_is_refused(tmp_path, text):
    (tmp_path / "map.json").write_text(text)
    with pytest.raises(ej.InputError, match="not a GeoJSON"):
        Shapes.of(tmp_path / "map.json")


def test_a_map_of_other_places_is_refused():
    with pytest.raises(ej.InputError, match=r"such as 'Oslo'\. Its first has 'Lima'"):
        shapes(square(0, 0, name="Lima")).regions({"Oslo": ["Oslo"]})
