import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mindpin.core.errors import MindpinError
from mindpin.run.report.sessions.area_file import MAX_AREAS, inside_areas, read_areas
from tests.run.report.walks import LON, feature, north, ring, write_areas


def holds(areas, *metres):
    positions = np.array([(north(each), LON) for each in metres])
    return dict(zip(areas, inside_areas(areas, positions).tolist(), strict=True))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_holes_parts_heights_and_shared_names(tmp_path, encoding, said):
    hole = [[LON + (lon - LON) / 2, lat] for lon, lat in ring(40, 60)]
    from_kml = feature("", [[*corner, 12.5] for corner in ring(300, 400)[:-1]]) | {"properties": {"Name": 7}}
    features = [
        feature("park", ring(0, 100), hole),
        feature("road", [ring(100, 120)], [ring(200, 220)], kind="MultiPolygon"),
        feature("bench", LON, 52, kind="Point"),
        feature(" park ", ring(500, 600)),
        from_kml,
    ]
    areas = read_areas(write_areas(tmp_path / "a.geojson", *features, encoding=encoding))
    assert holds(areas, 20, 50, 210, 350, 550, np.nan) == {
        "park": [True, False, False, False, True, False],
        "road": [False, False, True, False, False, False],
        "7": [False, False, False, True, False, False],
    }
    assert "no polygon: bench" in said.text


def test_outlines_that_cross_themselves_or_the_date_line(tmp_path):
    bow = feature("bow", [[0, 0], [2, 2], [2, 0], [0, 2], [0, 0]])
    island = feature("island", [[179, 0], [-179, 0], [-179, 2], [179, 2]])
    areas = read_areas(write_areas(tmp_path / "a.json", bow, island))
    inside = inside_areas(areas, np.array([(1, 0.2), (1, 1.8), (1, -179.5), (1, 179.5)]))
    assert inside.tolist() == [[True, True, False, False], [False, False, True, True]]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("<kml/>", "not JSON"),
        ("[" * 100_000, "not JSON"),
        ("7", "not GeoJSON"),
        ({"features": []}, "no polygon"),
        (feature(None, ring(0, 9)), "feature 1 has no name"),
        (feature("a", ring(0, 9))["geometry"], "feature 1 has no name"),
        (feature("a", ring(0, 9)[:2]), "outline of a cannot be read"),
        (feature("a", [[1, 1], [2, None], [3, 3]]), "outline of a cannot be read"),
        (feature("a", [[541000, 6860000], [541100, 6860000], [541100, 6860100]]), "WGS 84"),
        ('{"features":\n[],}', "line 2"),
        ([feature(str(number), ring(0, 9)) for number in range(MAX_AREAS + 1)], "limit of 200"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_bad_files_are_refused_with_the_cause(tmp_path, content, words):
    path = tmp_path / "a.geojson"
    path.write_text(content if isinstance(content, str) else json.dumps(content))
    with pytest.raises(MindpinError, match=words):
        read_areas(path)


JUNK = st.recursive(
    st.none() | st.floats() | st.integers() | st.sampled_from(["", "1", "é"]), st.lists, max_leaves=12
)


@settings(max_examples=40)
@given(JUNK, st.sampled_from(["Polygon", "MultiPolygon", "GeometryCollection"]))
def test_junk_outlines_give_a_message_and_no_crash(tmp_path, junk, kind):
    geometry = {"type": kind, "coordinates": junk, "geometries": junk}
    try:
        assert list(read_areas(write_areas(tmp_path / "a.json", feature("a") | {"geometry": geometry}))) == [
            "a"
        ]
    except MindpinError as error:
        assert "a.json" in str(error)


@pytest.mark.parametrize(("encoding", "warned"), [("utf-8", False), ("gbk", True)])
def test_names_in_a_guessed_encoding_draw_a_warning(tmp_path, said, encoding, warned):
    path = tmp_path / "a.geojson"
    path.write_text(json.dumps(feature("公园", ring(0, 100)), ensure_ascii=False), encoding)
    assert (list(read_areas(path)) != ["公园"]) == warned == ("save it as UTF-8" in said.text)
