"""The record code of a schedule, and the design of a schedule for a resource."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

from cultc.base.errors import InputError, choose, whole
from cultc.base.progress import clock
from cultc.codes.blocks.catalogue import DEFAULT, BlockLike, load_block
from cultc.codes.record.code import RecordCode
from cultc.codes.record.labels import MAX_K, label, parities, parity
from cultc.codes.record.parse import ScheduleLike, parse_schedule
from cultc.codes.record.schedule import with_rounds
from cultc.codes.resources.resource import ResourceLike, form_of, load_resource
from cultc.compiler.options import GATE_SETS
from cultc.compiler.schedules.gadget_sets import GADGET_SETS, kit_for

if TYPE_CHECKING:
    from cultc.codes.record.design import Design


def record_code(schedule: ScheduleLike) -> RecordCode:
    """The code of a schedule, given as `compile` takes it or as a generator matrix."""
    return parse_schedule(schedule).code


def design(
    distance: int,
    *,
    k: int | None = None,
    resource: ResourceLike | None = None,
    costs: Mapping[str, float] | None = None,
    gadgets: str = "paper",
    gates: str = "native",
    time_limit: float = 60,
    block: BlockLike = DEFAULT.name,
    progress: bool = False,
) -> "Design":
    """The cheapest schedule whose record has at least this distance.

    Args:
        distance: The record distance.
        k: The number of branch bits. Checks then cost 1 each, unless `costs` says otherwise.
        resource: In place of k. Each check then costs its compiled locations, with `gadgets` and `gates`.
        costs: The cost of every check by label. With a resource, these replace the compiled costs that they name.
        time_limit: Seconds after which the best schedule so far is returned, with its gap.
        block: The block code. It sets the compiled costs, and how many detection rounds the schedule needs.
        progress: Whether to show the time on stderr.
    """
    from cultc.codes.record.design import optimal_design  # SciPy is slow to load.

    code = load_block(block)
    if resource is not None:
        resource = load_resource(resource)
        if k not in (None, resource.k):
            raise InputError(f"k = {k} does not fit the resource, which has k = {resource.k}")
        k, form = resource.k, form_of(resource)
        gadgets = choose("gadgets", gadgets, GADGET_SETS)
        cat = kit_for(code, gadgets).wiring.cat
        chosen, native = GADGET_SETS[gadgets], choose("gates", gates, GATE_SETS) == "native"
        given = {parity(name) for name in costs or {}}
        compiled = {
            label(v): cat.locations + code.n * len(chosen.checks(form, [[v]], native)[0])
            for v in parities(k)
            if v not in given
        }
        costs = {**compiled, **(costs or {})}
    if k is None:
        raise InputError("give the number of branch bits with --k, or a --resource")
    with clock(progress, "designing"):
        best = optimal_design(whole("k", k, 1, MAX_K), distance, costs, time_limit)
    if code.distance <= DEFAULT.distance:
        return best
    return replace(best, schedule=str(with_rounds(parse_schedule(best.schedule), code.distance)))
