"""Studies of models that differ from run to run, against closed forms."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from numpy.random import default_rng
from scipy import stats

from workbench import InputError, Study
from workbench.results.export import export_result

pytestmark = pytest.mark.answer_only


def study(variables, function, fails_when, budget, target=None, **keys):
    constraints = {name: {"fails_when": text, "max_probability": target} for name, text in fails_when.items()}
    model = {"python": function, "stochastic": True}
    return Study(variables, model=model, constraints=constraints, budget=budget, **keys)


def holds(result, name, truth, widest=1.2):
    """`widest` is a share of the width that direct sampling has for as many runs."""
    (low, high), runs = result.to_dict()["constraints"][name]["bounds"], len(result.runs)
    direct = stats.binomtest(round(runs * truth), runs).proportion_ci()
    return low < truth < high and high - low < widest * (direct.high - direct.low)


def summed(a, b, seed):
    return {"y": a + 0.5 * b + 0.6 * default_rng(seed).standard_normal()}


@pytest.mark.analysed
def test_scatter_counts_towards_failure_and_the_report_says_how_much(tmp_path):
    variables, spread = {"a": stats.norm(), "b": stats.norm()}, 1.61**0.5
    result = study(variables, summed, {"high": "y > 2.6"}, 400, out=tmp_path).assess()
    assert result.status == "converged"
    assert holds(result, "high", truth := stats.norm.sf(2.6 / spread), 0.5)
    centre = np.linspace(-6, 2.6, 2000)
    by_scatter = np.trapezoid(
        stats.norm.pdf(centre, scale=1.25**0.5) * stats.norm.sf(2.6, centre, 0.6), centre
    )
    share = result.to_dict()["constraints"]["high"]["run_to_run_share"]
    assert share == pytest.approx(by_scatter / truth, abs=0.1)
    assert f"high: {share:.0%} of its failures" in str(result)
    variance = result.to_dict()["outputs"]["y"]["total_order"]
    assert variance["run-to-run scatter"] == pytest.approx(0.36 / 1.61, abs=0.07)
    again = study(variables, summed, {"high": "y > 2.6"}, 500, out=tmp_path).assess()
    assert (again.status, len(again.runs)) == ("converged", len(result.runs))
    with pytest.raises(InputError, match=r"y is that of a stochastic model.*surrogates/"):
        export_result(again, tmp_path / "y.c", "c")


@pytest.mark.analysed
def test_wide_bounds_leave_a_design_point():
    result = study({"a": stats.norm(), "b": stats.norm()}, summed, {"high": "y > 2.6"}, 40).assess()
    point = result.to_dict()["constraints"]["high"]["design_point"]
    assert (point["a"], point["b"]) == pytest.approx((2.6 / 1.61, 1.3 / 1.61), abs=0.4)


def counted(rate, seed):
    return {"faults": int(default_rng(seed).poisson(rate))}


def test_a_count_fails_at_the_right_whole_number_and_needs_no_scattering_input():
    result = study({"rate": 2.0}, counted, {"over": "faults > 4", "from": "faults >= 4"}, 250).assess()
    assert holds(result, "over", stats.poisson(2).sf(4))
    assert holds(result, "from", stats.poisson(2).sf(3))
    assert result.runs.seed.is_unique


def test_what_if_raises_a_thin_tail_as_an_assessment_does():
    """Each measures the doubt on a sample of its own."""
    few = study({"a": stats.norm(0, 0.3), "b": 0.0}, summed, {"high": "y > 1.5"}, 50)
    assessed = few.assess().constraints.probability["high"]
    assert few.what_if({}).constraints.probability["high"] == pytest.approx(assessed, rel=0.05)


def paired(a, seed):
    first, second = default_rng(seed).standard_normal(2)
    return {"u": 0.5 * a + first, "v": 0.3 * a + 0.8 * first + 0.6 * second, "mass": 3 + a * a}


def test_the_outputs_of_one_run_keep_their_dependence():
    """Independent scatter would give a quarter of the first, and a fifth of the second."""
    failures = {"both": "u > 1.6 and v > 1.5", "sum": "u + v > 4", "heavy": "mass > 9"}
    result = study({"a": stats.norm()}, paired, failures, 200).assess()
    assert holds(
        result, "both", stats.multivariate_normal([0, 0], [[1.25, 0.95], [0.95, 1.09]]).cdf([-1.6, -1.5])
    )
    assert holds(result, "sum", stats.norm.sf(4 / 4.24**0.5))
    assert holds(result, "heavy", 2 * stats.norm.sf(6**0.5), 0.05)


def plate(t, load, wear, seed):
    return {"stress": load * wear / t * default_rng(seed).lognormal(0, 0.08)}


def test_an_optimum_meets_its_target_in_the_worst_case():
    variables = {
        "t": {"design": [1, 5]},
        "load": stats.lognorm(0.2, scale=2),
        "wear": {"interval": [0.9, 1.1]},
    }
    result = study(variables, plate, {"yield": "stress > 1.5"}, 400, 0.03, objective={"minimize": "t"}).run()
    assert result.status == "converged"
    assert holds(
        result, "yield", stats.norm.sf(np.log(1.5 * result.design["t"] / 2.2) / np.hypot(0.2, 0.08)), 0.5
    )


def test_only_what_depends_on_the_model_gets_the_coarse_precision():
    failures = {"high": "y > 2.6", "plain": "a > 2"}
    problem = study({"a": stats.norm(), "b": 1.0}, summed, failures, 0)._problem
    assert [problem.precision(limit.state) for limit in problem.limits] == [0.3, 0.05]
    stated = study({"a": stats.norm(), "b": 1.0}, summed, failures, 0, method={"precision": 0.05})._problem
    assert stated.precision(stated.limits[0].state) == 0.05


@pytest.mark.parametrize(
    ("fails_when", "keys", "message"),
    [
        ("y > 2", {"method": {"surrogate": "kriging"}}, "surrogate of its own"),
        ("y > 2", {"method": {"screening": True}}, "method.screening"),
        ("y > 2", {"method": {"reliability": "form"}}, "form gives no bounds"),
        ("max(y - c) > 2", {}, "cannot also name 'c'"),
    ],
)
def test_a_mix_that_is_not_supported_is_refused_before_any_run(fails_when, keys, message):
    with pytest.raises(InputError, match=message):
        study(
            {"a": stats.norm(), "b": stats.norm(), "c": stats.norm()}, summed, {"high": fails_when}, 0, **keys
        )


def test_the_simpy_line_agrees_with_direct_sampling(tmp_path):
    """Of 3,000 shifts at this design, 248 made fewer than 200 parts."""
    shutil.copytree(Path(__file__).parents[3] / "studies" / "production_line", folder := tmp_path / "line")
    (file := folder / "study.toml").write_text(file.read_text().replace("budget = 1500", "budget = 100"))
    result = Study.load(file).assess({"cycle": 1.9, "buffer": 6})
    assert holds(result, "short", 248 / 3000)
