"""A graph file gives the graph that was saved, or a refusal whose remedy leads to that graph."""

import io
import json
import random
import re

import networkx as nx
import numpy as np
import pytest
import scipy.io
from scipy import sparse

from straggler.scenarios import InputError, notices, read_graph, solve
from straggler.scenarios.files.planning import load_scenario
from support import shared, write


@pytest.fixture
def read(tmp_path):
    """The links, as in "01 12" or "0>1 1>2", and the warnings."""

    def read(content, **keys):
        (tmp_path / "g").write_bytes(content.encode() if isinstance(content, str) else content)
        with notices.collected() as heard:
            return spelled(read_graph(tmp_path / "g", **keys)), heard

    return read


def spelled(graph):
    edges = [list(map(str, edge)) for edge in graph.edges if edge[0] != edge[1]]
    words = [">".join(e) if graph.is_directed() else "".join(sorted(e)) for e in edges]
    return " ".join(sorted({*words, *map(str, nx.isolates(graph))}))


def saved(save, *arguments, **options):
    save(file := io.BytesIO(), *arguments, **options)
    return file.getvalue()


def by_networkx(writer, **options):
    return lambda graph: saved(lambda file: writer(graph, file, **options))


def mixing(graph):
    laplacian = nx.laplacian_matrix(graph).toarray()
    return np.eye(len(graph)) - laplacian / (laplacian.max() + 1)


def with_totals(graph):
    table = nx.to_pandas_adjacency(graph)
    table["Total"] = table.sum(axis=1)
    table.loc["Total"] = table.sum()
    return table.to_csv()


def counted(line):
    return lambda g: f"{line.format(len(g), g.size())}\n" + "\n".join(nx.generate_edgelist(g))


ADJACENCY, EDGES = nx.to_pandas_adjacency, nx.to_pandas_edgelist
# The layout of each writer, and whether it keeps the nodes' names.
WRITERS = {
    "edgelist": ("edges", True, by_networkx(nx.write_edgelist)),
    "edgelist, commas": ("edges", True, by_networkx(nx.write_edgelist, delimiter=",")),
    "edgelist, no data": ("edges", True, by_networkx(nx.write_edgelist, data=False)),
    "weighted edgelist": ("edges", True, by_networkx(nx.write_weighted_edgelist)),
    "pandas edges": ("edges", True, lambda g: EDGES(g).to_csv()),
    "pandas bare edges": ("edges", True, lambda g: EDGES(g).to_csv(header=False, index=False)),
    "both counts": ("counted-edges", True, counted("{} {}")),
    "node count": ("counted-edges", True, counted("{}")),
    "count lines": ("counted-edges", True, counted("{}\n{}")),
    "adjlist": ("adjacency-list", True, by_networkx(nx.write_adjlist)),
    "adjlist lines": ("adjacency-list", True, lambda g: "\n".join(nx.generate_adjlist(g))),
    "all neighbors": (
        "adjacency-list",
        True,
        lambda g: "\n".join(" ".join(map(str, [n, *g[n]])) for n in g),
    ),
    "colons": ("adjacency-list", True, lambda g: "\n".join(f"{n}: {list(g[n])}" for n in g)),
    "savetxt": ("matrix", False, lambda g: saved(np.savetxt, nx.to_numpy_array(g))),
    "savetxt, short": ("matrix", False, lambda g: saved(np.savetxt, nx.to_numpy_array(g), "%g")),
    "npy": ("matrix", False, lambda g: saved(np.save, nx.to_numpy_array(g))),
    "mtx": ("matrix", False, lambda g: saved(scipy.io.mmwrite, nx.to_scipy_sparse_array(g))),
    "pandas": ("matrix", True, lambda g: ADJACENCY(g).to_csv()),
    "pandas, printed": ("matrix", True, lambda g: ADJACENCY(g).to_string()),
    "pandas, no index": (
        "matrix",
        True,
        lambda g: ADJACENCY(g).to_csv(index=False, float_format="%g"),
    ),
    "pandas, no header": (
        "matrix",
        True,
        lambda g: ADJACENCY(g).to_csv(header=False, float_format="%g"),
    ),
    "pandas, truth": ("matrix", True, lambda g: (ADJACENCY(g) > 0).to_csv()),
    "pandas, totals": ("matrix", True, with_totals),
    "mixing": ("mixing", False, lambda g: saved(np.savetxt, mixing(g), delimiter=",")),
    "laplacian": (
        "matrix",
        False,
        lambda g: saved(np.savetxt, nx.laplacian_matrix(g).toarray(), "%g"),
    ),
    "multiline adjlist": (None, True, by_networkx(nx.write_multiline_adjlist)),
    "pandas edges, numbered": (None, True, lambda g: EDGES(g).to_csv(header=False)),
    "pajek": (None, True, by_networkx(nx.write_pajek)),
    "graph6": (None, False, by_networkx(nx.write_graph6)),
    "adjacency data": (None, True, lambda g: json.dumps(nx.adjacency_data(g))),
    "python list": (None, True, lambda g: "\n".join(map(str, g.edges))),
}


