"""decoded sampling, direct and rare; active noise, one core"""

from benchmarks import measure

_CS = "simulate --schedule 624 --gadgets lean --escape 11 --seed 1 --json"
# Settings that direct shots can reach too: flags, and shots.
_BOTH = {
    "T, D = 5, p = 0.003, 30 dB": ("414 --gadgets lean --escape 5 --p 0.003 --gap 30", 10**7),
    "T, D = 9, p = 0.002, 10 dB": ("414 --gadgets tuned --escape 9 --p 0.002 --gap 10", 4 * 10**6),
    "CS, D = 7, p = 0.002, 20 dB, measured": (
        "624 --gadgets tuned --escape 7 --p 0.002 --gap 20 --gap-rule measured",
        6 * 10**6,
    ),
    "CS, D = 5, uniform, 0 dB": ("624 --escape 5 --noise uniform", 2 * 10**6),
    "CCZ, D = 5, p = 0.002, 10 dB": ("734 --gadgets lean --escape 5 --p 0.002 --gap 10", 4 * 10**6),
    "T on color19, D = 7, p = 0.003, 5 dB": (
        "C1>C1,C1>C1,C1 --block color19 --gadgets tuned --escape 7 --p 0.003 --gap 5",
        10**7,
    ),
}


def run() -> None:
    direct = measure.cultc(f"{_CS} --shots 2000000")
    measure.show("lean CS, D = 11: direct attempts", 2e6 / direct.seconds, "shots/s")
    rare = measure.cultc(f"{_CS.replace('lean', 'tuned')} --gap 55 --precision 0.3")
    measure.show(f"tuned CS at 55 dB, {rare.json['infidelity']:.2g}, to 30%", rare.seconds, "s")
    measure.show("  peak memory", rare.peak_mib, "MiB", at_most=2048)
    if old := measure.release():
        rate = 200_000 / measure.cultc(f"{_CS} --shots 200000", folder=old).seconds
        measure.show("direct rate over release 872af30's", 2e6 / direct.seconds / rate, "x")
        theirs = (1.96 / 0.3) ** 2 / rare.json["infidelity"] / rare.json["acceptance"] / rate
        measure.show(
            "release 872af30's time to 30%, extrapolated, over cultc's", theirs / rare.seconds, "x", at_least=100
        )
    compare(_BOTH)


def compare(settings: dict[str, tuple[str, int]]) -> None:
    for name, (flags, shots) in settings.items():
        plain, planted = (
            measure.cultc(f"simulate --schedule {flags} --seed 1 --json {how}").json
            for how in (f"--shots {shots}", "--precision 0.1")
        )
        intervals = plain["infidelity_interval"], planted["infidelity_interval"]
        apart = measure.apart(plain["infidelity"], planted["infidelity"], *intervals)
        print(
            f"  {name}: direct {plain['infidelity']:.3g} from {plain['errors']} errors, "
            f"{planted['estimator']} {planted['infidelity']:.3g}"
        )
        measure.show("  their difference over its 95% margin", apart, at_most=1)
