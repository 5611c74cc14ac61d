from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from search_tools import posed

from cultc.compiler.blueprints.reader import load_blueprint
from cultc.tuning.aiming import neglect_of, slopes_of
from cultc.tuning.drafts.draft import record
from cultc.tuning.scoring.score import SCORER


def test_the_slopes_add_up_to_each_term_times_its_faults():
    (chain,) = posed(blueprint="cs-grid").search.chains
    draft = chain.present
    slopes = slopes_of(chain.task, draft, record(SCORER), np.arange(draft["depth"] + 1))
    assert slopes.sum() == pytest.approx(2 * draft["rough_low"] + 3 * draft["rough_third"], rel=0.005)


def test_edits_go_to_a_long_wait_and_some_go_everywhere():
    state = load_blueprint("cs-grid").state
    stage = posed(blueprint=replace(state, steps=(*state.steps, *[()] * 10)))
    neglect = neglect_of(stage.search.leader.task, stage.draft, record(SCORER))
    assert neglect[len(state.steps) - 1] < 0.1 + neglect[: len(state.steps)].min() < neglect[:20].min()
    assert neglect.max() < 1 and not neglect[len(state.steps) + 10 :].any()


def test_edits_keep_away_from_neglected_steps():
    def changed(neglected):
        (chain,) = posed(blueprint="cs-grid", layout="grid").search.chains

        def early():
            count = chain.present["count"]
            return Counter(chain.present["ops"][:count][chain.present["times"][:count] < 20].tolist())

        before, chain._settings["neglect"][:neglected] = early(), 1
        chain.advance(10_000, 0.02, 0, 0)
        return (before - early()).total()

    assert 3 * changed(30) < changed(0)
