"""Each fault in a survey's files is reported, and each remedy leads to the right map."""

import itertools
import math
import re

import numpy as np
import pytest

from straggler.algorithms import AsyncAdmm
from straggler.problems import Localization
from straggler.scenarios import solve
from straggler.scenarios.errors import InputError
from straggler.scenarios.files.planning import load_scenario
from straggler.scenarios.readers.data.localization import read_survey
from support import shared, write

ROOM = {"N1": (0, 0), "N2": (12, 0), "N3": (12, 9), "N4": (0, 9)}
TAGS = {"p": (4, 3), "q": (9, 5)}
CEILING = {k: (*point, 6) for k, point in ROOM.items()}
UNEVEN = CEILING | {"N2": (12, 0, 6.02)}
LOW = {k: (*point, 1) for k, point in TAGS.items()}
WALL = {"N1": (0, 0), "N2": (6, 0), "N3": (12, 0)}


def table(header, rows):
    return "\n".join([header, *(",".join(map(str, row)) for row in rows)])


def points(positions, header=None, scale=1):
    width = len(next(iter(positions.values())))
    rows = [(k, *(scale * value for value in point)) for k, point in positions.items()]
    return table(header or "id,x,y" + ",z" * (width == 3), rows)


def ranges(anchors=ROOM, tags=TAGS, *, header="a,b,range", scale=1, **changed):
    """Exact ranges from each tag to each anchor, but for those such as pN1=30, or None."""
    rows = [
        (a, b, changed.get(a + b, scale * math.dist(tags[a], anchors[b])))
        for a, b in itertools.product(tags, anchors)
    ]
    return table(header, [row for row in rows if row[2] is not None])


def run(keys="", kind="localization", **files):
    if kind == "localization":
        files = {"ranges": ranges(), "anchors": points(ROOM)} | files
    for key, text in files.items():
        write(f"{key}.csv", text)
        keys += f'\n{key} = "{key}.csv"'
    solver = "dwmds" if kind == "localization" else "sync-admm"
    rest = f'[[solver]]\nname = "{solver}"\n[stop]\nmax_time = 3'
    text = f'format = 1\n[problem]\nkind = "{kind}"\n{keys}\n{rest}'
    return load_scenario(write("scenario.toml", text)).jobs[0].run()


def complaint(**scenario):
    try:
        return " ".join(run(**scenario).warnings)
    except InputError as error:
        return str(error)


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


# On the equator, a degree is 111,319.5 m of longitude and 110,574.3 m of latitude.
DEGREES = {k: (30 + x / 111319.5, y / 110574.3) for k, (x, y) in ROOM.items()}
BELOW, CAUCHY = {"keys": 'side = "below"'}, {"keys": 'loss = "cauchy"'}
FLOOR = {"N5": (5, 5, 0)}


def hall(anchors):
    return {"ranges": ranges(anchors, LOW), "anchors": points(anchors)}


def plan(anchors):
    return {"ranges": ranges(anchors), "anchors": points(anchors)}


