"""The record code of a schedule, and the design of a schedule for a resource."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

from cultc.compiler.lowering import GADGET_SETS
from cultc.compiler.options import GATES
from cultc.errors import InputError, choose, whole
from cultc.logical.resource import ResourceLike, form_of, load_resource
from cultc.records.code import RecordCode
from cultc.records.labels import MAX_K, label, parities, parity
from cultc.records.parse import ScheduleLike, parse_schedule

if TYPE_CHECKING:
    from cultc.records.design import Design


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
) -> "Design":
    """The cheapest schedule whose record has at least this distance.

    Args:
        distance: The record distance.
        k: The number of branch bits. Checks then cost 1 each, unless `costs` says otherwise.
        resource: In place of k. Each check then costs its compiled locations, with `gadgets` and `gates`.
        costs: The cost of every check by label. With a resource, these replace the compiled costs that they name.
        time_limit: Seconds after which the best schedule so far is returned, with its gap.
    """
    from cultc.records.design import optimal_design  # SciPy is slow to load.

    if resource is not None:
        resource = load_resource(resource)
        if k not in (None, resource.k):
            raise InputError(f"k = {k} does not fit the resource, which has k = {resource.k}")
        k, form = resource.k, form_of(resource)
        chosen, native = GADGET_SETS[choose("gadgets", gadgets, GADGET_SETS)], choose("gates", gates, GATES) == "native"
        given = {parity(name) for name in costs or {}}
        compiled = {
            label(v): chosen.wiring.cat.locations
            + len(chosen.wiring.cat.controls) * len(chosen.checks(form, [[v]], native)[0])
            for v in parities(k)
            if v not in given
        }
        costs = {**compiled, **(costs or {})}
    if k is None:
        raise InputError("give the number of branch bits with --k, or a --resource")
    return optimal_design(whole("k", k, 1, MAX_K), distance, costs, time_limit)
