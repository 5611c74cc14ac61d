"""`plot`, `explore` and `analyse`: results with their figures. matplotlib loads only when one is drawn."""

import os
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

from cultc.api.explore import Exploration, base_options, search
from cultc.api.target import Target, inputs_of, subject_of
from cultc.base import files
from cultc.base.errors import InputError
from cultc.codes.blocks.catalogue import DEFAULT, BlockLike
from cultc.codes.resources.resource import ResourceLike
from cultc.figures.outputs import Outputs
from cultc.machines.noise_files import NoiseLike
from cultc.simulator.decoding.rules import RuleLike

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from cultc.api.analyse import Analysis


def plot(
    csv: files.PathLike | Iterable[files.PathLike] | Exploration,
    out: files.PathLike | None = None,
    *,
    panels: Sequence[str] = (),
    size: str | None = None,
    data: files.PathLike | None = None,
    title: str | None = None,
) -> "Figure":
    """Draw sweeps, with 95% intervals. An arrow or a dotted line is an upper limit.

    Args:
        csv: One sweep file or several, whose rows of the same task are added up. Or the result of `explore`.
        out: A PNG, SVG or PDF file to write.
        panels: Any of `acceptance`, `infidelity`, `residual`, `cost`, `gap` and `qubit-rounds`. The default is all
            that have data.
        size: `one-column` or `two-column`. The default is one column for one panel.
        data: A CSV file for the plotted numbers.
        title: In place of the figure's own. An empty one drops it.
    """
    from cultc.figures.frontier import frontier_figure
    from cultc.figures.rates import rates_figure
    from cultc.sweeps.points import read_points

    if isinstance(csv, Exploration):
        if panels:
            raise InputError("the figure of an exploration has no panels to choose")
        outputs = Outputs(out, data, size, title=title)
        return outputs.save(frontier_figure(csv, outputs))
    paths = [csv] if isinstance(csv, str | os.PathLike) else list(csv)
    outputs = Outputs(out, data, size, paths, title)
    return outputs.save(rates_figure(read_points(paths), panels, outputs))


def explore(
    resource: ResourceLike,
    *,
    noise: NoiseLike = "active",
    p: float = 0.001,
    gates: str = "native",
    gadgets: Sequence[str] | None = None,
    max_checks: int | None = None,
    max_candidates: int | None = None,
    seed: int = 0,
    workers: int | None = None,
    out: files.PathLike | None = None,
    block: BlockLike = DEFAULT.name,
    size: str | None = None,
    data: files.PathLike | None = None,
    progress: bool = False,
    title: str | None = None,
) -> Exploration:
    """Search multiplicities, check order, detection rounds and gadget sets, by Pareto local search.

    Args:
        resource, noise, p, gates, block: As for `compile`.
        gadgets: The gadget sets to try. The default is paper and lean, or tuned for a block of distance above 3.
        max_checks: The longest schedule. The default is two more than the baseline.
        max_candidates: Stop after trying this many protocols. The default is 600, or 40 for such a block.
        seed: Equal seeds give equal results.
        workers: Processes; the default is one a core. A script then needs `if __name__ == "__main__":`.
        out: A PNG, SVG or PDF file for a plot of the frontier.
        size, data, title: As for `plot`.
        progress: Whether to show a bar on stderr.
    """
    base = base_options(resource, gates, noise, p, block)
    outputs = Outputs(out, data, size, base.inputs)
    result = search(base, gadgets, max_checks, max_candidates, seed, workers, progress)
    if outputs:
        plot(result, out, size=size, data=data, title=title)
    return result


def analyse(
    circuit: Target,
    records: Any,
    *,
    postselect: RuleLike = "marked",
    reverse_bits: bool = False,
    out: files.PathLike | None = None,
    size: str | None = None,
    data: files.PathLike | None = None,
    title: str | None = None,
    progress: bool = False,
) -> "Analysis":
    """The acceptance and infidelity in a device's records, and each detector's rate beside the prediction.

    Args:
        circuit: The protocol, Stim circuit or circuit file that was run.
        records: A file or a list of files. Or an array of bits, or a result, counts or memory from Qiskit, Cirq or
            pytket, or a list of those.
        postselect: As for `simulate`.
        reverse_bits: Read each shot the other way round from what its form implies.
        out: A PNG, SVG or PDF file for the chip and the detectors. `size`, `data` and `title` are as for `plot`.

    Raises:
        InputError: The records cannot be read, or are not this circuit's measurements in this order.
    """
    from cultc.api import analyse  # numba is slow to load.
    from cultc.lab.sources import is_path, sources_in

    paths = list(filter(is_path, sources_in(records)))
    if circuit == "-" and "-" in paths:
        raise InputError("the circuit and the records cannot both be standard input")
    outputs, subject = Outputs(out, data, size, [*inputs_of(circuit), *paths], title), subject_of(circuit)
    result = analyse.analyse(subject, records, postselect, bool(reverse_bits), progress)
    if outputs:
        from cultc.figures.detectors import records_figure

        outputs.save(records_figure(subject, result, outputs))
    return result


analyze = analyse
