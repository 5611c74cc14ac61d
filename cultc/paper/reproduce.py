"""`reproduce`: every figure of the paper and its supplement."""

from cultc import files
from cultc.figures import canvas
from cultc.paper import circuits, theory
from cultc.paper.claim import Claim
from cultc.progress import bar

_SECTIONS = (
    theory.checks,
    theory.records,
    theory.optima,
    circuits.costs,
    circuits.qubit_steps,
    circuits.rates,
    circuits.witness,
)


def reproduce(out: files.PathLike | None = None, *, progress: bool = False) -> list[Claim]:
    """Each published figure beside cultc's, with a verdict. `out` is a PNG, SVG or PDF file for the data figures."""
    if out is not None:
        canvas.format_of(out)
    rows: list[Claim] = []
    with bar(progress, "reproducing", len(_SECTIONS)) as shown:
        for section in _SECTIONS:
            rows += section()
            shown.update()
    if out is not None:
        from cultc.paper.figure import paper_figure  # matplotlib is slow to load.

        canvas.save(paper_figure({row.claim: row for row in rows}), out)
    return rows
