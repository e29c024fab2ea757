"""Latencies and delivery ratios come back as they were saved, or the advice brings them back."""

import io
import itertools
import re

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from straggler.scenarios import InputError, notices, read_delivery, read_latency
from straggler.scenarios.files.planning import load_scenario
from support import shared, write

TIMES = {"pq": 10, "pr": 9, "qr": 12}
BOTH = TIMES | {pair[::-1]: time for pair, time in TIMES.items()}


@pytest.fixture
def file(tmp_path):
    def file(text):
        (tmp_path / "table").write_text(text, encoding="utf-8")
        return tmp_path / "table"

    return file


@pytest.fixture
def times(file):
    """Each link's one-way delay in ms, as in {"pq": 10}, and the warnings."""

    def times(text, **keys):
        with notices.collected() as heard:
            latency = read_latency(file(text), **{"unit": "ms", "round_trip": False} | keys)
        graph = latency.graph().to_directed()
        laws = latency._on(graph, list(graph.edges))
        return {f"{a}{b}": round(law.max * 1e3, 6) for (a, b), law in laws.items()}, heard

    return times


@pytest.fixture
def ratios(file):
    def ratios(text, **keys):
        with notices.collected() as heard:
            delivery = read_delivery(file(text), **keys)
        links = delivery.graph().to_directed().edges
        return {f"{a}{b}": delivery.ratios[a, b] for a, b in links}, heard

    return ratios


def objection(read, text, **keys):
    try:
        (warning,) = read(text, **keys)[1]
    except ValueError as error:
        return str(error)
    return warning


def savetxt(table):
    np.savetxt(file := io.StringIO(), table)
    return file.getvalue()


def with_means(table):
    table = table.assign(mean=table.mean(axis=1))
    return pd.concat([table, table.agg(["mean"])]).to_csv()


def half(table, k):
    return table.where(np.tri(len(table), k=k, dtype=bool))


def ragged(table):
    return "\n".join(" ".join(map(str, row.dropna())) for _, row in table.iterrows())


def stacked(table):
    return table.stack().rename_axis(["source", "target"])


# Whether each writer keeps the names, and whether it writes only one direction.
WRITERS = {
    "savetxt": (False, False, savetxt),
    "pandas": (True, False, lambda t: t.to_csv()),
    "printed": (True, False, lambda t: t.to_string()),
    "no index": (True, False, lambda t: t.to_csv(index=False)),
    "no header": (True, False, lambda t: t.to_csv(header=False)),
    "means": (True, False, with_means),
    "mean column": (True, False, lambda t: t.assign(Average=t.mean(axis=1)).to_csv()),
    "statistics": (True, False, lambda t: pd.concat([t, t.agg(["min", "max"])]).to_csv()),
    "stacked": (True, False, lambda t: stacked(t).to_csv()),
    "stacked, unnamed": (True, False, lambda t: t.stack().to_csv()),
    "stacked, no header": (True, False, lambda t: t.stack().to_csv(header=False)),
    "records": (True, False, lambda t: stacked(t).reset_index(name="Delay (ms)").to_csv()),
    "pairs once": (True, True, lambda t: half(t, -1).stack().dropna().to_csv(header=False)),
    "lower": (True, True, lambda t: half(t, 0).to_csv()),
    "strictly lower": (True, True, lambda t: half(t, -1).to_csv()),
    "strictly upper": (True, True, lambda t: half(t, -1).T.to_csv()),
    "numpy's triu": (False, True, lambda t: savetxt(np.triu(t))),
    "ragged lower": (False, True, lambda t: ragged(half(t, 0))),
    "ragged upper": (False, True, lambda t: ragged(half(t, 0).T)),
}


