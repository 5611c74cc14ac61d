"""Which estimator suits a circuit."""

from cultc.simulator.estimators import strata
from cultc.simulator.estimators.estimator import Estimator
from cultc.simulator.estimators.leaky import Leaky
from cultc.simulator.estimators.planted.estimator import Planted, behind_decoder
from cultc.simulator.estimators.strata import Strata
from cultc.simulator.estimators.walks import Walks, rare_events
from cultc.simulator.exact.events import MAX_EVENTS, TooMuchWork
from cultc.simulator.sampling.exact_engine import ExactEngine

ESTIMATORS: dict[str, type[Estimator]] = {"strata": Strata, "walks": Walks, "planted": Planted, "leaks": Leaky}


def estimator_for(engine: ExactEngine, precision: float) -> tuple[Estimator | None, str]:
    """The estimator that suits a circuit, and if that is none or a slow one, why. It is the same in every run."""
    obstacles = {
        "the circuit has no observable": not engine.signatures.program.observables,
        "the circuit has no noise": not engine.signatures.program.places,
        "it has leaks, and it is decoded": bool(engine.leaks and engine.decoder),
        "--end syndrome leaves errors uncorrected, so that they are not rare": engine.judge.reads_syndrome,
        f"a shot has {engine.faults.mean_events:.0f} faults, and the limit without a decoder is {MAX_EVENTS}": (
            engine.faults.mean_events >= MAX_EVENTS and not engine.decoder
        ),
    }
    if obstacle := next((cause for cause, holds in obstacles.items() if holds), ""):
        return None, obstacle
    exact = [] if engine.decoder or engine.leaks else strata.exact_orders(engine)
    try:
        if engine.leaks:
            return Leaky.of(engine), ""
        if engine.decoder and not engine.decoder.has_gap and (beyond := strata.past_corrected(engine)):
            return beyond, ""
        if engine.decoder:
            behind_decoder(engine)
            return Planted([], engine.judge.gap or 0), ""
        if not strata.suffices(engine, exact, precision):
            # If no three faults fail, harmless sets of four would keep the interval wide, so summing those pays.
            events = rare_events(engine, seconds=10 if any(exact) else 120)
            return Walks(exact, events.order, events.known()), ""
    except TooMuchWork as error:
        obstacle = str(error)
    return None if engine.decoder or engine.leaks else Strata(exact, strata.tail_weight(engine, exact)), obstacle
