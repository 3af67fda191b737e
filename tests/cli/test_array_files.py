"""Matrices and vectors in every format: read to the last bit, or refused with the cause."""

import gzip
import io
import zipfile
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse
from support import array_files
from support.array_files import FORMATS, SQUARE, VECTOR
from support.loading import Case, check, load, saved
from support.programs import crisp, read_result, refusal, shared

COORDINATE = "%%MatrixMarket matrix coordinate real general\n"


@pytest.mark.parametrize("ranks", [1, pytest.param(2, marks=pytest.mark.slow), 3])
def test_every_format_as_matrix_vector_and_table(ranks):
    check([case for write in FORMATS for case in write()], ranks)


def test_arrays_longer_than_the_readers_blocks():
    dense = np.random.default_rng(1).integers(-1, 2, size=(1100, 1000)) * np.eye(1100, 1000, dtype=int)
    dense[::7, ::50] = 3
    sparse = scipy.sparse.csr_matrix(dense)
    np.save("a.npy", dense)
    scipy.sparse.save_npz("a.npz", sparse)
    scipy.io.savemat("a.mat", {"A": sparse.astype(float)}, do_compression=True)
    with h5py.File("a.h5", "w") as file:
        file.create_dataset("A", data=dense, chunks=(30, 70))
        file.create_dataset("T", data=dense.T).attrs["MATLAB_class"] = np.bytes_("int64")
    cases = [Case("matrix", name, dense) for name in ["a.npy", "a.h5", "a.h5:T"]]
    check(cases + [Case("matrix", name, sparse) for name in ["a.npz", "a.mat"]])


def in_containers(name, array, cause):
    np.save(f"{name}.npy", array)
    np.savez(f"{name}.npz", array)
    scipy.io.savemat(f"{name}.mat", {"A": array})
    with h5py.File(f"{name}.h5", "w") as file:
        file["A"] = array
    return [Case("matrix", f"{name}.{extension}", cause) for extension in ["npy", "npz", "mat", "h5"]]


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_what_is_no_real_matrix_is_refused_on_every_rank():
    last_is_nan = np.array([[1, 2], [3, 4], [5, np.nan]])
    texts = {
        COORDINATE + "2 2 1\n3 1 1\n": "line 3: row 3, column 1 lies outside",
        COORDINATE + "2 2 1\n0 1 1\n": "line 3: row 0, column 1 lies outside",
        COORDINATE + "2 2 1\n2 1 nan\n": "line 3: row 2, column 1 is NaN",
        COORDINATE + "2 2 1\n2 1 1e999\n": "is infinite",
        COORDINATE + "2 2 2\n2 1 1e308\n2 1 1e308\n": "add up to more",
        COORDINATE + "2 2 1\n2 1 1,5\n": "line 3: expected a row, a column and a number, but found '2 1 1,5'",
        COORDINATE + "2 2 2\n2 1 1\n": "ends after 1 of its 2 entries",
        COORDINATE + "2 2 1\n2 1 1\n1 1 1\n": "line 4: there are more than the 1 entries",
        COORDINATE.replace("real", "complex") + "1 1 1\n1 1 1 1\n": "'complex'",
        COORDINATE.replace("general", "symmetric") + "2 2 2\n2 1 1\n1 2 1\n": "one triangle only",
        "1 1:2\n1 3:1 2:1\n": "line 2: the indices must rise",
        "1 1:2\n1 1:x\n": "line 2: expected index:value, but found '1:x'",
        "1 1:2\n1 1:2\n1 1:nan\n": "line 3: row 3, column 1 is NaN",
        "": "the file is empty",
        "\n \n": "no data",
        "BZh91AY&SY": "bzip2",
        "\1\2\0\3\4\5\6\7\1\1\1\1": "binary data",
    }
    with zipfile.ZipFile("book.xlsx", "w") as book:
        book.writestr("xl/workbook.xml", "")
    np.save("objects.npy", np.array([{}]))
    np.savez("index.npz", format="csr", shape=(1, 2), data=[1.0], indices=[2], indptr=[0, 1])
    np.savez("uneven.npz", X=SQUARE, y=VECTOR[:3])
    cases = [
        *(Case("matrix", saved(f"{i}.txt", text), cause) for i, (text, cause) in enumerate(texts.items())),
        *in_containers("nan", last_is_nan, "row 3, column 2 is NaN"),
        *in_containers("complex", SQUARE * 1j, "complex numbers"),
        *in_containers("cube", np.ones((2, 2, 2)), "3 dimensions"),
        *in_containers("empty", np.ones((0, 3)), "empty"),
        *in_containers("text", np.array([b"abc"]), "text"),
        Case("table", "nan.npy", {"V1": [1, 3, 5], "V2": [2, 4, None]}),
        Case("table", "uneven.npz", "array 'y': it has 3 rows, but the arrays before it have 4"),
        Case("matrix", "book.xlsx", "the workbook is damaged"),
        Case("matrix", "objects.npy", "Python objects"),
        Case("matrix", "index.npz", "an index lies outside"),
        Case("matrix", "nan.npy:A", "leave out ':A'"),
        Case("matrix", saved("bare.mtx", "2 2 1\n1 1 1\n"), "must begin with %%MatrixMarket"),
        Case("matrix", saved("packed.gz", gzip.compress(Path("nan.h5").read_bytes())), "inside gzip"),
        Case("matrix", "absent.mtx", "No such file"),
        Case("matrix", ".", "a folder"),
    ]
    check(cases, ranks=3)