@pytest.mark.parametrize("rounds", [6, pytest.param(40, marks=pytest.mark.slow)])
@pytest.mark.parametrize("writer", WRITERS)
def test_saved_latencies_come_back(times, writer, rounds):
    named, one_way, save = WRITERS[writer]
    rng = np.random.default_rng(list(WRITERS).index(writer))
    for _ in range(rounds):
        n = rng.integers(3, 7)
        matrix = rng.integers(1, rng.choice([5, 90]), (n, n)) * rng.choice(
            np.array([1, 0.25], object)
        )
        matrix = matrix + matrix.T if one_way or rng.random() < 0.5 else matrix
        np.fill_diagonal(matrix, 0)
        names = [range(n), range(1, n + 1), "abcdef", "pqrstu"][rng.integers(4) * named][:n]
        text = save(pd.DataFrame(matrix, list(names), list(names)))
        try:
            found, _ = times(text, symmetric=one_way)
        except InputError:
            layout = "pairs" if "pairs" in writer else "matrix"
            assert f'layout = "{layout}"' in objection(times, text), text
            found, _ = times(text, symmetric=one_way, layout=layout)
        pairs = itertools.permutations(range(n), 2)
        assert found == {f"{names[i]}{names[j]}": matrix[i, j] for i, j in pairs}, text


PAIRS = "source,target,ms\np,q,10\nq,r,12\np,r,9\n"
MATRIX = ",p,q,r\np,0,10,9\nq,10,0,12\nr,9,12,0\n"
MIRRORED = {"symmetric": True}


@pytest.mark.parametrize(
    "text",
    [
        PAIRS,
        PAIRS + "p,q,8\np,q,500\np,q,NA\n",
        "time,from,to,sent,latency\n1,p,q,5,10\n2,q,r,5,12\n3,p,r,5,9\n",
        "a;b;value;unit\np;q;10;ms\nq;r;12;ms\np;r;9;ms\n",
        "p q 10\nq r 12\np r 9\n",
        "p q r\np\nq 10\nr 9 12\n",
        "p q r\np 10 9\nq 12\nr\n",
        ",p,q,r\np,0,10,9\nq,0,12,\nr,0,,\n",
        "3\np 0\nq 10 0\nr 9 12 0\n",
    ],
)
def test_pairs_and_triangles_in_many_spellings(times, text):
    assert times(text, **MIRRORED) == (BOTH, [])


@pytest.mark.parametrize(
    ("text", "given", "words", "keys", "expected"),
    [
        (PAIRS, {}, "symmetric = true", MIRRORED, BOTH),
        (PAIRS, {"fallback": 1}, "symmetric = true", MIRRORED, BOTH),
        (MATRIX.replace("r,9", "r,"), {}, "symmetric = true", MIRRORED, BOTH),
        (
            MATRIX.replace("r,9", "r,"),
            {},
            "or false to leave them",
            {"symmetric": False},
            {"pq": 10, "qp": 10, "qr": 12, "rq": 12},
        ),
        (PAIRS, {"unit": "s"} | MIRRORED, 'unit = "ms"', {"unit": "ms"}, BOTH),
        (
            "src,dst,rtt\np,q,8\n",
            MIRRORED,
            "round_trip = true",
            {"round_trip": True},
            {"pq": 4, "qp": 4},
        ),
        (
            "src,dst,min,avg\np,q,1,2\n",
            MIRRORED,
            'column = "avg"',
            {"column": "avg"},
            {"pq": 2, "qp": 2},
        ),
        (
            "src,dst,avg,jitter_ms\np,q,2,1\n",
            MIRRORED,
            '= "avg"',
            {"column": "avg"},
            {"pq": 2, "qp": 2},
        ),
        (PAIRS, {"column": "rtt"} | MIRRORED, 'column = "ms"', {"column": "ms"}, BOTH),
        (MATRIX, {"column": "p", "layout": "matrix"}, "Leave out column", {"column": None}, BOTH),
        (
            "1 2 5\n2 3 6\n3 1 7\n",
            MIRRORED,
            'layout = "pairs"',
            {"layout": "pairs"},
            {"12": 5, "21": 5, "23": 6, "32": 6, "13": 7, "31": 7},
        ),
        (
            "1 2 5\n2 3 6\n3 1 7\n",
            {},
            'layout = "matrix"',
            {"layout": "matrix"},
            {"01": 2, "02": 5, "10": 2, "12": 6, "20": 3, "21": 1},
        ),
    ],
)
def test_each_key_that_a_message_names_gives_the_delays(times, text, given, words, keys, expected):
    assert words in objection(times, text, **given)
    assert times(text, **given | keys) == (expected, [])


