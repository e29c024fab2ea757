"""Graphs, latency matrices and delivery ratios, as people have them."""

import gzip
import json

import networkx as nx
import numpy as np
import pytest

from straggler.scenarios import InputError
from straggler.scenarios.readers.networks.delivery import read_ratios
from straggler.scenarios.readers.networks.graphs import read_graph
from straggler.scenarios.readers.networks.latency import read_matrix
from support import shared, write

K7 = """
{"channels": [11, 12]}
datetime,src,dst,channel,mean_rssi,pdr,tx_count
t0,0,1,11,-70,1.0,100
t1,0,1,11,-70,0.6,100
t1,0,1,12,-70,0.4,100
t1,1,0,12,-70,0.5,100
t1,1,2,,-70,0.7,100
t1,2,,11,,0,100
"""


@pytest.fixture
def file(tmp_path):
    return lambda text: write(tmp_path / "sample", text)


def links(graph):
    return {frozenset(edge) for edge in graph.edges}


@pytest.mark.parametrize("kind", [nx.MultiGraph, nx.MultiDiGraph])
@pytest.mark.parametrize(
    "lines",
    [nx.generate_gml, nx.generate_graphml, lambda g: [json.dumps(nx.node_link_data(g))]],
)
def test_what_networkx_writes_comes_back_from_a_packed_file(tmp_path, kind, lines):
    graph = kind([("Zürich", "A & B"), ("Zürich", "A & B"), ("A & B", "c"), ("c", "c")])
    graph.add_node("Zürich", Longitude=8.5, Latitude=47.4)
    (tmp_path / "g").write_bytes(gzip.compress("\n".join(lines(graph)).encode()))
    found = read_graph(tmp_path / "g")
    assert list(found.edges) == [("Zürich", "A & B"), ("A & B", "c")]
    assert found.is_directed() == graph.is_directed()
    assert nx.get_node_attributes(found, "pos") == {"Zürich": (8.5, 47.4)}


def test_shared_labels_give_way_to_ids(file):
    path = file("""graph [ node [ id 4 label "graph [" ] node [ id 9 label "graph [" ]
        edge [ source 4 target 9 key 0 ] edge [ source 9 target 4 key 0 ] ]""")
    assert list(read_graph(path).edges) == [(4, 9)]
    with pytest.raises(InputError, match="share one"):
        read_graph(path, "label")


@pytest.mark.parametrize(
    "text",
    [
        "1 2\n2 3\n",
        "% konect\n1 2 0.5\n2 3 7 # slow\n",
        "1 2 {}\n2 3 {'weight': 2}\n",
        "a,b\n1,2\n2,3\n",
        "Links\nType;Target;Source\nfiber;2;1\nradio;3;2\n",
        '{"nodes": [{"name": 1}, {"name": 2}, {"name": 3}],'
        '"links": [{"source": 0, "target": 1}, {"source": 1, "target": 2}]}',
    ],
)
def test_a_path_in_many_spellings(file, text):
    assert list(read_graph(file(text)).edges) == [(1, 2), (2, 3)]


@pytest.mark.parametrize(
    ("reader", "text", "words"),
    [
        (read_graph, '<!DOCTYPE g [<!ENTITY a "aa">]><graphml>&a;</graphml>', "XML entity"),
        (read_graph, "<graphml><graph>", "not valid XML"),
        (read_graph, '<graphml><graph><node id="a"/><node id="a"/></graph></graphml>', "id 'a'"),
        (read_graph, '{"nodes": [{"id": 0}], "edges": [{"source": 0, "target": 5}]}', "at 5"),
        (read_graph, '{"nodes": 3}', "not node-link"),
        (read_graph, "graph [ node [ id 0 ]", "not valid GML"),
        (read_graph, "x y\nNorth Hall x\n", "line 2"),
        (read_graph, 'from,to,km\nx,"two\nlines",1\n', "line 2: a quotation"),
        (read_graph, "left right\n1 2\n2 3\n", "header"),
        (read_matrix, "0,5,2\n5,0,3\n", "no square"),
        (read_matrix, "0,5,2\n5,0\n2,3,0\n", "line 2"),
        (read_matrix, "0,5\n-1,0\n", "line 2, column 1"),
        (read_matrix, "0,5\n5,0 ms\n", "no unit"),
        (read_matrix, ",a,b\na,0,1\nc,1,0\n", "'c' has a row"),
        (read_ratios, "src,dst,pdr\n0,1,90\n", "line 2.*0.9 for 90%"),
        (read_ratios, K7 + "t2,0,1\n", "line 9"),
    ],
)
def test_a_doubtful_file_is_refused(file, reader, text, words):
    with pytest.raises(InputError, match=words):
        reader(file(text))