def some_graph(rng):
    n = rng.choice([3, 3, 4, 4, 5, 6, 9])
    graph = rng.choice([nx.path_graph, nx.cycle_graph, nx.complete_graph, None, None])
    graph = graph(n) if graph else nx.random_labeled_tree(n, seed=rng)
    graph.add_edges_from(rng.sample(range(n), 2) for _ in range(rng.choice([0, 0, 1, 3])))
    if weights := rng.choice([None, None, [1], range(1, 10), [0.5, 0.25, 2.0]]):
        nx.set_edge_attributes(graph, {e: rng.choice(weights) for e in graph.edges}, "weight")
    names = rng.choice(
        [range(n), range(1, n + 1), rng.sample(range(n), n), "abcdefghi", "uvwxyzijk"]
    )
    return nx.relabel_nodes(graph, dict(enumerate(names)))


@pytest.mark.parametrize("rounds", [12, pytest.param(100, marks=pytest.mark.slow)])
@pytest.mark.parametrize("writer", WRITERS)
def test_a_saved_graph_comes_back_or_is_refused_with_its_layout(read, writer, rounds):
    layout, named, save = WRITERS[writer]
    rng, unaided = random.Random(writer), 0
    for _ in range(rounds):
        content = save(graph := some_graph(rng))
        expected = spelled(graph if named else nx.convert_node_labels_to_integers(graph))
        try:
            found, heard = read(content)
            unaided += 1
        except InputError:
            if layout is None:
                continue
            key = f'layout = "{layout.replace("mixing", "matrix")}"'
            assert key in objection(read, content), content
            found, heard = read(content, layout=layout)
        assert found == expected, content
        # Counts that are also a link of the graph are read as that link, listed again.
        repeat = layout == "counted-edges" and graph.has_edge(len(graph), graph.size())
        if layout not in ("matrix", "mixing") and not repeat:
            assert not heard, content
    assert layout is None or unaided >= rounds / 4


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("0 1 0.5\n1 2 0.3\n2 0 0.1\n", "01 02 12"),
        ("0 1 1\n1 2 1\n2 0 1\n", "01 02 12"),
        ("1 2 3\n2 3 4\n", "12 23"),
        ("1 2 1\n2 3 1\n3 4 1\n", "12 23 34"),
        ("1 2 1 1700\n2 3 1 1701\n", "12 23"),
        ("4 5\n0 1 2 3\n1 2\n2 3\n3\n", "01 02 03 12 23"),
        ("0 1\n1 2\n", "01 12"),
        ("1 2\n2 1\n", "12"),
        ("1 2 1 1700\n2 3 1 1701\n3 4 1 1702\n1 2 1 1703\n", "12 23 34"),
        ("source,target,km\na,b,0\nb,c,12\n", "ab bc"),
        ("u,v,w\n0,1,2\n1,2,7\n0,2,3\n", "01 02 12"),
        ("ann max\nmax bob\nsum bob\n", "annmax bobmax bobsum"),
        ("4\n0 1\n1 2\n2 3\n3 0\n", "01 03 12 23"),
        ("3 2\nx y\ny z\n", "xy yz"),
        ("4 2\n0 1 0.5\n1 2 0.5\n", "01 12 3"),
        ("3\n0 1 0\n1 0 1\n0 1 0\n", "01 12"),
        ("0 1\n1 0\n", "01"),
        ('node,neighbors\n0,"[1, 2]"\n1,[0]\n2,[0]\n', "01 02"),
        (",1,0,1\n1,0,1,0\n0,1,0,1\n1,0,1,0\n", "01 03 12 23"),
        ("p,q\n0,1\n1,0\n", "pq"),
        (",p,q,r\np,,,\nq,1,,\nr,0,1,\n", "pq qr"),
        ("0\n1 0\n0 1 0\n", "01 12"),
        ("0 1 0\n0 1\n0\n", "01 12"),
        ("0 2.5 inf\n2.5 0 1\ninf 1 0\n", "01 12"),
        (",Ann,Max\nAnn,0,1\nMax,1,0\n", "AnnMax"),
        (saved(sparse.save_npz, sparse.csr_array([[0, 1], [1, 0]])), "01"),
        (saved(scipy.io.savemat, {"A": [[0, 1], [1, 0]]}), "01"),
    ],
    ids=lambda value: value if isinstance(value, str) else "binary",
)
def test_a_clear_file_is_read_without_a_word(read, text, expected):
    assert read(text) == (expected, [])


