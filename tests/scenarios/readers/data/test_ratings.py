import pytest

from straggler.scenarios.errors import InputError
from straggler.scenarios.readers.data.ratings import read_ratings
from support import shared


def read(tmp_path, text):
    (path := tmp_path / "ratings").write_text(text, encoding="utf-8", newline="")
    return read_ratings(path)


@pytest.mark.parametrize(
    "text",
    [
        "userId,movieId,rating,timestamp\n007,90,4,964982703\n7,90,3.5,964981247\n",
        "\ufeffOur ratings\r\n\r\nScore;Item;User\r\n4;90;007\r\n3,5;90;7\r\n",
        "007::90::4::964982703\n7::90::3.5::964981247\n",
        "UserID::MovieID::Rating\n007::90::4\n\n7::90::3.5",
        "# from the shop\n007\t90\t4\t881250949\n7\t90\t3.5\t891717742\n",
        "007 90 4\n7  90 3.5\n",
        "007,90,4,\n7,90,3.5,\n",
    ],
)
def test_ids_stay_text_however_the_file_is_laid_out(tmp_path, text):
    assert read(tmp_path, text) == (["007", "7"], ["90", "90"], [4, 3.5])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("1::2::3\n4::5::1\n1::2::5\n", "line 3.*already rated item '2' on line 1"),
        ("1::2::3\n4::5::good\n", "line 2.*not a finite number"),
        ("1::2::3\n4::::1\n", "line 2, column item.*empty"),
        ("1::2::3\n4::5\n", "line 2.*has 2"),
        ("who,what,how\n1,2,3\n", "line 1.*neither a known header nor a rating"),
        ("user,item,mark\n1,2,3\n", "no column rating"),
        ("1,2,3,5\n1,3,4,0\n", "no header, and more columns"),
        ("# nothing yet\n", "no ratings"),
    ],
)
def test_what_is_wrong_or_unclear_is_refused_by_its_line(tmp_path, text, words):
    with pytest.raises(InputError, match=f"(?s){words}"):
        read(tmp_path, text)


def test_the_old_movielens_format_is_read():
    found = read_ratings(shared("inputs/ratings.dat"))
    assert found == (["7", "7", "9"], ["101", "205", "101"], [4, 3.5, 5])
