import inspect
import json
import math

import numpy as np
import pandas as pd
import pytest

from workbench.errors import InputError
from workbench.simulators import Ledger, Model, Runner
from workbench.simulators.seeds import REPEAT, SEED_KEY, fresh_seeds


def draw(x, y, seed=None):
    return {"g": x + np.random.default_rng(seed).normal()}


def test_seeds_are_distinct_uniform_and_go_on_where_a_study_stopped():
    seeds = [seed for seed, _ in zip(fresh_seeds(3, "a", ()), range(4000), strict=False)]
    assert len(set(seeds)) == 4000 and min(seeds) > 0 and max(seeds) < 2**31
    assert np.mean(seeds) / 2**31 == pytest.approx(0.5, abs=4 / math.sqrt(12 * 4000))
    assert next(fresh_seeds(3, "a", seeds[:7])) == seeds[7]
    assert {next(fresh_seeds(4, "a", ())), next(fresh_seeds(3, "b", ()))}.isdisjoint(seeds)


@pytest.mark.parametrize(("workers", "vectorized"), [(1, False), (1, True), (2, False)])
def test_repeats_have_their_own_seeds_and_are_not_paid_twice(bench, workers, vectorized):
    bench.write("model.py", f"import numpy as np\n{inspect.getsource(draw)}")
    simulator = bench.bind(python="model.py:draw", stochastic=True, vectorized=vectorized)
    first = bench.run(simulator, [1, 1, 2], workers=workers)
    again = bench.run(simulator, [1, 1, 1])
    assert simulator.inputs == ("x", "y") and again[:2] == first[:2]
    runs = Ledger(bench.out).runs()
    assert len({run.seed for run in runs}) == len(runs) == 4
    assert [run.outputs for run in runs] == [draw(**run.inputs, seed=run.seed) for run in runs]
    assert Ledger(bench.out).to_frame().seed.tolist() == [run.seed for run in runs]


def test_a_command_gets_the_whole_seed_only_where_it_is_named(bench):
    bench.write("deck.tpl", "{{x}} {{y}} {{seed}}|{{seed:12}}")
    named = bench.solver("answer(g=seed)", templates="deck.tpl", number_format=".3g", stochastic=True)
    (run,) = bench.run(named, [1])
    assert (bench.out / "runs/00001/deck").read_text() == f"1 0.5 {run.seed}|{run.seed:12d}"
    assert run.outputs["g"] == run.seed and "seed" not in named.rounds
    bench.run(bench.solver("answer(g=x)", stochastic=True), [2], changed="keep")
    assert json.loads((bench.out / "runs/00002/inputs.json").read_text()) == {"x": 2, "y": 0.5}
    assert bench.solver("answer(g=x)", stochastic=True, inputs=["x", "seed"]).takes_seed
    assert not bench.bind(python=lambda **given: given, stochastic=True).takes_seed


def test_a_run_that_was_cut_short_is_taken_up_with_its_seed(bench):
    simulator = bench.bind(python=draw, stochastic=True)
    with Ledger(bench.out) as ledger:
        ledger.adopt(simulator)
        ledger.start({"x": 1.0, "y": 0.5, SEED_KEY: 77})
    assert [run.seed for run in bench.run(simulator, [1])] == [77] and Ledger(bench.out).total == 1


def test_mistakes_with_seeds_are_refused_with_their_cure(bench):
    def needing(x, seed):
        return {"g": x}

    bench.write("deck.tpl", "{{x}} {{seed:8}}")
    with pytest.raises(InputError, match="add stochastic = true"):
        bench.bind(python=needing)
    with pytest.raises(InputError, match="line 1: a seed has up to 10 digits"):
        bench.solver("", templates="deck.tpl", stochastic=True)
    with pytest.raises(InputError, match="Remove that variable"):
        Model(python=needing, stochastic=True).bind(bench.folder, ["x", "seed"])
    assert Model(python=needing).bind(bench.folder, ["x", "seed"]).inputs == ("x", "seed")