@pytest.mark.parametrize(
    ("text", "words", "edit"),
    [
        (PAIRS + "mean,,10.3\n", "Delete it", ("mean.*", "")),
        (PAIRS + "r,p,-1\n", "Write 0 where", ("-1", "0")),
        (PAIRS + "r,p,timeout\n", "or NA if there is none", ("timeout", "NA")),
        (PAIRS.replace("ms", "us"), "correct the heading", ("us", "ms")),
        (
            PAIRS.replace("source,target", "x,y"),
            "source, target and latency",
            ("x,y,ms", "source,target,latency"),
        ),
        ("src,dst,ms,unit\np,q,10,ms\nq,r,12,ms\np,r,9000,us\n", "one unit", ("000,us", ",ms")),
        (MATRIX.replace("r,9", "r,-1"), "Write 0 where", ("-1", "0")),
        (MATRIX.replace("r,9", "r,inf"), "or NA if there is none", ("inf", "NA")),
        (MATRIX.replace("0,12\n", "0\n"), "Write NA in each cell", ("10,0\n", "10,0,NA\n")),
        (MATRIX.replace("\nr", "\nR"), "Spell the names", ("R", "r")),
        (MATRIX.replace("\nr", "\nq"), "Rename one", ("q,9", "r,9")),
        (MATRIX.replace("\nr", "\n"), "Name each node once", ("\n,9", "\nr,9")),
        (MATRIX + "weekday,1,1,1\n", "delete other lines", ("week.*", "")),
        (MATRIX + "Avg,9.5,11,10.5\n", "Delete it from the file", ("Avg.*", "")),
        (",p,q,Sum\np,1,10,9\nq,10,1,12\nSum,9,12,1\n", "rename it", ("Sum", "r")),
        ("q,10,\nr,9,12\n", "name both the rows and the columns", (r"\A", ",p,q,r\np,,\n")),
    ],
)
def test_each_edit_that_a_message_asks_for_gives_the_delays(times, text, words, edit):
    assert words in objection(times, text, **MIRRORED)
    assert times(re.sub(*edit, text), **MIRRORED) == (BOTH, [])


def test_a_triangle_without_its_diagonal_is_not_read_as_a_smaller_matrix(times):
    assert "Write the diagonal as zeros" in objection(times, ",,\n10,,\n9,12,\n", **MIRRORED)
    found, _ = times("0,,\n10,0,\n9,12,0\n", **MIRRORED)
    assert (found["01"], found["02"], found["12"]) == (10, 9, 12)


def test_numbers_that_may_name_the_nodes_are_noticed(times):
    text = "0,1,2,3\n1,0,5,6\n2,5,0,7\n3,6,7,0\n"
    assert "Empty the first cell if they do, or else write it as 0.0" in objection(times, text)
    assert times(text[1:]) == ({"12": 5, "21": 5, "13": 6, "31": 6, "23": 7, "32": 7}, [])
    found, heard = times("0." + text)
    assert (len(found), found["03"], heard) == (12, 3, [])


SHARES = {"pq": 0.9, "qp": 0.8}


@pytest.mark.parametrize(
    ("text", "words", "edit", "keys"),
    [
        (",p,q\np,0,0.9\nq,0.8,0\n", 'layout = "matrix"', ("", ""), {"layout": "matrix"}),
        (
            ",p,q\np,100,90\nq,80,100\n",
            'layout = "matrix"',
            (r"(\d+)", r"\1e-2"),
            {"layout": "matrix"},
        ),
        ("p,q,0.9\nq,p,0.8\n", "a row naming a, b, ratio", (r"\A", "a,b,ratio\n"), {}),
        ("src,dst,ok\np,q,0.9\nq,p,0.8\n", "Name the columns", ("src,dst,ok", "a,b,ratio"), {}),
        ("src,dst,pdr\np,q,90\nq,p,80\n", "0.9 for 90%", (r"(\d)0", r"0.\1"), {}),
        ("src,dst,pdr,n\np,q,0.9,5\nq,p,0.8,5\n", "rename it 'note'", (",n", ",note"), {}),
        ("src,dst,pdr\np,q,0.9\nq,p,0.8\nMedian,all,0.85\n", "Delete it", ("Med.*", ""), {}),
        (",p,q,mean\np,1,0.9,0.95\nq,0.8,1,0.9\n", "Delete it", (",[^,]*\n", "\n"), {}),
    ],
)
def test_the_advice_on_a_delivery_file_gives_the_ratios(ratios, text, words, edit, keys):
    assert words in objection(ratios, text)
    assert ratios(re.sub(*edit, text), **keys) == (SHARES, [])


