import csv

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from straggler.scenarios.errors import InputError
from straggler.scenarios.readers.formats.named_columns import Column, read_records

COLUMNS = (
    Column("id", "node"),
    Column("x", numeric=True),
    Column("y", numeric=True),
    Column("z", numeric=True, required=False),
)


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    return tmp_path_factory.mktemp("tables") / "t.csv"


def read(file, text):
    file.write_text(text, encoding="utf-8")
    return read_records(file, COLUMNS)


def values(records):
    return [(*record.texts, *record.numbers) for record in records]


@pytest.mark.parametrize(
    "text",
    [
        "id,x,y\n007,1.5,-2\nNA,0,30",
        "id;x;y\n007;1,5;-2\nNA;0;30\n",
        "id\tx\ty\n007\t1,5\t−2\nNA\t0\t3e1\n",
        "  id   x \t y\n 007  1,5  -2\n  NA  0  +30 \n",
        '"id","x","y"\n"007", "1,5" ,"-2"\n"NA","0","30"\n',
        "Y (m), Node ,X_m\n-2, 007\u00a0,1.5\n30.,NA\u200b,.0\n",
        "sep=;\nHall B, 2024;;\n\nid;x;y;\n007;1,5;-2;\n;;;\nNA;0;30\n",
        "The x and y of each node\nid x y\n007 1.5 -2\nNA 0 30\n",
        "# id x y\n007 1.5 -2\n# old 1 1\nNA 0 30\n",
        "# id,x,y\n007,1.5,-2\n#moved\nNA,0,30\n",
        ",id,x,y\n0,007,1.5,-2\n1,NA,0,30\n",
        "id,x,y,z\n007,1.5,-2,\nNA,0,30,\n",
        'id,x,y,time,room\n007,1.5,-2,17,"hall\nNA,0,30,18,attic\n',
        "id,x,y\n007,1.5,-2\n\ufeffid,x,y\nNA,0,30\n",
    ],
)
def test_ways_of_saving_a_table_give_the_same_values(file, text):
    assert values(read(file, text)) == [("007", 1.5, -2), ("NA", 0, 30)]


def test_line_numbers_count_titles_and_empty_rows(file):
    assert [r.line for r in read(file, "Title\n\nid,x,y\np,1,2\n,,\nq,3,4\n")] == [4, 6]


def test_composed_and_decomposed_accents_are_one_id(file):
    assert read(file, "id,x,y\ne\u0301,1,2")[0].texts == ("\u00e9",)


@pytest.mark.parametrize(
    "text", ["id;x;y\np;1,234;0,500", "id;x;y\np;1.234;0.5", "id,x,y\np,1.234,5"]
)
def test_the_rest_of_the_table_settles_three_decimals(file, text):
    assert read(file, text)[0].numbers[0] == 1.234


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("id;x;y\np;1,234;5", "line 2, column x: 1,234 may .* Write 1,2340 or 1234"),
        ('id,x,y\np,"1,234",0.5', "column x: 1,234 may"),
        ("id;x;y\np;1.234;0,5", "column x: 1.234 may"),
        ("id;x;y\np;1.234;870", "column x: 1.234 may"),
        ("id;x;y\np;1.234,5;1", "column x: .* not a finite number"),
        *[
            (f"id,x,y\np,1,{cell}", "line 2, column y: .* not a finite number")
            for cell in ["nan", "inf", "1e999", "1_0", "3 cm", "1 234", "#N/A"]
        ],
        ("id,x,y\np,1,5,2", "line 2: the header has 3 columns, but this row has 4"),
        ("id,x,y,\np,1,5,2", "line 2: .* this row has 4"),
        ("id,x,y,time\np,1,17", "line 2: .* this row has 3"),
        ("id,x,y\n,1,2", "line 2, column id: the cell is empty"),
        ("id,x,y,z\np,1,2,3\nq,1,2,", "line 3, column z: the cell is empty"),
        ("id,x,y,zz\np,1,2,3", "line 1, column 4: .*'zz'.* Name it z"),
        ("id,x,,y\np,1,2,3", "line 1, column 3: .* unknown"),
        ("id,x,y,unit\np,1,2,m\nq,1,2,cm", "different units"),
        ("id,x (mm),y\np,1,2", "line 1: .* no column x"),
        ("id,node,x,y\np,q,1,2", "both 'id' and 'node'"),
        ("p,1,2\nq,3,4", "no header"),
        ("p,1,2\nid,x,y\nq,3,4", "line 1: .* above the header"),
        ("id,x,y\n#1,1,2\nq,3,4", "line 2: .* starts with #"),
        ("id,x,y\np,1,2\nq,3,4\nTotal,4,6", "line 4: .* summary"),
        ("id,x,y\n\n", "no rows"),
        pytest.param("id,x,y\n" + "p" * 200_000, "line 2: .* cannot be split", id="huge cell"),
    ],
)
def test_doubtful_tables_are_refused_with_their_place(file, text, message):
    with pytest.raises(InputError, match=message):
        read(file, text)


finite = st.floats(allow_nan=False, allow_infinity=False)


@given(
    st.lists(st.tuples(st.text('ab0é#",;|', min_size=1), finite, finite), min_size=1),
    st.sampled_from(",;\t| "),
    st.sampled_from(".,"),
)
def test_what_the_csv_module_writes_reads_back_exactly(file, rows, separator, mark):
    with file.open("w", encoding="utf-8", newline="") as out:
        writer = csv.writer(out, delimiter=separator, quoting=csv.QUOTE_ALL)
        writer.writerow(["id", "x", "y"])
        writer.writerows([n, *(f"{v:.17e}".replace(".", mark) for v in xy)] for n, *xy in rows)
    assert values(read_records(file, COLUMNS)) == rows


@settings(max_examples=300)
@given(st.integers(0, 30), st.integers(0, 4), st.text(',;\t "#\n\r.-e1x\x00', max_size=4))
def test_a_damaged_table_gives_whole_records_or_an_input_error(file, at, cut, insert):
    text = "id,x,y,note\np,1.5,2,\nq,3,4,new\n"
    try:
        records = read(file, text[:at] + insert + text[at + cut :])
    except InputError as error:
        assert error.place.startswith(str(file))  # noqa: PT017
    else:
        assert {(len(r.texts), len(r.numbers)) for r in records} == {(1, 2)}
