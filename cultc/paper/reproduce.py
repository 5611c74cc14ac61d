"""`reproduce`: every figure of the paper and its supplement."""

from typing import TYPE_CHECKING

from cultc.base import files
from cultc.base.progress import bar
from cultc.figures.outputs import Outputs
from cultc.paper import circuits, theory
from cultc.paper.claim import Claim

if TYPE_CHECKING:
    from cultc.figures.sheet import Sheet

_SECTIONS = (
    theory.checks,
    theory.records,
    theory.optima,
    circuits.costs,
    circuits.qubit_steps,
    circuits.rates,
    circuits.witness,
)


class Claims(list[Claim]):
    """A list of claims that can draw the paper's data figures."""

    def figure(self, size: str | None = None) -> "Sheet":
        from cultc.paper.figure import paper_figure  # matplotlib is slow to load.

        return paper_figure({row.claim: row for row in self}, Outputs(None, None, size).width())


def reproduce(
    out: files.PathLike | None = None,
    *,
    size: str | None = None,
    data: files.PathLike | None = None,
    progress: bool = False,
) -> Claims:
    """Each published figure beside cultc's, with a verdict. `out`, `size` and `data` are as for `plot`."""
    outputs = Outputs(out, data, size)
    rows = Claims()
    with bar(progress, "reproducing", len(_SECTIONS)) as shown:
        for section in _SECTIONS:
            rows.extend(section())
            shown.update()
    if outputs:
        outputs.save(rows.figure(size))
    return rows