def test_stored_runs_stay_when_a_model_is_declared_stochastic_unless_they_shared_one_draw(bench):
    def fixed(x, y, seed=0):
        return draw(x, y, seed)

    old = bench.run(bench.bind(python=draw), [1])
    both = bench.run(bench.bind(python=draw, stochastic=True), [1, 1])
    assert both[0] == old[0] and both[1].seed
    bench.run(bench.bind(python=fixed), [1], changed="set-aside")
    with pytest.raises(InputError, match="a seed in place of the default"):
        bench.run(bench.bind(python=fixed, stochastic=True), [1])


def by_hand(bench, **keys):
    ledger, simulator = Ledger(), bench.bind(outputs=["g"], **keys)
    ledger.adopt(simulator)
    return ledger, lambda **columns: ledger.tell(pd.DataFrame({"y": 0.5} | columns), simulator, ["g"])


def test_told_repeats_are_known_by_their_seeds(bench):
    ledger, tell = by_hand(bench, stochastic=True)
    ledger.ask([{"x": math.pi, "y": 0.5, SEED_KEY: seed} for seed in (5, 6, 7)], ["a", "b", "c"])
    assert tell(x=3.142, seed=[99, 5], g=[1, 1]).matched == 2
    assert [(run.seed, run.purpose) for run in ledger.runs()] == [(99, "b"), (5, "a")]
    assert [point[SEED_KEY] for point in ledger.asked()] == [7]
    told = tell(x=3.142, seed=[99, 5, 7], g=[1, 1, "lost"])
    assert (told.added, told.known, len(ledger.asked())) == (0, 2, 1)
    with pytest.raises(InputError, match="Both have the seed 5"):
        tell(x=3.142, seed=[5], g=[2])
    with pytest.raises(InputError, match="not a whole number"):
        tell(x=1, seed=[0.5], g=[2])


def test_told_repeats_without_seeds_are_known_by_their_results(bench):
    ledger, tell = by_hand(bench, stochastic=True)
    ledger.ask([{"x": 1, "y": 0.5, SEED_KEY: seed} for seed in (5, 6, 7)])
    assert tell(x=1, g=[1.25, 1.25]).matched == 2
    told = tell(x=1, g=[1.25, 1.25, 1.25, 2.5, 3])
    assert (told.added, told.matched, told.known) == (3, 1, 2) and not ledger.asked()
    assert "with a column seed" in tell(x=1, g=[3]).notes[0]
    assert [run.outputs["g"] for run in ledger.runs()] == [1.25, 1.25, 1.25, 2.5, 3]


@pytest.mark.parametrize("result", [1.5, 4.5])
def test_the_repeat_of_an_undeclared_model_is_told_in_a_table_that_grows(bench, result):
    ledger, tell = by_hand(bench)
    tell(x=[1, 2], g=[1.5, 2.5])
    with pytest.raises(InputError, match="stochastic = true"):
        tell(x=[1], g=[4.5])
    ledger.ask([{"x": 1, "y": 0.5, SEED_KEY: REPEAT}])
    assert tell(x=[1, 2], g=[1.5, 2.5]).added == 0 and ledger.asked()
    assert tell(x=[1, 2, 1], g=[1.5, 2.5, result]).matched == 1 and not ledger.asked()
    assert tell(x=[1, 2, 1], g=[1.5, 2.5, result]).known == 3
    assert "seed" not in ledger.to_frame()


def test_a_failed_run_is_tried_again_with_its_seed(bench):
    simulator = bench.bind(python=lambda x, seed: {"g": 1 / x}, stochastic=True)
    _, failed = bench.run(simulator, [1, 0])
    with Ledger(bench.out) as ledger, Runner(simulator, ledger, ["g"]) as runner:
        runner.retry_failed()
        assert [run.seed for run in ledger.finished()[1:]] == [failed.seed] * 2