@pytest.mark.parametrize(
    ("text", "labels"),
    [
        ("0 1.5\n3 0\n", [0, 1]),
        ("Ping\n0;1,5;\n3;0;\n", [0, 1]),
        (",1.5\n3,\n", [0, 1]),
        (",0,1\n0,0,1.5\n1,3,0\n", [0, 1]),
        ("0,1\n0,1.5\n3,0\n", [0, 1]),
        ("from,9,7\n7,1.5,-\n9,-,3\n", [7, 9]),
        ("a,b\n0,1.5\n3,0\n", ["a", "b"]),
        ("a,0,1.5\nb,3,0\n", ["a", "b"]),
        ('"a" "b"\n"a" NA 1.5\n"b" 3 NA\n', ["a", "b"]),
    ],
)
def test_a_matrix_in_many_spellings(file, text, labels):
    matrix, names = read_matrix(file(text))[:2]
    assert (np.nan_to_num(matrix).tolist(), names) == ([[0, 1.5], [3, 0]], labels)


def test_ratios_are_averaged_over_time_and_then_over_channels(file):
    assert read_ratios(file(K7)) == pytest.approx({(0, 1): 0.6, (1, 0): 0.25, (1, 2): 0.7})
    assert read_ratios(file(K7), [11]) == pytest.approx({(0, 1): 0.8, (1, 0): 0, (1, 2): 0.7})
    with pytest.raises(InputError, match="among 11, 12"):
        read_ratios(file(K7), [26])
    assert read_ratios(file("From;To;PDR\nx;y;0,5\n")) == {("x", "y"): 0.5}


@pytest.mark.parametrize(
    ("name", "nodes", "edges", "placed"),
    [
        ("data/topology/Abilene.gml", 11, 14, 11),
        ("data/topology/Geant2012.graphml", 40, 61, 37),
        ("data/topology/Cogentco.gml", 197, 243, 186),
        ("data/topology/as20000102.txt", 6474, 13_895 - 1323, 0),
        ("inputs/parallel-edges.gml", 3, 2, 0),
    ],
)
def test_real_graphs_have_their_published_sizes(name, nodes, edges, placed):
    graph = read_graph(shared(name))
    assert (len(graph), graph.size()) == (nodes, edges)
    assert len(nx.get_node_attributes(graph, "pos")) == placed


def test_names_keep_their_spaces_and_hashes():
    triangle = nx.cycle_graph(["rack#1", "North Hall", "rack#2"])
    assert links(read_graph(shared("inputs/names.edges"))) == links(triangle)


def test_real_matrices_equal_what_numpy_reads():
    path = shared("data/latency/SeattleData_1")
    assert np.array_equal(read_matrix(path)[0], np.loadtxt(path))
    path = shared("data/latency/aws.csv")
    matrix, labels = read_matrix(path)[:2]
    assert np.array_equal(matrix, np.loadtxt(path, delimiter=",", skiprows=1, usecols=range(1, 22)))
    assert labels[0] == "Africa (Cape Town) af-south-1"
    matrix, _ = read_matrix(shared("inputs/trailing-comma-latency.csv"))[:2]
    assert matrix.tolist() == [[0, 12.5, 40], [12.5, 0, 31], [40, 31, 0]]


def test_the_real_trace_has_its_published_links():
    ratios = read_ratios(shared("data/latency/grenoble.k7.gz"))
    assert (len(ratios), sum((b, a) not in ratios for a, b in ratios)) == (477, 9)
