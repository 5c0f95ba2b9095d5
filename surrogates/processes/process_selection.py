"""Chooses the processes that model one output, and weighs them."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from surrogates.processes import trends
from surrogates.processes.candidates import Candidate, Search
from surrogates.processes.kernels import PROFILES
from surrogates.processes.likelihood import Form
from surrogates.processes.mixture import Mixture
from surrogates.processes.process import Process, Recipe

_LIGHTEST = 0.03  # members of less weight are dropped
_OUTLIERS = 0.1  # the share of the rows that no view need predict, such as those beside a pole
_SPARE_ROWS = 2  # that an exact formula must fit beyond those that fix its terms
_EASED = (0.85, 0.55)  # shares of the likeliest bends, of which leave-one-out picks one


def fit_single(search: Search, profile: str, trend: str, noise: bool | str) -> Mixture:
    """One process of the given form."""
    if flat := _flat(search):
        return flat
    chosen = _choose(search, profile, trend, noise)
    process = search.fits[chosen].process
    return Mixture([_eased(process, search) if chosen.bent and not search.pilot else process], np.ones(1))


def _eased(process: Process, search: Search) -> Process:
    """With milder bends. The likeliest ones stretch a corner until few rows are left in it, and err there."""
    recipe, options = process.recipe, []
    for share in _EASED:
        inputs = replace(recipe.inputs, bends=share * recipe.inputs.bends)
        factor = Process(replace(recipe, inputs=inputs), search.X, search.y).factor
        variance = recipe.variance * factor.squares / process.factor.squares
        options.append(Process(replace(recipe, inputs=inputs, variance=variance), search.X, search.y, factor))
    return min(options, key=lambda option: float(np.linalg.norm(option.left_out[0] - search.y)))


def fit_average(search: Search, noise: bool | str, signed: Collection[int] = ()) -> Mixture:
    """An average over kernels, trends and views, weighted by how well each explains the rows."""
    if flat := _flat(search):
        return flat
    search.add_log_views(signed)
    if noise is not True and (formula := _formula(search)):
        return formula
    scores = _explore(search, noisy=noise is True) if noise != "auto" else _explore_either(search)
    ranked = sorted(scores, key=lambda candidate: -scores[candidate])
    weights = np.exp([scores[candidate] - scores[ranked[0]] for candidate in ranked])
    weights = weights[weights >= _LIGHTEST * weights.sum()]
    return Mixture([search.fits[c].process for c in ranked[: len(weights)]], weights / weights.sum())


def _choose(search: Search, profile: str, trend: str, noise: bool | str) -> Candidate:
    """Settle whether the single process has noise."""
    if search.pilot and search.bears_out(chosen := _choose(search.pilot, profile, trend, noise)):
        return chosen
    bent = trend == "constant" and search.kept > 0 and len(search.y) >= max(12 * search.kept, 50)
    chosen = Candidate(profile, trend, noisy=noise is True, bent=bent)
    search.evidence(chosen)
    if noise != "auto":
        return chosen
    noisy, exact = chosen._replace(noisy=True), [chosen]
    search.evidence(noisy, like=chosen)
    for rougher in PROFILES[PROFILES.index(profile) + 1 :]:  # a kink looks like noise to a smooth kernel
        if _case_for_noise(search) > 0:
            exact.append(chosen._replace(profile=rougher))
            search.evidence(exact[-1], like=exact[-2])
    if _case_for_noise(search) > 0:
        return noisy
    return min(exact, key=search.log_error) if len(exact) > 1 else chosen


def _explore_either(search: Search) -> dict[Candidate, float]:
    """The scores of the exact candidates, or of the noisy ones if the rows speak for noise."""
    if search.pilot:
        trial = _explore_either(search.pilot)
        if search.bears_out(best := max(trial, key=lambda candidate: trial[candidate])):
            return _explore(search, noisy=best.noisy)
    scores = _explore(search, noisy=False)
    best, radial = _best(search, noisy=False), _best(search, noisy=False, radial=True)
    search.evidence(Candidate("gaussian", "constant", noisy=True))
    for rival in (radial, best):
        search.evidence(rival._replace(noisy=True), like=rival)
    gain = search.evidence(_best(search, noisy=True, radial=True)) - search.evidence(radial)
    if gain > 1 or _case_for_noise(search) > -2:
        noisy_scores = _explore(search, noisy=True)
        return noisy_scores if _case_for_noise(search) > 0 else scores
    return scores


def _flat(search: Search) -> Mixture | None:
    """The model of a table in which the output, or every input, is constant."""
    inputs, output = search.views["plain"]
    if output.spread and len(search.columns):
        return None
    form = Form("gaussian", False, 0, trends.polynomial("constant", 0, 0), True)
    return Mixture([Process(Recipe(inputs, output, form, np.zeros(1), 1.0), search.X, search.y)], np.ones(1))


def _formula(search: Search) -> Mixture | None:
    """The model of an output that a few terms match to rounding, with rows to spare: it has no rival."""
    for view in ("plain", "log both"):
        candidate = Candidate("gaussian", "sparse", view=view)
        if view in search.views and (terms := search.sparse_terms(view)) and terms.unexplained < 1e-16:
            if search.drift and not _borne_out(search, terms.trend):
                continue
            search.evidence(candidate)
            return Mixture([search.fits[candidate].process], np.ones(1))
    return None


def _borne_out(search: Search, trend: trends.Trend) -> bool:
    """Whether a correction has rows to spare. Rows that agree in all of its inputs count as one."""
    places = np.unique(trend.terms)
    inputs = search.columns[places[places < len(search.columns) - 1]]  # all but the drift
    return not len(inputs) or len(np.unique(search.X[:, inputs], axis=0)) >= len(trend.terms) + _SPARE_ROWS


def _best(search: Search, *, noisy: bool, radial: bool = False) -> Candidate:
    fitted = [c for c in search.fits if c.noisy == noisy]
    return max([c for c in fitted if not (radial and c.anova)] or fitted, key=search.evidence)


def _case_for_noise(search: Search) -> float:
    """The log odds on noise. Exact data must be interpolated, so the prior odds are against it."""
    n, spread = len(search.y), search.views["plain"][1].spread
    exact, radial = (search.evidence(_best(search, noisy=False, radial=only)) for only in (False, True))
    margin, cases = 2.5 + 0.01 * n, [-np.inf]
    for candidate, (process, evidence) in search.fits.items():
        if not candidate.noisy or evidence < exact - 2:
            continue
        spare = process.hyper.noise * process.factor.precision().trace() / n  # the rows that show the noise
        case = evidence - exact - margin
        if process.noise < 3e-3 * spread and spare < 0.7:  # mostly detail that is yet to be resolved
            case -= 0.6 * n
        elif spare < 0.35:
            case -= 0.1 * n
        elif spare > 0.5:  # an ANOVA kernel can mimic noise by a tiny length scale, so it must win outright
            case = min(evidence - radial - margin, evidence - exact + 2)
        cases.append(case)
    return max(cases)


def _explore(search: Search, *, noisy: bool) -> dict[Candidate, float]:
    """Find the best view with one kernel, then try other kernels and trends there. Returns log weights."""
    plain = Candidate("gaussian", "constant", noisy=noisy)
    n, scores = len(search.y), {}

    def score(candidate: Candidate, like: Candidate | None = None) -> float:
        evidence = search.evidence(candidate, like)
        if not np.isfinite(evidence):
            return evidence
        recipe, error = search.fits[candidate].process.recipe, search.log_error(candidate)
        # A logarithm can win its evidence on the smallest outputs while it misses the large ones.
        if recipe.output.sign and plain in search.fits:
            ours, theirs = (search.log_error(each, _OUTLIERS) for each in (candidate, plain))
            if ours > theirs + 1.5:
                return -np.inf
        # No candidate is the truth, so the evidence overstates their differences: temper it.
        merit = (0.85 * evidence - 0.15 * n / 2 * error) / (1 + 0.35 * np.sqrt(n))
        scores[candidate] = merit - implausibility(recipe, search.drift)
        return scores[candidate]

    if search.pilot:
        trial = _explore(search.pilot, noisy=noisy)
        for candidate in sorted(trial, key=lambda candidate: -trial[candidate])[:2]:
            if trial[candidate] > max(trial.values()) - 5:
                score(candidate)
        if scores:
            return scores
    leader = max((plain._replace(view=view) for view in search.views), key=lambda c: score(c, plain))
    # Rows that share values can all miss what a correction depends on, and so flatter any selected terms.
    selects = not search.drift or bool(np.diff(np.sort(search.X[:, search.columns], axis=0), axis=0).all())
    if selects:
        score(leader._replace(trend="sparse"))
    matern = leader._replace(profile="matern52")
    rough = score(matern, leader) > scores[leader] - 1.5
    if rough:
        score(leader._replace(profile="matern32", trend="quadratic"), matern)
    if search.kept > 1:
        anova = leader._replace(anova=True, trend="quadratic")
        score(anova)
        if rough:
            score(anova._replace(profile="matern32"), anova)
    if leader.view != "plain":
        score(plain._replace(profile="matern52"), plain)
        if selects:
            score(plain._replace(trend="sparse"))
    return scores


def implausibility(recipe: Recipe, drift: bool = False) -> float:
    """Minus the log prior weight: the plainer process is preferred until the data speak against it."""
    logged, form = recipe.inputs.logged, recipe.form
    extras = 0.5 * (form.anova + (form.trend.name == "quadratic"))
    if drift and recipe.output.sign and not recipe.output.origin:
        return extras  # a coarse model is off by a factor as often as by a sum
    distortion = 2 * recipe.inputs.radius[logged].mean() if len(logged) else 0.0  # log(largest / smallest)
    return 0.4 * distortion + 1.5 * abs(recipe.output.sign) + extras