#: The faulty scenario, what is said of it, and the changes that this advises, each alone.
FAULTS = {
    "millimeters": (
        {"ranges": ranges(scale=1000)},
        r"out of scale.* 'range \(mm\)'",
        [
            {
                "ranges": ranges(header="a,b,range (mm)", scale=1000),
                "anchors": points(ROOM, "id,x (m),y (m)"),
            }
        ],
    ),
    "only one file states its unit": (
        {"ranges": ranges(header="a,b,range (cm)", scale=100)},
        "out of scale.* both",
        [{"anchors": points(ROOM, "id,x_m,y_m")}],
    ),
    "kilometers": ({"ranges": ranges(scale=1e-3)}, "out of scale", [{"ranges": ranges()}]),
    "feet": (
        {"ranges": ranges(scale=1 / 0.3048)},
        "multiplied by 0.3048",
        [
            {
                "ranges": ranges(header="a,b,range_ft", scale=1 / 0.3048),
                "anchors": points(ROOM, "id,x_m,y_m"),
            }
        ],
    ),
    "degrees as x and y": (
        {"anchors": points(DEGREES)},
        "out of scale.* latitude and longitude",
        [{"anchors": points(DEGREES, "id,longitude,latitude")}],
    ),
    "truth in centimeters": (
        {"truth": points(TAGS, scale=100)},
        "true positions do not fit",
        [{"truth": points(TAGS, "id,x (cm),y (cm)", 100), "anchors": points(ROOM, "id,x_m,y_m")}],
    ),
    "level anchors": (
        hall(CEILING),
        "one plane.* off that plane.* side .* height",
        [BELOW, {"keys": "height = 1"}, hall(CEILING | FLOOR)],
    ),
    "nearly level anchors": (
        hall(UNEVEN),
        "mirror image fits as well for 'p', 'q'.* another height.* side .* height",
        [BELOW, {"keys": "height = 1"}, hall(UNEVEN | FLOOR)],
    ),
    "heights left out": (
        {"ranges": ranges(CEILING, LOW)},
        "misfit.* give the anchors a z",
        [BELOW | {"anchors": points(CEILING)}],
    ),
    "a side without z": (
        {"ranges": ranges(CEILING, LOW)} | BELOW,
        "Give each anchor its z",
        [{"anchors": points(CEILING)}],
    ),
    "a wrong height": (
        hall(CEILING) | {"keys": "height = -3"},
        "misfit.* Check height",
        [{"keys": "height = 1"}],
    ),
    "anchors on a line": (plan(WALL), "one line.* off that line", [plan(WALL | {"N4": (0, 9)})]),
    "anchors near a line": (
        plan(WALL | {"N2": (6, 0.01)}),
        "mirror image.* off that line",
        [plan(WALL | {"N2": (6, 0.01), "N4": (0, 9)})],
    ),
    "an outlier": (
        {"ranges": ranges(pN1=40)},
        "worst pairs are 'p', 'N1' .* remove them.*cauchy",
        [CAUCHY, {"ranges": ranges(pN1=None)}],
    ),
    "too many outliers": (
        {"ranges": ranges(qN1=0.5, qN2=0.5)} | CAUCHY,
        "too few to be sure of 'q'.* Correct",
        [{"ranges": ranges(qN2=None)}],
    ),
    "too fine a loss": (
        {"ranges": ranges(scale=1.004), "keys": 'loss = "cauchy"\nloss_scale = 0.004'},
        "sets aside.* raise loss_scale",
        [{"keys": 'loss = "cauchy"\nloss_scale = 0.1'}],
    ),
    "one range": (
        {"ranges": ranges() + "\nr,p,5"},
        "'r' has only one range.* at least 3 ranges, or leave it out",
        [
            {"ranges": ranges()},
            {"ranges": ranges(tags=TAGS | {"r": (8, 6)}, rN1=None, rN4=None) + "\nr,p,5"},
        ],
    ),
    "two ranges": (
        {"ranges": ranges(pN1=None, pN2=None)},
        "'p' has only two ranges, so a mirror image",
        [{"ranges": ranges(pN1=None)}],
    ),
    "a misspelled anchor": (
        {"ranges": ranges().replace("N4", "n04")},
        "anchor 'N4' has no range, and 'n04'",
        [{"ranges": ranges()}],
    ),
    "a failed sample": (
        {"ranges": ranges() + "\np,N1,-1"},
        "line 10, column range: 1 negative range is dropped",
        [{"ranges": ranges()}],
    ),
    "a sample of zero": (
        {"ranges": ranges() + "\np,N1,0"},
        "'p' and 'N1' disagree.* between 0 and 5",
        [{"ranges": ranges()}, {"ranges": ranges() + "\np,N1,0\np,N1,5"}],
    ),
    "a unit that is no length": (
        {
            "ranges": re.sub(r"(?m)(?<=\d)$", ",px", ranges(header="a,b,range,unit")),
            "anchors": points(ROOM, "id,x_m,y_m"),
        },
        "'px' here and 'm'",
        [{"ranges": ranges(header="a,b,range_m")}],
    ),
}


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.long
def test_a_fault_is_reported_and_each_remedy_gives_the_right_map_without_a_warning(fault):
    scenario, message, remedies = FAULTS[fault]
    assert re.search(message, complaint(**scenario))
    for remedy in remedies:
        result = run(**scenario | remedy)
        found = dict(zip(result.layout.arrays["ids"], result.solution, strict=True))
        assert (result.status, result.warnings) == ("converged", ())
        for tag, point in LOW.items():
            np.testing.assert_allclose(found[tag], point[: len(found[tag])], atol=0.05)
        assert result.metrics.get("rmse", 0) < 0.05