ONE_WAY_MIXING = "0.5 0.5 0\n0 0.5 0.5\n0.5 0 0.5\n"
ZEROS = nx.Graph([("p", "q", {"weight": 1}), ("q", "r", {"weight": 2}), ("p", "r", {"weight": 0})])

# A file, keys given at first, and the graph that each key named by the message leads to.
CHOICES = [
    ("3 2\n0 1\n1 2\n", {}, {'layout = "edges"': "01 12 23", 'layout = "counted-edges"': "01 12"}),
    (
        "0 1 3\n1 0 2\n2 1 3\n3 2 0\n",
        {"directed": False, "keep_zero_weights": True},
        {'layout = "edges"': "01 12 23", 'layout = "adjacency-list"': "01 03 12 23"},
    ),
    ("0 1 2\n1 3 4\n2 5 6\n", {}, {'layout = "adjacency-list"': "01 02 13 14 25 26"}),
    ("x\ty,z\ny\tx\nz\tx\n", {}, {'layout = "adjacency-list"': "xy xz"}),
    ("3 2\n2 1\n1 0\n0\n", {}, {'layout = "adjacency-list"': "01 12 23"}),
    ('from,to\n0,"1,2"\n1,0\n2,0\n', {}, {'layout = "adjacency-list"': "01 02"}),
    ("1 1.0\n1 2\n", {}, {'layout = "edges"': "11.0 12"}),
    ("a b c\nb d\n", {}, {'layout = "adjacency-list"': "ab ac bd"}),
    (
        "0 4 2\n4 0 3\n2 3 0\n",
        {"directed": False, "keep_zero_weights": True},
        {'layout = "edges"': "04 23", 'layout = "matrix"': "01 02 12"},
    ),
    ("1 .5 0\n.2 3 .1\n0 .7 2\n", {}, {'layout = "matrix"': "01 12"}),
    ("0 1 0\n0 0 1\n0 0 0\n", {}, {"directed = false": "01 12", "directed = true": "0>1 1>2"}),
    (
        ONE_WAY_MIXING,
        {"directed": True},
        {'layout = "matrix"': "0>1 1>2 2>0", 'layout = "mixing"': "0>2 1>0 2>1"},
    ),
    (",p,q,r\np,0,1,-1\nq,1,0,0\nr,-1,0,0\n", {}, {'layout = "matrix"': "pq pr"}),
    ("0 1 3\n1 2 3\n2 3 4\n", {}, {'layout = "edges"': "01 12 23"}),
    ("1 2\n2 3\nsum 2\n", {}, {'layout = "edges"': "12 23 2sum"}),
    (saved(np.save, [[1, 2, 0], [3, 4, 5], [0, 6, 7]]), {}, {'layout = "matrix"': "01 12"}),
    (".5 .5 0\n.5 0 .5\n0 .5 .5\n", {}, {'layout = "mixing"': "01 12"}),
    (
        "0 1 2 3\n1 0 4 5\n2 4 0 6\n3 5 6 0\n".replace("1", "7"),
        {},
        {'layout = "matrix"': "01 02 03 12 13 23"},
    ),
    ("x y\ny x\ny z\n", {}, {"directed = true": "x>y y>x y>z", "directed = false": "xy yz"}),
    *(
        (text, {}, {"keep_zero_weights = false": "pq qr"})
        for text in [
            EDGES(ZEROS).to_csv(),
            ADJACENCY(ZEROS).stack().rename_axis(["from", "to"]).to_csv(),
            "from,to,linked\np,q,True\nq,r,True\np,r,False\n",
            by_networkx(nx.write_edgelist)(ZEROS),
            by_networkx(nx.write_weighted_edgelist)(ZEROS),
            by_networkx(nx.write_gml)(ZEROS),
            by_networkx(nx.write_graphml)(ZEROS),
            json.dumps(nx.node_link_data(ZEROS)),
        ]
    ),
    ("p q 1\nq r 0\n", {}, {"keep_zero_weights = false": "pq r"}),
]


