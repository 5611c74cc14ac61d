"""start-up against bare imports, and growth with the schedule's length"""

from functools import partial

import cultc
from benchmarks import measure
from cultc.compiler.schedules import lowering


def _compile(schedule: str, gadgets: str) -> None:
    lowering._planned.cache_clear()  # noqa: SLF001
    cultc.compile(schedule, gadgets=gadgets).text()


def run() -> None:
    imports = min(measure.python("-c", "import stim, numpy, networkx").seconds for _ in range(7))
    command = min(measure.cultc("compile --schedule 624").seconds for _ in range(7))
    measure.show("cultc compile --schedule 624", command, "s")
    measure.show("  over importing stim, numpy and networkx", command / imports, "x", at_most=3)
    if old := measure.release():
        for name, arguments in (("import cultc", "-c|import cultc"), ("compile", "-m|cultc|compile|--schedule|624")):
            now, then = (
                min(measure.python(*arguments.split("|"), folder=f).seconds for _ in range(7)) for f in (None, old)
            )
            measure.show(f"{name}, over release 872af30", now / then, "x", at_most=1)
    for gadgets in ("paper", "lean"):
        short, long = (
            min(measure.seconds(partial(_compile, schedule, gadgets)) for _ in range(7))
            for schedule in ("[6,2,4]", "[60,2,40]")
        )
        measure.show(f"60 checks over 6 checks, in process, {gadgets} gadgets", long / short, "x", at_most=12)