def test_a_header_that_promises_too_much_is_refused():
    """The sizes cannot be allocated anywhere, so a reader that tried would fail with another message."""
    big, cases = 2_000_000_000, []
    for number, (rows, columns) in enumerate([(big, big), (2**62, 2**62)]):
        header = io.BytesIO()
        np.lib.format.write_array_header_1_0(header, {"descr": "<f8", "fortran_order": False, "shape": (rows, columns)})
        np.savez(f"{number}.npz", format="csr", shape=(10**17, columns // 8), data=[1.0], indices=[0], indptr=[0, 1])
        cases += [
            saved(f"{number}.npy", header.getvalue()),
            saved(f"{number}.mtx", f"%%MatrixMarket matrix array real general\n{rows} {columns}\n1\n"),
            saved(f"{number}-sparse.mtx", COORDINATE + f"{rows} {columns} {10**30}\n"),
            f"{number}.npz",
        ]
    with h5py.File("huge.h5", "w") as file:
        file.create_dataset("A", (big, 10**8), "f8", chunks=(1, 1000))
    cases += ["huge.h5", saved("huge.libsvm", f"1 {10**15}:1\n")]
    for message in load([Case("matrix", name, None) for name in cases], ranks=2):
        assert "-bit indices" in message or "does not fit in memory" in message, message


@pytest.mark.parametrize("ranks", [1, pytest.param(3, marks=pytest.mark.slow)])
def test_a_truncated_file_is_refused_and_a_damaged_one_does_no_harm(ranks):
    random, cases = np.random.default_rng(ranks), []
    for write in FORMATS:
        for name in sorted({case.source.split(":")[0] for case in write()})[::3]:
            content = Path(name).read_bytes()
            # Plain text that is cut short can be a valid file, but for Matrix Market with a whole entry gone.
            knows_length = not name.endswith((".txt", ".csv", ".libsvm", ".mtx", ".mat"))
            for i, length in enumerate(random.integers(9, len(content), 4)):
                cases.append(Case("matrix", saved(f"cut{i}-{name}", content[:length]), "" if knows_length else None))
            if name.endswith(".mat"):
                cases.append(Case("matrix", saved(f"cut-{name}", content[:-8]), "truncated"))
            # HDF5 and libmatio parse their own formats.
            for i in range(0 if name.endswith((".h5", ".mat")) else 6):
                damaged = np.frombuffer(content, "u1").copy()
                damaged[random.integers(len(content), size=1 + i // 3)] = random.choice(list(b'\0\n\xff",;:-.e 19'))
                cases.append(
                    Case(["matrix", "vector", "table"][i % 3], saved(f"bad{i}-{name}", damaged.tobytes()), None)
                )
    check(cases, ranks)


def test_a_wrong_checksum_is_noticed():
    np.savez("a.npz", A=SQUARE)
    stored = Path("a.npz").read_bytes().replace(SQUARE[1].tobytes(), SQUARE[2].tobytes())
    packed = gzip.compress(b"1 2\n3 4\n", 0).replace(b"3 4", b"3 5")
    scipy.io.savemat("a.mat", {"A": np.random.default_rng(0).random((30, 30))}, do_compression=True)
    deflated = bytearray(Path("a.mat").read_bytes())
    deflated[-100] ^= 1
    files = {"a.npz": stored, "a.gz": packed, "a.mat": deflated}
    check([Case("matrix", saved(name, content), "damaged") for name, content in files.items()])


def by_scipy(path):
    """Old releases of SciPy read neither vectors nor blank lines before the sizes."""
    lines = (gzip.open if path.suffix == ".gz" else open)(path, "rt").read().splitlines()
    banner, body = lines[0].lower(), [line.split() for line in lines[1:] if line.strip() and line[0] != "%"]
    if "vector" in banner:
        body = (
            [[words[0], "1", *words[1:]] for words in body] if "coordinate" in banner else [[*body[0], "1"], *body[1:]]
        )
    text = "\n".join(["%%MatrixMarket matrix " + " ".join(banner.split()[2:]), *map(" ".join, body)])
    return scipy.io.mmread(io.BytesIO(text.replace("E ", "E+").encode()))


def expectation(array):
    values = array.data if scipy.sparse.issparse(array) else array
    if values.dtype.kind in "cU":
        return "complex" if values.dtype.kind == "c" else "text"
    if 0 in array.shape or len(array.shape) > 2:
        return "empty" if 0 in array.shape else "dimensions"
    return array.astype(float) if np.isfinite(values).all() else "not a finite number"


@pytest.mark.slow
def test_other_peoples_files():
    paths = [*shared("formats/mtx").glob("*.mtx"), *shared("matrices").glob("*1033*")]
    cases = [Case("matrix", path, expectation(by_scipy(path))) for path in paths]
    for path in shared("formats/mat").glob("*.mat"):
        # SciPy cannot read version 7.3, but each such file has a twin of version 7.
        for name, array in scipy.io.loadmat(str(path).replace("v7.3_", "v7_")).items():
            if not name.startswith("__"):
                cases.append(Case("matrix", f"{path}:{name}", expectation(array)))
    check(cases, ranks=2)


def test_solve_takes_any_format_and_never_transposes():
    list(array_files.matlab())
    np.save("b.npy", VECTOR)
    crisp("solve", "-A", "v73.mat", "-b", "b.npy", "-beta", "1e-9", "-o", "out.h5")
    assert read_result("out.h5").x == pytest.approx(np.linalg.solve(SQUARE, VECTOR), rel=1e-5)
    np.savetxt("A.csv", np.ones((2, 4)), delimiter=",")
    assert "A.csv has 2 rows" in refusal("solve", "-A", "A.csv", "-b", "b.npy", "-beta", "1", "-o", "out.h5")