def test_ratios_in_one_direction_are_mirrored_as_advised(ratios):
    text = "src,dst,pdr\np,q,0.9\n"
    assert "Set symmetric = true" in objection(ratios, text)
    assert ratios(text, symmetric=True) == ({"pq": 0.9, "qp": 0.9}, [])
    assert ratios(text, symmetric=False) == ({}, [])


def test_channels_are_chosen_as_advised(ratios):
    text = "src,dst,pdr\np,q,0.9\nq,p,0.8\n"
    assert "Leave out channels" in objection(ratios, text, channels=[11])
    assert ratios(text) == (SHARES, [])
    text = "src,dst,ch,pdr\np,q,11,0.9\nq,p,11,0.8\np,q,12,0.1\n"
    assert "Choose among 11, 12" in objection(ratios, text, channels=[26])
    assert ratios(text, channels=[11]) == (SHARES, [])


@pytest.fixture
def links(tmp_path):
    """The delay in ms and the loss of each link in a scenario."""
    write(tmp_path / "ping.csv", PAIRS)
    write(tmp_path / "pdr.csv", "src,dst,pdr\np,q,0.75\nq,r,0.5\nr,p,1\n")

    def links(network, *changes):
        text = f"""
            format = 1
            problem = {{ kind = "lasso", rows = 9, columns = 2, nonzeros = 1, strength = 0 }}
            solver = [{{ name = "asy-sonata" }}]
            network = {{ {network} }}
        """
        (job,) = load_scenario(write(tmp_path / "s.toml", text), changes).jobs
        found = job.network._special.items()
        return {a + b: (round(link.delay.max * 1e3), link.loss) for (a, b), link in found}

    return links


@pytest.mark.parametrize("topology", ["", ', topology = "ring"'])
def test_one_direction_is_mirrored_as_a_scenario_is_told(links, topology):
    delay = 'delay = { file = "ping.csv", unit = "ms", round_trip = false }' + topology
    loss = 'loss = { file = "pdr.csv" }' + topology
    for network in delay, loss:
        with pytest.raises(InputError, match="Set symmetric = true"):
            links(network)
    assert links(delay, "network.delay.symmetric=true") == {k: (t, 0) for k, t in BOTH.items()}
    found = links(loss, "network.loss.symmetric=true")
    assert (len(found), found["pq"], found["qp"]) == (6, (0, 0.25), (0, 0.25))
    if topology:
        assert links(delay, "network.delay.fallback=1")["qp"] == (1000, 0)
        assert links(loss, "network.loss.fallback=0.125")["qp"] == (0, 0.125)
    else:
        expected = {"pq": (0, 0.25), "qr": (0, 0.5), "rp": (0, 0)}
        assert links(loss, "network.loss.two_way=false") == expected


def test_reported_scenarios_have_their_delays():
    def delay(name, *changes):
        (job,) = load_scenario(shared(f"inputs/{name}/scenario.toml"), changes).jobs
        assert nx.is_isomorphic(job.network.graph, nx.complete_graph(3))
        return job.network._special["q", "r"].delay.max

    assert delay("latency-long-form") == pytest.approx(0.006)
    with pytest.raises(InputError, match=r"but none back.*Set symmetric = true"):
        delay("latency-triangle")
    assert delay("latency-triangle", "network.delay.symmetric=true") == pytest.approx(0.012)
