"""The rates that a sweep's rows give."""

from dataclasses import dataclass
from typing import Any

import sinter

from cultc.sampling import statistics, strata
from cultc.sampling.statistics import Estimate, binomial
from cultc.sweeps.samplers import STRATA_SUFFIX


@dataclass(frozen=True)
class Point:
    metadata: dict[str, Any]
    acceptance: Estimate
    infidelity: Estimate | None
    residual_weight: Estimate | None
    cost: Estimate | None
    """Locations per accepted state."""
    tradeoff: list[tuple[float, Estimate]]
    """Acceptance and infidelity at each gap threshold."""


def point_of(row: sinter.TaskStats) -> Point:
    metadata = dict(row.json_metadata) if isinstance(row.json_metadata, dict) else {}
    counts, kept = row.custom_counts, row.shots - row.discards
    # Any sampler but cultc's runs Stim, which sees only the proxy.
    metadata["engine"] = "exact" if row.decoder.startswith("cultc-exact") else "proxy"
    if not row.decoder.startswith("cultc-"):
        metadata["decoder"] = row.decoder
    acceptance, infidelity = binomial(kept, row.shots), binomial(row.errors, kept)
    if row.decoder.endswith(STRATA_SUFFIX):
        kept, exact, weight = counts["direct_kept"], metadata.pop("exact_orders"), metadata.pop("strata_weight")
        acceptance = binomial(kept, counts["direct_shots"])
        infidelity = statistics.stratified(
            sum(exact), weight, counts["strata_errors"], strata.beyond(counts, "_shots"), kept, counts["direct_shots"]
        )
    residual, cost = None, None
    if found := statistics.residual_weight(counts):
        residual = Estimate(found[0], max(0, found[0] - 1.96 * found[1]), found[0] + 1.96 * found[1])
    if (locations := metadata.pop("locations", None)) and kept:
        cost = Estimate(locations / acceptance.value, locations / acceptance.high, locations / acceptance.low)
    tradeoff = [(passed / row.shots, binomial(errors, passed)) for _, passed, errors in statistics.by_gap(counts)]
    return Point(
        metadata, acceptance, infidelity if kept and metadata.get("end") != "open" else None, residual, cost, tradeoff
    )