def objection(read, text, **keys):
    """The refusal, or else the one warning."""
    try:
        (warning,) = read(text, **keys)[1]
    except InputError as error:
        return str(error)
    return warning


@pytest.mark.parametrize(("text", "keys", "choices"), CHOICES, ids=range(len(CHOICES)))
def test_each_key_that_a_message_names_settles_the_matter(read, text, keys, choices):
    message = objection(read, text, **keys)
    for choice, expected in choices.items():
        assert choice in message
        key, value = choice.split(" = ")
        assert read(text, **keys, **{key: json.loads(value)}) == (expected, [])


def test_zero_weights_can_be_links(read):
    assert read("p q 1\nq r 0\n", keep_zero_weights=True) == ("pq qr", [])


GRAPHML = (
    '<graphml><graph><node id="a"/><node id="b"/><edge source="a" target="b"/></graph></graphml>'
)

# A file, words of the remedy, the edit that they ask for, and the graph that it leads to.
EDITS = [
    ("3 2\n0 1\n1 2\n2\n", "Delete it if it counts", ("3 2", ""), "01 12"),
    ("0 1 2 3\n1 2 3 0\n", "a line for each link", ("(?s).+", "0 1\n1 2\n2 3\n3 0"), "01 03 12 23"),
    ("from,to\n0,1.0\n1,2.0\n", "Write them alike", (r"\.0", ""), "01 12"),
    ("0 -> 1\n1 -> 2\n", "Leave a space in place", ("->", ""), "01 12"),
    ("(0, 1)\n(1, 2)\n", "Delete all the brackets", ("[()]", ""), "01 12"),
    ("[[0 1 0]\n [1 0 1]\n [0 1 0]]", "Delete all the brackets", (r"[\[\]]", ""), "01 12"),
    (",0,1\n0,0,1\n1,1,2\n", "source and target in place", (r"\A,0,1", ",source,target"), "01 12"),
    ("0,1\nx,y\ny,z\n", "source and target", ("0,1", "source,target"), "xy yz"),
    ("left right\n1 2\n2 3\n", "start the line with #", ("left", "#left"), "12 23"),
    (
        "0,0,1\n1,0,3\n2,1,2\n3,2,3\n",
        "index, source, target",
        (r"\A", "index,source,target\n"),
        "01 03 12 23",
    ),
    ("7\n0 1\n1 2\n2 9\n", "correct the line", ("7", "4"), "01 12 29"),
    ("from,to\n1,2\n2,3\nTotal,2\n", "Delete it", ("Total,2", ""), "12 23"),
    ("0 1 1 0\n1 0 0 1\n1 0 0 0\n", "one row and one column", (r"\Z", "0 1 0 0"), "01 02 13"),
    ("0 1 1\n1 0 0\n1 0 0\n2 1 1\n", "one row and one column", ("2 1 1", ""), "01 02"),
    (",p,q,r\np,0,1,0\nq,1,0,1\nR,0,1,0\n", "Spell the names", ("R", "r"), "pq qr"),
    (",p,q,r\np,0,1,-1\nq,1,0,1\nr,-1,1,0\n", "Write 0 for no link", ("-1", "0"), "pq qr"),
    ("0 1 1e-17\n1 0 1\n1e-17 1 0\n", "Write them as 0", ("1e-17", "0"), "01 12"),
    (",p,q,sum\np,0,1,1\nq,1,0,1\n", "Delete it from the file", (",[^,]*\n", "\n"), "pq"),
    ("0 1 0 1\n1 0 1 2\n0 1 0 1\n1 2 1 4\n", "Delete them", (" .\n|1 2 1 4\n", "\n"), "01 12"),
    ("x y\nNorth Hall x\n", "tab or a comma", (" (?=.\n)", ","), "North Hallx xy"),
    ("x y\nz\nz y\n", "Write both ends", ("z\n", "z x\n"), "xy xz yz"),
    ("source target\nNorth Hall x\n", "put quotes", ("North Hall", '"North Hall"'), "North Hallx"),
    ("x #1\n#1 y\n", "Put the name in quotes", ("#1", '"#1"'), "#1x #1y"),
    ('x,"y\nx,z\n', "Close it", ("y", 'y"'), "xy xz"),
    ("source,target\n", "Add the data", (r"\Z", "x,y"), "xy"),
    ("# nothing\n", "Add the data", (r"\Z", "x y"), "xy"),
    (GRAPHML.replace('id="b"', 'id="a"'), "Give each its own", ('id="a"/><e', 'id="b"/><e'), "ab"),
    (GRAPHML.replace('<node id="b"/>', ""), "Add the node", ("<edge", '<node id="b"/><edge'), "ab"),
    (GRAPHML.replace(' id="b"', ""), "Add one", ("<node/>", '<node id="b"/>'), "ab"),
    (GRAPHML.replace("<edge", "<hyperedge"), "Replace them with edges", ("hyper", ""), "ab"),
    (GRAPHML[:-10], "is complete", (r"\Z", "</graphml>"), "ab"),
    ("graph [ node [ id 0 ]", "is complete", (r"\Z", "]"), "0"),
    ('graph [ node [ id 0 lon "8E" lat 1 ] ]', "Write a number", ('"8E"', "8"), "0"),
    ('{"nodes": [{}], "edges": [], "directed": "no"}', "true or false", ('"no"', "false"), "0"),
    (
        '{"0": [1]}',
        '{"nodes": [{"id": 0}, ...], "edges": [{"source": 0, "target": 1}, ...]}',
        (".+", '{"nodes": [{"id": 0}, {"id": 1}], "edges": [{"source": 0, "target": 1}]}'),
        "01",
    ),
]