def test_rough_ranges_are_accepted_once_their_noise_is_stated():
    rough = ranges(pN1=6.5, pN3=11.5, qN2=7.3, qN4=11.3)
    assert "set noise" in complaint(ranges=rough)
    assert complaint(ranges=rough, keys="noise = 1.5") == ""
    assert "a noise of 0.1" in complaint(ranges=rough, keys="noise = 0.1")


def field(measurements, **files):
    return {"kind": "field", "edges": "a,b\nu,v\nv,w", "measurements": measurements, **files}


def test_a_fields_truth_is_converted_to_the_unit_of_its_measurements():
    truth = "id,value,unit\nu,1.5,m\nw,1500,mm"
    result = run(**field("station,reading (cm)\nu,150\nw,150", truth=truth))
    assert (result.metrics["rmse"], result.warnings) == (pytest.approx(0, abs=1e-9), ())


def test_a_field_in_two_units_that_are_no_lengths_is_reported():
    celsius = "id,value (°C)\nu,20\nw,20"
    assert "'K' here and '°C'" in complaint(**field(celsius, truth="id,value [K]\nv,293.15"))
    result = run(**field(celsius, truth="id,value,unit\nv,20,°C"))
    assert (result.metrics["rmse"], result.warnings) == (pytest.approx(0, abs=1e-9), ())


def test_a_code_for_a_missing_reading_is_reported_and_without_it_the_node_is_interpolated():
    assert "line 3, column value: -999" in complaint(**field("id,value\nu,18\nv,-999\nw,22"))
    assert complaint(**field("id,value\nu,1002\nv,999\nw,1001")) == ""
    assert run(**field("id,value\nu,18\nw,22")).solution[2] == pytest.approx(20, abs=1e-3)


def test_a_field_is_drawn_by_longitude_and_latitude():
    result = run(**field("id,value\nu,1", positions="id,lat,lon\nu,50,8\nv,51,9\nw,52,7"))
    assert result.layout.arrays["positions"].tolist() == [[8, 50], [9, 51], [7, 52]]


@pytest.mark.slow
@pytest.mark.parametrize(("unit", "origin"), [(1, (0, 0)), (1000, (0, 0)), (1, (5e5, 5e6))])
def test_seven_real_radios_give_one_map_in_any_unit_and_at_any_origin(unit, origin):
    rows, *known = read_survey(
        *(shared(f"data/uwb7/{n}.csv") for n in ("ranges", "anchors", "truth"))
    )
    anchors, truth = ({k: unit * np.array(p) + origin for k, p in each.items()} for each in known)
    problem = Localization([(a, b, unit * r) for a, b, r, _ in rows], anchors, truth=truth)
    result = solve(problem, AsyncAdmm())
    assert (result.status, result.warnings) == ("converged", ())
    assert result.metrics["stress"] / unit**2 == pytest.approx(1.4442, abs=5e-5)
    assert result.metrics["rmse"] / unit == pytest.approx(0.3323, abs=5e-5)
