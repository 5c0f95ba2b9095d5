"""Which input's scatter drives a failure: d ln(probability) / d ln(standard deviation), its mean held."""

from functools import partial

import numpy as np
from scipy.special import ndtri

from workbench.inputs.rescaling import STEP, Rescaling
from workbench.problem import Array, Responses
from workbench.problem.quantity import UNDEFINED
from workbench.reliability.margin import CEILING, Margin
from workbench.reliability.quantile import scatter, window
from workbench.reliability.replicates import half_width
from workbench.reliability.sampler import FLOOR, Sample, Sampler
from workbench.reliability.scenario import Scenario

POINTS = 4096  # in each replicate
FEWEST, MOST = 3, 32  # replicates
TOLERANCE = 0.025  # of the largest sensitivity, for the 95% interval of each
MOST_VALUES = 1 << 21  # points times inputs, beyond which the time would be noticed
MOST_SCORED = 16  # inputs. The score's noise is alike for all, so among many it drowns the small values
WINDOW = 0.4  # of the probability: the points on either side of the limit state that stand for it


def scatter_sensitivity(
    margin: Margin, responses: Responses, design: Array, level: float, rough: bool = False
) -> dict[str, float]:
    """By continuous random input, in the worst case of any intervals and at the best fit of any test data."""
    inputs, sampler = margin.inputs, margin.samplers[0]
    groups = inputs.groups(name for name in inputs.random if name not in inputs.discrete)
    reaching = inputs.sources(margin.limit.state.variables)
    rescalings = [
        Rescaling(inputs, names, design) for names in groups.values() if reaching.intersection(names)
    ]
    if not rescalings:
        return {}
    scenario = margin.scenarios(responses, design, min(level, CEILING), fine=False)[0]
    sampler.adapt(partial(scenario.values, responses))
    most = (
        1
        if rough
        else int(np.clip(MOST_VALUES / POINTS / sum(len(each.names) for each in rescalings), FEWEST, MOST))
    )
    estimates: list[Array] = []
    for index in range(most):
        estimate = _estimate(responses, scenario, sampler, sampler.draw(POINTS, index + 1), rescalings)
        if estimate is None:
            return {}
        estimates.append(estimate)
        mean = np.mean(estimates, axis=0)
        error = max(map(half_width, np.transpose(estimates)))
        if len(estimates) >= FEWEST and error <= TOLERANCE * np.abs(mean).max():
            break
    # A mere partner in a copula has no effect, and its estimate would be noise.
    moving = margin.limit.state.variables
    return dict.fromkeys(groups, 0.0) | {
        inputs.group(each.names[0]): float(v)
        for each, v in zip(rescalings, mean, strict=True)
        if moving.intersection(each.names)
    }


def _estimate(
    responses: Responses, scenario: Scenario, sampler: Sampler, sample: Sample, rescalings: list[Rescaling]
) -> Array | None:
    """By the score function where there is one, and otherwise by how the limit state itself moves."""
    inputs, values, weights = responses.inputs, scenario.values(responses, sample.u), sample.weights
    failing = values > 0
    probability = float(weights[failing].sum())
    if probability < FLOOR:
        return None
    if failing.all():
        return np.zeros(len(rescalings))
    # The score's mean is zero, so the rarer of the two events gives the same answer with less noise.
    rows, sign = (failing, 1.0) if probability < 0.5 else (~failing, -1.0)
    u = sample.u[rows]
    u[:, sampler.unseen] = ndtri(np.random.default_rng(len(u)).random((len(u), len(sampler.unseen))))
    X = inputs.realise(scenario.design, u)

    level = min(probability, CEILING)
    near, shares = window(values, weights, level, WINDOW)
    spread = scatter(values, weights, level)
    smooth = 0 < spread < UNDEFINED / 8
    rates: list[Array | float] = []
    at_limit = scenario.realise(inputs, sample.u[near])
    for each in rescalings:
        if each.scored and (sum(len(other.names) for other in rescalings) <= MOST_SCORED or not smooth):
            rates.append(sign * weights[rows] @ each.score(X) / probability)
        elif smooth:
            # Only the variables that move are realised again, or the time grows with the inputs squared.
            narrowed = scenario.realise(each.narrowed, sample.u[near], only=each.moved)
            moved = responses(scenario.state, np.where(np.isin(inputs.names, each.moved), narrowed, at_limit))
            rates.append(shares @ (values[near] - moved) / STEP / spread)
        else:
            rates.append(np.nan)
    return np.array(rates)
