"""Writes arrays in every format, with other people's libraries where there is one. Each function yields cases."""

import gzip
from pathlib import Path

import h5py
import numpy as np
import scipy.io
import scipy.sparse

from support.loading import Case, numbered, saved

RANDOM = np.random.default_rng(7)
# Square, so that a transposed reading has the right shape and must be told by its values.
SQUARE = RANDOM.normal(size=(4, 4))
WIDE = RANDOM.normal(size=(2, 5))
SPARSE = scipy.sparse.random(6, 4, 0.4, "csr", random_state=3)
VECTOR = RANDOM.normal(size=4)
RECORDS = np.array([(1, 2.5, True), (-3, 0.25, False)], [("id", "<i2"), ("x [nm]", ">f8"), ("on", "?")])
RECORD_TABLE = {name: RECORDS[name] for name in RECORDS.dtype.names}
SIDE_BY_SIDE = {**numbered(SQUARE, "A"), "b": VECTOR}


def all_kinds(source, matrix):
    dense = matrix.toarray() if scipy.sparse.issparse(matrix) else matrix
    yield Case("matrix", source, matrix)
    yield Case("table", source, numbered(dense))
    yield Case("vector", source, dense.ravel() if 1 in dense.shape else "a vector is needed")


def matrix_market():
    lower = np.tril(SQUARE, -1)
    matrices = {"general": SQUARE, "symmetric": SQUARE + SQUARE.T, "skew-symmetric": lower - lower.T}
    for symmetry, matrix in matrices.items():
        for field, values in [("real", matrix), ("integer", np.trunc(9 * matrix).astype(int))]:
            for layout in np.array, scipy.sparse.coo_matrix:
                name = f"{symmetry}-{field}-{layout.__name__}.mtx"
                scipy.io.mmwrite(name, layout(values), field=field, symmetry=symmetry, precision=17)
                yield from all_kinds(name, layout(values))
    scipy.io.mmwrite("pattern.mtx", SPARSE, field="pattern")
    yield from all_kinds("pattern.mtx", SPARSE.sign())
    for name, matrix in [("row.mtx", VECTOR[None]), ("column.mtx", VECTOR[:, None]), ("sparse.mtx", SPARSE)]:
        scipy.io.mmwrite(name, matrix, precision=17)
        text = Path(name).read_text()
        yield from all_kinds(name, matrix)
        yield from all_kinds(saved(name + ".gz", gzip.compress(text.encode())), matrix)
        yield from all_kinds(saved("wide-" + name, text.replace("\n", "\r\n").encode("utf-16")), matrix)
    fortran = "%%MatrixMarket matrix coordinate real general\r2 2 3\r1 1 1.5D+01\r\r2 1 .25E 01\r1 1 1"
    yield from all_kinds(saved("fortran.mtx", fortran), scipy.sparse.csr_matrix([[16, 0], [2.5, 0]]))


def npy():
    for number, kind in enumerate(
        ["<f8", ">f8", "<f4", "<f2", "g", "i1", "u1", ">i2", "<u2", "<i4", ">u4", "<i8", "<u8", "?"]
    ):
        for order in "CF":
            matrix = (40 * (abs(SQUARE) if "u" in kind else SQUARE)).astype(kind, order)
            np.save(f"{number}{order}.npy", matrix)
            yield Case("matrix", f"{number}{order}.npy", matrix.astype(float))
    for name, array in [
        ("wide", WIDE),
        ("tall", WIDE.T),
        ("flat", VECTOR),
        ("row", VECTOR[None]),
        ("scalar", np.array(3.0)),
    ]:
        np.save(name, array)
        yield from all_kinds(f"{name}.npy", array.reshape(-1, 1) if array.ndim < 2 else array)
    for major in 2, 3:
        with open(f"version{major}.npy", "wb") as file:
            np.lib.format.write_array(file, WIDE, (major, 0))
        yield from all_kinds(f"version{major}.npy", WIDE)
    yield from all_kinds(saved("wide.npy.gz", gzip.compress(Path("wide.npy").read_bytes())), WIDE)
    np.save("records.npy", RECORDS)
    yield Case("table", "records.npy", RECORD_TABLE)


def named_arrays(name):
    """The file holds SQUARE as A and VECTOR as b."""
    yield Case("matrix", name, SQUARE)
    yield Case("vector", name, VECTOR)
    yield Case("table", name, SIDE_BY_SIDE)
    yield Case("table", f"{name}:b,A", {"b": VECTOR, **numbered(SQUARE, "A")})
    yield from all_kinds(f"{name}:A", SQUARE)
    yield Case("matrix", f"{name}:a", SQUARE)
    yield Case("matrix", f"{name}:Z", "there is no array 'Z'; the file holds 'A', 'b'")


def npz():
    for compressed in False, True:
        for layout in "csr", "csc", "coo", "dia", "bsr":
            matrix = SPARSE.tobsr((3, 2)) if layout == "bsr" else SPARSE.asformat(layout)
            scipy.sparse.save_npz(f"{layout}{compressed}.npz", matrix, compressed)
            yield from all_kinds(f"{layout}{compressed}.npz", SPARSE)
        (np.savez_compressed if compressed else np.savez)(
            f"named{compressed}.npz", A=np.asfortranarray(SQUARE), b=VECTOR
        )
        yield from named_arrays(f"named{compressed}.npz")
    entries = SPARSE.tocoo()
    for order in "CF":
        coords = np.array([entries.row, entries.col], order=order)
        np.savez(f"coords{order}.npz", format="coo", shape=entries.shape, data=entries.data, coords=coords)
        yield from all_kinds(f"coords{order}.npz", SPARSE)
    scipy.sparse.save_npz("zeros.npz", 0 * scipy.sparse.csr_matrix((2, 3)))
    yield from all_kinds("zeros.npz", scipy.sparse.csr_matrix((2, 3)))


