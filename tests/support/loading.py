"""Has the library load many files in one launch, and compares what it read with what was written."""

import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import scipy.sparse

from support.programs import BUILD, run


@dataclass
class Case:
    """`kind` is matrix, vector or table. `expected` is an array; for a table, a dict of columns, with None for a
    missing cell; a part of the message of a refusal; or None if any outcome will do."""

    kind: str
    source: object
    expected: object
    options: str = ""


def join_table(parts):
    assert all(part["columns"] == parts[0]["columns"] for part in parts)
    values = np.hstack([np.reshape(part["values"], (len(part["columns"]), -1)) for part in parts])
    table = []
    for (numbers, missing, name, *levels), column in zip(parts[0]["columns"], values, strict=True):
        assert missing == np.isnan(column).sum() and (levels or numbers + missing == len(column))
        assert levels == sorted(set(levels))
        table.append((name, [None if np.isnan(v) else levels[int(v)] if levels else v for v in column]))
    return table[parts[0]["found"] :][:1] if parts[0]["found"] >= 0 else table


def join(kind, parts):
    if any("refusal" in part for part in parts):
        assert all(part == parts[0] for part in parts), parts
        return parts[0]["refusal"]
    if kind == "table":
        return join_table(parts)
    if kind == "vector":
        return np.concatenate([part["values"] for part in parts])
    shares = [((p["values"], p["column"], p["start"]), (len(p["start"]) - 1, p["columns"])) for p in parts]
    matrix = scipy.sparse.vstack([scipy.sparse.csr_matrix(*share, dtype=float) for share in shares])
    return matrix if parts[0]["sparse"] else matrix.toarray()


def load(cases, ranks=1):
    Path("requests").write_text("".join(f"{case.kind}\t{case.options}\t{case.source}\n" for case in cases))
    run(BUILD / "tools/load_files", "-requests", "requests", ranks=ranks)
    answers = [Path(f"answers.{rank}").read_bytes().splitlines() for rank in range(ranks)]
    return [
        join(case.kind, [json.loads(line.decode(errors="replace")) for line in lines])
        for case, *lines in zip(cases, *answers, strict=True)
    ]


def agrees(case, answer):
    expected = case.expected
    if isinstance(answer, str):
        return answer.startswith(f"{case.source}: ") and (
            expected is None or isinstance(expected, str) and expected in answer
        )
    if expected is None or isinstance(expected, str):
        return expected is None
    if case.kind == "table":
        return answer == [(name, list(column)) for name, column in expected.items()]
    if scipy.sparse.issparse(expected):
        return scipy.sparse.issparse(answer) and answer.shape == expected.shape and (answer != expected).nnz == 0
    return np.array_equal(answer, expected)


def check(cases, ranks=1):
    """Every value must be right to the last bit, and a sparse matrix must stay sparse."""
    assert cases
    answers = load(cases, ranks)
    wrong = [
        f"{case.kind} {case.source} {case.options}: expected {str(case.expected)[:200]}, got {str(answer)[:300]}"
        for case, answer in zip(cases, answers, strict=True)
        if not agrees(case, answer)
    ]
    assert not wrong, f"{len(wrong)} of {len(cases)} are wrong:\n" + "\n".join(wrong[:40])
    return answers


def saved(name, content):
    Path(name).write_bytes(content.encode() if isinstance(content, str) else content)
    return name


def numbered(matrix, prefix="V"):
    return {f"{prefix}{j + 1}": column for j, column in enumerate(np.asarray(matrix, float).T)}
