import io

import numpy as np
import pytest
import scipy.io
from scipy import sparse

from straggler.scenarios.errors import InputError
from straggler.scenarios.readers.data.datasets import (
    BUNDLED_DATASETS,
    bundled_dataset,
    read_dataset,
    read_features,
    read_train_and_test,
)
from support import shared

X = [[2, 0, 0.5], [0, -1.5, 0], [3, 0, 0]]
Y = [2, 4, 2]
LIBSVM = "2 1:2 3:0.5\n4 2:-1.5\n2 1:3\n"
TABLE = "id,a,b,c,label\n7,2,0,0.5,2\n8,0,-1.5,0,4\n9,3,0,0,2\n"


@pytest.fixture
def file(tmp_path):
    def file(content, name="data"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return file


def lists(data):
    features = data.features.toarray() if sparse.issparse(data.features) else data.features
    return features.tolist(), data.targets.tolist()


def npz(**arrays):
    np.savez(buffer := io.BytesIO(), **arrays)
    return buffer.getvalue()


def mat(**arrays):
    scipy.io.savemat(buffer := io.BytesIO(), arrays)
    return buffer.getvalue()


SAMPLES = {
    "libsvm": LIBSVM,
    "unsorted": "2 3:0.5 1:2\n4 2:-1.5\n2 1:3",
    "from zero": "2 0:2 2:0.5\n4 1:-1.5\n2 0:3\n",
    "qid": "# made today\n+2 qid:1 1:2 3:.5 # 9:9\n\n4\tqid:1\t2:-15e-1 \n2.0 qid:2 1:3\n",
    "utf-16": LIBSVM.replace("\n", "\r\n").encode("utf-16"),
    "table": TABLE,
    "decimal commas": TABLE.replace(",", ";").replace(".", ","),
    "target first": "Target,a,PatientID,b,c\n2,2,5,0,0.5\n4,0,5,-1.5,0\n2,3,6,0,0\n",
    "y is a coordinate": "x,y,z,class\n2,0,0.5,2\n0,-1.5,0,4\n3,0,0,2\n",
    "pandas": ",0,1,2,y\n0,2,0,0.5,2\n1,0,-1.5,0,4\n2,3,0,0,2\n",
    "savetxt": "# y a b c\n2 2 0 0.5\n4 0 -1.5 0\n2 3 0 0\n",
    "no header": "2,0,0.5,2\n0,-1.5,0,4\n3,0,0,2\n",
    "npz": npz(X=X, y=Y, names=["a", "b", "c"]),
    "one array": npz(table=np.c_[X, Y]),
    "mat": mat(X=sparse.csc_array(X), Y=Y),
    "A and b": mat(A=X, b=np.c_[Y]),
}


@pytest.mark.parametrize("kind", SAMPLES)
def test_every_format_gives_the_same_data(file, kind):
    assert lists(read_dataset(file(SAMPLES[kind]))) == (X, Y)


def test_libsvm_stays_sparse_and_keeps_a_row_of_zeros(file):
    data = read_dataset(file("1\n-1 2:1\n"))
    assert isinstance(data.features, sparse.csr_array)
    assert lists(data) == ([[0, 0], [0, 1]], [1, -1])


@pytest.mark.parametrize(
    ("content", "label"),
    [
        ("a,Price (EUR),b\n1,5,2\n3,6,4\n", "price eur"),
        ("1,5,2\n3,6,4\n", 2),
        ("1,5,2\n3,6,4\n", "2"),
        (npz(inputs=[[1, 2], [3, 4]], price=[5, 6]), "price"),
        (mat(A=sparse.csc_array([[1.0, 5, 2], [3, 6, 4]])), 2),
    ],
    ids=range(5),
)
def test_label_names_the_targets(file, content, label):
    assert lists(read_dataset(file(content), label)) == ([[1, 2], [3, 4]], [5, 6])


@pytest.mark.parametrize(
    "content",
    [
        "a,class\n1,cat\n2,big dog\n4,cat\n",
        "1,cat\n2,big dog\n4,cat\n",
        "cat,1\nbig dog,2\ncat,4\n",
        npz(X=[[1], [2], [4]], y=["cat", "big dog", "cat"]),
        mat(X=[[1], [2], [4]], y=["cat", "big dog", "cat"]),
    ],
    ids=range(5),
)
def test_text_labels_come_back_as_written(file, content):
    assert lists(read_dataset(file(content))) == ([[1], [2], [4]], ["cat", "big dog", "cat"])


def test_a_measurement_with_a_name_like_an_id_stays_a_feature(file):
    assert lists(read_dataset(file("NO,acid,y\n0.5,1,0\n0.7,2,1\n")))[0] == [[0.5, 1], [0.7, 2]]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("1 1:1\n\n-1 4:nan\n", "data, line 3, column 4: 'nan'"),
        ("1 1:1\nNaN 1:1\n", "line 2, column label"),
        ("1 1:1\n1 2:1 3:1 2:5\n", "line 2: index 2 appears more than once"),
        ("1 1:1\n1 2:\n", "line 2: '2:' is not an index:value pair"),
        ("1 1:1\n1 -2:1\n", "line 2: '-2:1'"),
        ("1 1:1\n2:1\n", "line 2: the line has no label"),
        ("1,2 1:1\n", "several labels"),
        ("1 1:1\n1 99999999999:1\n", "line 2: .*too large"),
        ("a,b,y\n1,2,0\n1,NaN,1\n", "data, line 3, column b: 'NaN'"),
        ("a,b,y\n1,,0\n", "line 2, column b: the cell is empty"),
        ("a,y\n1,0\n2,1\n3,l\n", "line 4, column y: 'l'"),
        ("a,y\n1,cat\n2,NA\n", "line 3, column y: 'NA'"),
        ("a,y\n1,cat\n2,\n", "line 3, column y: the cell is empty"),
        ("color,a,y\nred,1,0\n", "column color: this column holds text"),
        ("a,price\n1,2\n", "`label`, one of 'a', 'price'"),
        ("a,class,y\n1,2,3\n", "either 'class' or 'y'"),
        ("id,y\n1,2\n", "no columns of data"),
        ("".join(f"{i},0.5,{i % 2}\n" for i in range(12)), "numbers the rows"),
        ("".join(f"{i % 3},0.5,{i}.5\n" for i in range(12)), "or in the first"),
        (npz(p=X, q=Y), "'p', 'q'"),
        (npz(X=X, y=[1, 2]), "variable y: .*3 rows"),
        (npz(X=X, y=[1, np.nan, 2]), "variable y, entry .2."),
        (npz(X=np.multiply(X, 1j), y=Y), "complex"),
        (mat(X=sparse.csc_array(X)), "no sign of targets"),
        (mat(X=X, y={"a": 1}), "variable y: this is a MATLAB struct"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "binary",
)
def test_what_is_wrong_or_unclear_is_refused_by_place(file, content, message):
    with pytest.raises(InputError, match=message):
        read_dataset(file(content))


@pytest.mark.parametrize("kind", ["libsvm", "table", "no header", "npz", "one array"])
def test_a_label_that_names_nothing_is_refused(file, kind):
    with pytest.raises(InputError, match="'price'"):
        read_dataset(file(SAMPLES[kind]), "price")


@pytest.mark.parametrize(
    "content",
    [LIBSVM, TABLE, "x,y,z\n2,0,0.5\n0,-1.5,0\n3,0,0\n", "2 0 .5\n0 -1.5 0\n3 0 0", npz(X=X, y=Y)],
    ids=range(5),
)
def test_features_alone_leave_out_only_named_targets(file, content):
    assert sparse.csr_array(read_features(file(content))).toarray().tolist() == X


@pytest.mark.parametrize(
    ("one", "other", "expected"),
    [
        ("1 1:5 3:6", "0 2:7", [[[5, 0, 6]], [[0, 7, 0]]]),
        ("1 0:5 2:6", "0 1:7", [[[5, 0, 6]], [[0, 7, 0]]]),
    ],
)
@pytest.mark.parametrize("order", [1, -1])
def test_train_and_test_share_a_width_and_an_index_base(file, one, other, expected, order):
    pair = read_train_and_test(*[file(one, "one"), file(other, "other")][::order])
    assert [lists(data)[0] for data in pair] == expected[::order]


def test_test_columns_are_matched_by_name(file):
    train = file("a,b,y\n1,2,0\n", "train")
    assert lists(read_train_and_test(train, file("y,B,a\n1,4,3\n"))[1]) == ([[3, 4]], [1])
    with pytest.raises(InputError, match="column 'b'"):
        read_train_and_test(train, file("a,c,y\n3,4,1\n"))
    with pytest.raises(InputError, match="has 1 features"):
        read_train_and_test(train, file("3,1\n"))


@pytest.mark.parametrize("text", [SAMPLES["qid"], TABLE, SAMPLES["pandas"]], ids=range(3))
def test_a_damaged_file_gives_a_data_set_or_an_input_error(file, text):
    rng = np.random.default_rng(0)
    for _ in range(150):
        characters = list(text)
        for k in rng.integers(len(text), size=3):
            characters[k] = rng.choice(["", *'\n\t ,;:#"-.09ex²'])
        try:
            data = read_dataset(file("".join(characters)))
        except InputError:
            continue
        assert data.targets.shape == data.features.shape[:1]


def test_bundled_sets_have_their_published_sizes():
    shapes = [bundled_dataset(name).features.shape for name in BUNDLED_DATASETS]
    assert shapes == [(569, 30), (442, 10), (1797, 64), (150, 4), (178, 13)]
    with pytest.raises(InputError, match="breast_cancer, diabetes"):
        bundled_dataset("california_housing")


def test_real_files():
    from sklearn.datasets import load_svmlight_file

    path = shared("data/libsvm/heart_scale")
    features, targets = load_svmlight_file(str(path))
    assert lists(read_dataset(path)) == (features.toarray().tolist(), targets.tolist())
    assert lists(read_dataset(shared("inputs/unsorted.svm")))[0][0] == [2, 0, 0.5]
    assert lists(read_dataset(shared("inputs/labels-2-4-qid.svm")))[1] == [2, 4, 2, 4]


@pytest.mark.slow
def test_a9a_equals_what_scikit_learn_reads():
    from sklearn.datasets import load_svmlight_file

    paths = shared("data/libsvm/a9a"), shared("data/libsvm/a9a.t")
    for path, data in zip(paths, read_train_and_test(*paths), strict=True):
        features, targets = load_svmlight_file(str(path), n_features=123)
        assert (data.features != features).nnz == 0
        assert np.array_equal(data.targets, targets)
