import csv

import pytest

from straggler.scenarios.errors import InputError
from straggler.scenarios.readers.data.localization import read_positions, read_ranges, read_survey
from support import shared


@pytest.fixture
def write(tmp_path):
    def write(text):
        path = tmp_path / "table.csv"
        path.write_text(text, encoding="utf-8")
        return path

    return write


def test_pairs_keep_their_first_order_and_direction(write):
    path = write("Distance,Target,Source\n4,07,7\n0,c,07\n6,7,07\n")
    assert read_ranges(path) == [("7", "07", 5, 1), ("07", "c", 0, 1)]


def test_repeats_give_medians_despite_a_negative_outlier(write):
    path = write("a,b,range,weight\np,q,-90,2\nq,p,3,1\np,q,4,9\n")
    assert read_ranges(path) == [("p", "q", 3, 2)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,b,range\np,q,1\nq,q,0", "line 3: node 'q' has a range to itself"),
        ("a,b,range\np,q,-1", "line 2, column range: the range .* negative"),
        ("a,b,range\nq,p,-2\np,q,-3", r"line 2, column range: each of the 2 .* \(-2\)"),
        ("a,b,range (ns)\np,q,1", "line 1: .* no column range"),
        ("a,b,range (m),unit\np,q,1,cm", "line 2, column range: .* both as cm and as m"),
        ("a,b,range\np,q,1 m\np,r,2", "line 3, column range: this number has no unit"),
        ("a,b,range,unit\np,q,1,m\np,r,2,px", r"different units \(m, px\)"),
        ("a,b,range\np,q,NaN", "line 2, column range: 'NaN'"),
        ("a,b,range,weight\np,q,1,0", "line 2, column weight: .* not positive"),
        ("a,b,range,wieght\np,q,1,2", "'wieght'.* Name it weight"),
        ("a,b,rnage\np,q,1", "line 1: .* no column range"),
    ],
)
def test_impossible_ranges_are_refused_with_their_line(write, text, message):
    with pytest.raises(InputError, match=message):
        read_ranges(write(text))


def test_positions_have_two_or_three_coordinates(write):
    assert read_positions(write("y,x,id\n1,2,p\n3,4,q")) == {"p": (2, 1), "q": (4, 3)}
    assert read_positions(write("Z,Node,X,Y\n3,p,1,2")) == {"p": (1, 2, 3)}


def test_a_repeated_id_names_both_lines(write):
    with pytest.raises(InputError, match=r"line 4: node 'p' .* on line 2"):
        read_positions(write("id,x,y\np,0,0\nq,1,1\np,0,0"))


def test_a_spreadsheet_export_is_read():
    ranges = read_ranges(shared("inputs/spreadsheet-ranges.csv"))
    assert ranges == [("n1", "n2", 3, 1), ("n1", "n3", 4, 1), ("n2", "n3", 5, 1)]


def test_raw_radio_samples_give_the_published_medians():
    with shared("data/uwb7/ranges.csv").open() as file:
        expected = {frozenset((r["a"], r["b"])): float(r["range"]) for r in csv.DictReader(file)}
    ranges = read_ranges(shared("data/uwb7/samples.csv"))
    assert {frozenset((a, b)): r for a, b, r, _ in ranges} == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize(
    "text",
    [
        "a,b,range (mm)\np,q,3048\np,r,1524",
        "a,b,Distance [Feet]\np,q,10\np,r,5",
        "a,b,range_cm\np,q,304.8\np,r,152.4",
        "a,b,distMM\np,q,3048\np,r,1524",
        "a,b,range in inches\np,q,120\np,r,60",
        "a,b,range,unit\np,q,10,ft\np,r,152.4,Centimetres",
        "a;b;range\np;q;304,8 cm\np;r;5ft",
        "a b range\np q 10ft\np r 1524mm",
        "tag,anchor,range (m)\np,q,3.048\np,r,1.524",
        "a,b,range,tag\np,q,3.048,first\np,r,1.524,second",
    ],
)
def test_ranges_are_converted_to_the_anchors_unit_wherever_theirs_is_stated(tmp_path, write, text):
    (anchors := tmp_path / "anchors.csv").write_text("id,x (m),y (cm)\nq,1,250")
    (truth := tmp_path / "truth.csv").write_text("tag,x,y,unit\np,2,1,km")
    ranges, known, true = read_survey(write(text), anchors, truth)
    assert ranges == [("p", "q", pytest.approx(3.048), 1), ("p", "r", pytest.approx(1.524), 1)]
    assert (known, true) == ({"q": (1, 2.5)}, {"p": (2000, 1000)})


@pytest.mark.parametrize("longitude", [7, 179.9995])
def test_degrees_have_their_tabulated_lengths_even_across_the_date_line(tmp_path, write, longitude):
    east = (longitude + 0.001 + 180) % 360 - 180
    (anchors := tmp_path / "anchors.csv").write_text(
        f"id,Lat (°),lon,alt (ft)\no,45,{longitude},0\ne,45,{east},10\nn,45.001,{longitude},0",
        encoding="utf-8",
    )
    ranges, known, _ = read_survey(write("a,b,range (cm)\np,o,50"), anchors)
    assert ranges[0][2] == 0.5
    # At 45 degrees, one degree is 78,847 m of longitude and 111,132 m of latitude.
    assert known["e"] == pytest.approx((78.847, 0, 3.048), abs=2e-3)
    assert known["n"] == pytest.approx((0, 111.132, 0), abs=2e-3)


@pytest.mark.parametrize(
    ("anchors", "truth", "message"),
    [
        ("id,lat\no,50", "id,lat,lon\np,1,1", "no column longitude"),
        ("id,lat,lon\no,120,30", "id,lat,lon\np,1,1", "line 2: latitude 120 .* swapped"),
        ("id,lat,lon\no,50,8\nq,0,0", "id,lat,lon\np,50,8", "line 3: node 'q' is 5,4.. km"),
        ("id,lat,lon\no,50,8", "id,x,y\np,1,1", "anchors.csv has latitude .* truth.csv has x"),
    ],
)
def test_degrees_that_make_no_flat_map_are_refused(tmp_path, write, anchors, truth, message):
    (tmp_path / "anchors.csv").write_text(anchors)
    (tmp_path / "truth.csv").write_text(truth)
    with pytest.raises(InputError, match=message):
        read_survey(write("a,b,range\np,o,1"), tmp_path / "anchors.csv", tmp_path / "truth.csv")