def matlab():
    arrays = {"S": SPARSE, "flags": SPARSE > 0.5, "single": WIDE.astype("f4"), "small": (9 * WIDE).astype("i2")}
    for compressed in False, True:
        scipy.io.savemat(f"named{compressed}.mat", {"A": SQUARE, "b": VECTOR}, do_compression=compressed)
        yield from named_arrays(f"named{compressed}.mat")
        scipy.io.savemat(
            f"types{compressed}.mat", {**arrays, "Problem": {"A": SPARSE, "b": VECTOR}}, do_compression=compressed
        )
        for name, array in {**arrays, "Problem.A": SPARSE, "Problem/b": VECTOR[None]}.items():
            yield from all_kinds(f"types{compressed}.mat:{name}", array.astype(float))
        yield Case("vector", f"types{compressed}.mat", VECTOR)
    with h5py.File("v73.mat", "w", userblock_size=512) as file:
        for name, array in [("A", SQUARE), ("b", VECTOR[None])]:
            file.create_dataset(name, data=array.T, compression="gzip").attrs["MATLAB_class"] = np.bytes_("double")
    yield from named_arrays("v73.mat")


def hdf5():
    with h5py.File("named.h5", "w") as file:
        file["A"], file["b"] = SQUARE, VECTOR
    yield from named_arrays("named.h5")
    with h5py.File("nested.h5", "w") as file:
        file.create_dataset("run/1/wide", data=WIDE.astype(">f4"), chunks=(1, 2), compression="gzip")
        file["flags"], file["records"] = WIDE > 0, RECORDS
        for matrix in SPARSE, SPARSE.tocsc():
            group = file.create_group(matrix.format)
            group.update(data=matrix.data, indices=matrix.indices, indptr=matrix.indptr)
            group.attrs.update({"shape": matrix.shape, "encoding-type": f"{matrix.format}_matrix"})
    for name, array in [("/run/1/wide", WIDE.astype("f4")), ("flags", WIDE > 0), ("csr", SPARSE), ("csc", SPARSE)]:
        yield from all_kinds(f"nested.h5:{name}", array.astype(float))
    yield Case("table", "nested.h5:records", RECORD_TABLE)
    yield Case("matrix", "nested.h5", "the file holds 'csc', 'csr', 'flags', 'records', 'run/1/wide'")


def petsc_binary():
    def write(name, width, indices, values):
        return saved(f"{name}{width}.bin", np.array(indices, f">i{width}").tobytes() + values.astype(">f8").tobytes())

    for width in 4, 8:
        indices = [1211216, *SPARSE.shape, SPARSE.nnz, *np.diff(SPARSE.indptr), *SPARSE.indices]
        yield from all_kinds(write("sparse", width, indices, SPARSE.data), SPARSE)
        yield from all_kinds(write("dense", width, [1211216, 4, 4, -1], SQUARE), SQUARE)
        yield from all_kinds(write("vector", width, [1211214, 4], VECTOR), VECTOR[:, None])


def libsvm():
    labels = np.arange(6.0) - 2
    for base in 0, 1:
        rows = [" ".join(f"{j + base}:{float(v)!r}" for j, v in zip(r.indices, r.data, strict=True)) for r in SPARSE]
        lines = [f"{label:+g} {'qid:3 ' * base}{row} # a remark" for label, row in zip(labels, rows, strict=True)]
        name = saved(f"base{base}.libsvm", "# made by a test\n" + "\r\n".join(lines))
        yield Case("matrix", name, SPARSE)
        yield Case("vector", name, labels)
        yield Case("matrix", f"{name}:y", scipy.sparse.csr_matrix(labels[:, None]))
        yield Case("table", name, {"y": labels, **{f"x{j + base}": SPARSE.toarray()[:, j] for j in range(4)}})
    yield Case("matrix", saved("bare.libsvm", "1\n-1\n1 2:5\n"), scipy.sparse.csr_matrix([[0, 0], [0, 0], [0, 5]]))


def delimited():
    for number, delimiter in enumerate([" ", ",", ", ", "\t", ";", "|"]):
        for name, matrix in [("square", SQUARE), ("row", VECTOR[None]), ("column", VECTOR[:, None])]:
            np.savetxt(f"{name}{number}.txt", matrix, delimiter=delimiter)
            yield from all_kinds(f"{name}{number}.txt", matrix)
    np.savetxt("named.csv.gz", np.c_[SQUARE, VECTOR], delimiter=",", header="A1,A2,A3,A4,b")
    yield Case("table", "named.csv.gz", SIDE_BY_SIDE)
    yield Case("vector", "named.csv.gz", VECTOR)
    yield Case("vector", "named.csv.gz:a2", SQUARE[:, 1])
    text = 'Title;;\r\n\r\nname;"x; y";z\r\n"a ""b""";1.234,5;NA\r\nc;-2,5e3;7\r\n'
    yield Case("table", saved("sheet.csv", text), {"name": ['a "b"', "c"], "x; y": [1234.5, -2500], "z": [None, 7]})


FORMATS = [matrix_market, npy, npz, matlab, hdf5, petsc_binary, libsvm, delimited]
