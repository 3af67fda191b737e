"""What a call returns."""

from typing import Any

COUNTS = {"iterations", "regions", "rows", "path_points", "state_solves", "impulses"}


class Result:
    """The outputs of a job, under the names that they have in the command's result file.

    Arrays are NumPy's, or petsc4py Vecs if an input came from petsc4py. `vars(result)` lists all that this job has.
    """

    x: Any
    """The solution."""
    y: Any
    """Λx, with exact zeros."""
    objective: float
    converged: bool
    beta: float
    iterations: int
    solve_seconds: float
    report: str
    """What the command would print, on the first rank."""

    def __init__(self, outputs: dict[str, Any]) -> None:
        vars(self).update(outputs, converged=bool(outputs["converged"]))
        vars(self).update({name: int(outputs[name]) for name in COUNTS & outputs.keys()})

    def __getattr__(self, name: str) -> Any:
        raise AttributeError(f"This result has no '{name}', but {', '.join(vars(self))}")

    def __repr__(self) -> str:
        def brief(value: Any) -> str:
            return repr(value) if isinstance(value, int | float | tuple) else f"<{getattr(value, 'shape', 'Vec')}>"

        shown = (f"{name}={brief(value)}" for name, value in vars(self).items() if name != "report")
        return f"Result({', '.join(shown)})"