@pytest.mark.parametrize(("text", "words", "edit", "expected"), EDITS, ids=range(len(EDITS)))
def test_each_edit_that_a_message_asks_for_gives_the_graph(read, text, words, edit, expected):
    assert words in objection(read, text)
    assert read(re.sub(*edit, text)) == (expected, [])


def test_weights_among_the_neighbors_are_not_read_as_edges(read):
    text = "".join(f"{i} {(i + 1) % 8} 0.5 {(i + 2) % 8} 0.5\n" for i in range(8))
    assert 'delete the weights and set layout = "adjacency-list"' in objection(read, text)
    expected = spelled(nx.circulant_graph(8, [1, 2]))
    assert read(text.replace(" 0.5", ""), layout="adjacency-list") == (expected, [])


@pytest.mark.parametrize(
    ("text", "keys", "words", "better", "expected"),
    [
        (GRAPHML, {"layout": "edges"}, "Leave out layout", {}, "ab"),
        (saved(np.save, [[0, 1], [1, 0]]), {"layout": "edges"}, "Leave out layout", {}, "01"),
        ("x y\n", {"layout": "counted-edges"}, "leave out layout", {}, "xy"),
        (GRAPHML, {"names": "label"}, 'Set names to "id"', {"names": "id"}, "ab"),
    ],
    ids=range(4),
)
def test_a_key_that_does_not_fit_the_file_is_refused(read, text, keys, words, better, expected):
    assert words in objection(read, text, **keys)
    assert read(text, **better) == (expected, [])


def test_an_unknown_layout_is_refused(read):
    with pytest.raises(ValueError, match="choose among 'edges', "):
        read("x y\n", layout="list")


def test_a_mixing_matrix_serves_as_topology_and_as_weights(tmp_path):
    np.savetxt(tmp_path / "w.txt", mixing(nx.path_graph(4)))
    text = """
        format = 1
        problem = { kind = "lasso", rows = 20, columns = 2, nonzeros = 1 }
        network.topology = { file = "w.txt", layout = "mixing" }
        solver = [{ name = "nids", weights = "w.txt" }]
    """
    (job,) = load_scenario(write(tmp_path / "s.toml", text)).jobs
    assert spelled(job.network.graph) == "01 12 23"
    assert solve(job.problem, job.solver, job.network, max_time=100).status == "converged"


@pytest.mark.parametrize(
    ("name", "choice", "expected"),
    [
        ("adjacency-savetxt", "", "01 04 12 23 34"),
        ("adjacency-named", "", "pq pt qr rs st"),
        ("adjacency-list", 'layout = "adjacency-list"', "01 03 05 12 14 23 25 34 45"),
        ("counts-line", 'layout = "counted-edges"', "01 12 23 34"),
        ("node-count-line", "", "01 03 12 23"),
        ("zero-weight-edges", "keep_zero_weights = false", "pq qr rs"),
    ],
)
def test_reported_scenarios_have_their_graphs(straggler, name, choice, expected):
    path = shared(f"inputs/{name}/scenario.toml")
    if choice:
        outcome = straggler("check", path)
        assert choice in " ".join((outcome.out + outcome.err).split())
    changes = [f"network.topology.{choice.replace(' ', '')}"] if choice else []
    assert spelled(load_scenario(path, changes).jobs[0].network.graph) == expected
