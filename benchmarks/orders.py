"""exact enumeration to order 5, on one core; the CS circuit takes some minutes"""

from benchmarks import measure

_CASES = {
    "circuits/t-d5.stim": ([measure.ROOT / "circuits" / "t-d5.stim"], 120),
    "T on color17 alone": ("--schedule C1,C1|C1|C1|C1 --block color17 --gadgets tuned".split(), 1200),
    "circuits/cs-d5.stim": ([measure.ROOT / "circuits" / "cs-d5.stim"], 1200),
}


def run() -> None:
    for name, (arguments, limit) in _CASES.items():
        ran = measure.cultc("certify --max-order 5 --json", *arguments)
        sites = len(measure.cultc("inject --list --json", *arguments).json["locations"])
        measure.show(f"{name}, {sites} locations", ran.seconds, "s", at_most=limit)
        measure.show(f"  coefficient of p^{ran.json['fault_distance']}", ran.json["leading_coefficient"])
        measure.show("  peak memory", ran.peak_mib, "MiB", at_most=4096)
