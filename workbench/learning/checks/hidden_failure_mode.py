"""Could a failure mode hide where no run has been?

A mode that no run has felt leaves no trace in a surrogate or its variance. So modes are imagined, each a
half-space of normal scores that holds a quarter of the probability. The *assurance* is the share of them in
which some run lies, and runs with every input far out raise it quickest.
"""

import numpy as np
from scipy.spatial.distance import cdist

from workbench.learning import settings
from workbench.learning.checks.check import WAITING, Check, Request
from workbench.learning.checks.neighbours import between_tested_optima
from workbench.learning.responses.model_surrogate import Surrogate
from workbench.learning.snapshot import Snapshot, far_distance
from workbench.learning.space.normal_space import NormalSpace, unit
from workbench.problem import Array, Limit
from workbench.problem.sections import USUAL_ASSURANCE

MODES = 4096  # measure the assurance to half a percent. As many again choose the runs, which favour their own
CORNERS = 256  # candidates for those runs
SETTLED_WIDTH = 2.0  # with wider bounds the optimum still moves, and would leave the runs behind
MASKED_WORTH = 0.7  # of a run that is foreseen to fail, or to be so safe that a jump would not make it fail
ONE_SIDED = 0.5  # standard deviations from the centre at which known failures lie on one side
RETREAT = 0.87  # of the distance, for each far run that crashes beyond those that do not
NEAREST_CORNER = 0.4  # of that distance, for the candidates that are drawn in to stay clear of known failures
NEARER_RUNS, MOST_NEARER = 5, 30  # for a yes or no: so many for each input beyond the first, and at most
NEARER_BEYOND = 0.8  # times the root of the inputs: how far past a mode they lie; a tenth land in it
NEARER_BAND = 0.4  # standard deviations, within which an earlier run counts as one of them
LEAST_GAIN = 0.08  # of the modes that are left at its settings: a run that tests fewer is not made
MOST_CRASHES = 8  # of far runs, after which the assurance stays as it is


def hidden_failure_mode(snapshot: Snapshot) -> Check | None:
    wanted, limits = snapshot.problem.method.assurance, snapshot.sampled_limits()
    if not limits:
        return None
    if between_tested_optima(snapshot.problem, snapshot.design):
        reason = "The runs at the optima on either side have ruled out hidden failure modes."
        return Check(True, reason, assurance={limit.name: wanted for limit in limits})
    if wanted and snapshot.too_early(
        min(snapshot.search_width, SETTLED_WIDTH if snapshot.solution else np.inf)
    ):
        return WAITING
    if not (every := _modes(snapshot)):
        return None
    reached = _least(every)
    runs = [Request.at(modes.surrogate, x) for modes in every for x in modes.tests(wanted)] if wanted else []
    if runs:
        reason = f"Hidden failure modes are ruled out with an assurance of only {min(reached.values()):.0%}."
        if min(reached.values()) >= wanted:
            reason = "A yes or no gives no hint of a hidden failure mode, so further runs look for one."
        return Check(
            False, reason, "With very dear runs, lower assurance under [method].", runs, assurance=reached
        )
    return Check(True, _ruled_out(min(reached.values()), wanted), assurance=reached)


def _ruled_out(reached: float, wanted: float) -> str:
    share = f"{reached:.0%}".replace("100%", "over 99%")  # it is counted on a sample of directions
    said = (
        "A hidden failure mode with a quarter of the probability found or allowed is ruled out with an "
        f"assurance of {share}, which is the chance that a run would have landed in it."
    )
    if round(reached, 2) >= max(wanted, USUAL_ASSURANCE):
        return said
    why = f"Setting assurance = {wanted:g} saves runs"
    if reached < wanted:
        why = "Further runs would crash, or cannot reach far enough"
    return (
        f"{said} {why}, so in {1 - reached:.0%} of such cases the study converges on a probability that is a "
        "fifth too low, or more."
    )


def assurances(snapshot: Snapshot) -> dict[str, float]:
    """That which the runs reach, for each constraint that depends on a model's continuous scatter."""
    return _least(_modes(snapshot))


def _modes(snapshot: Snapshot) -> list["_Modes"]:
    spaces = ((each, snapshot.space(each)) for each in snapshot.surrogates if snapshot.sampled_limits(each))
    return [_Modes(snapshot, surrogate, space) for surrogate, space in spaces if space.size]


def _least(every: list["_Modes"]) -> dict[str, float]:
    reached: dict[str, float] = {}
    for modes in every:
        for limit, share in zip(modes.limits, modes.shares().tolist(), strict=True):
            reached[limit.name] = min(reached.get(limit.name, 1.0), share)
    return reached


class _Modes:
    """Those of one model. Each may need one setting, such as a supplier or an interval's end."""

    def __init__(self, snapshot: Snapshot, surrogate: Surrogate, space: NormalSpace) -> None:
        self.snapshot, self.surrogate, self.space = snapshot, surrogate, space
        self.limits, self.rng = snapshot.sampled_limits(surrogate), np.random.default_rng(0)
        drawn = unit(self.rng.normal(size=(MODES, space.size)))
        # Limits are so often two-sided that the side opposite to the known failures is always tested.
        self.opposite = np.vstack([drawn[:0], *map(self._opposite, self.limits)])
        self.directions = np.vstack(
            [np.stack([drawn, -drawn], axis=1).reshape(-1, space.size), self.opposite]
        )
        picks = self.rng.random((len(self.directions), len(space.settings)))
        self.needs = self.rng.integers(len(space.settings) or 1, size=len(picks))
        self.needs[2 * MODES :] = -1
        self.needed = (
            surrogate.features(space.points(np.zeros((len(picks), space.size)), picks))
            if space.settings
            else picks
        )
        chances = np.c_[space.chances(picks), np.ones(len(picks))][np.arange(len(picks)), self.needs]
        self.betas = np.array([snapshot.hidden_beta(limit, chances) for limit in self.limits])
        self.far = far_distance(max(float(snapshot.hidden_beta(limit)) for limit in self.limits))
        rows = np.vstack([surrogate.rows, snapshot.planned.get(surrogate.name, surrogate.rows[:0])])
        rows = rows[space.at_design(rows)]
        reach, shown = self._reach(rows), self._shown(space.around(rows))
        self.reached = np.array([reach[own].max(axis=0, initial=-np.inf) for own in shown])
        for i in (i for i, limit in enumerate(self.limits) if self._saturates(limit)):
            # A mode whose likeliest point is known to fail adds little, and no run could show it.
            likeliest = space.points(self.directions * self.betas[i, :, None].clip(0), picks)
            self.reached[i, snapshot.responses(self.limits[i].state, likeliest) > 0] = np.inf

    def shares(self) -> Array:
        """For each limit, of its modes in which a run lies."""
        return (self.reached > self.betas)[:, :MODES].mean(axis=1)

    def tests(self, wanted: float) -> list[Array]:
        """The points that bring each limit to this assurance, each the best after those before it."""
        chosen, reached = list[Array](), self.reached
        tried = [
            run for run in (*self.surrogate.runs, *self.surrogate.failures) if run.purpose == settings.FAR_RUN
        ]
        crashed = sum(not run.ok for run in tried) * (not self.surrogate.problem.expects_no_result)
        X, reach, worth, shown = None, np.empty(0), np.empty(0), np.empty(0)
        # A number often shows a mode before a run lands in it. A yes or no never does, so it gets more runs.
        allowed = (1 - wanted) ** np.array([1 + self._saturates(limit) for limit in self.limits])
        while crashed < MOST_CRASHES:
            left = reached <= self.betas
            open_limits = left[:, :MODES].mean(axis=1) > allowed
            left[~open_limits, : 2 * MODES] = False
            if not left.any():
                break
            if X is None:
                X, reach, worth = self._candidates(self.far * RETREAT ** max(2 * crashed - len(tried) - 1, 0))
                shown = self._shown(X)
            hits = sum(
                (reach[:, MODES:] > needed).sum(axis=1, dtype=np.int32) * seen
                for needed, seen in zip(np.where(left, self.betas, np.inf)[:, MODES:], shown, strict=True)
            )
            gains = np.where(worth > 0, hits, 0)
            if gains.max() <= LEAST_GAIN * left[:, MODES:].sum() / self._settings():
                break
            best = int((gains * worth).argmax())
            chosen.append(X[best])
            reached = np.maximum(reached, np.where(shown[:, [best]], reach[best], -np.inf))
        return chosen or self._nearer_tests()

    def _nearer_tests(self) -> list[Array]:
        """A mode that needs several inputs to act together lies between the corners, which all miss it."""
        space, surrogate = self.space, self.surrogate
        betas = [float(self.snapshot.hidden_beta(limit)) for limit in self.limits if self._saturates(limit)]
        if not betas or surrogate.stochastic:
            return []
        radius, tried = max(betas) + NEARER_BEYOND * np.sqrt(space.size), self.snapshot.tried(surrogate)
        known = space.scores(tried[space.at_design(tried)])
        made = int(np.sum(np.abs(np.linalg.norm(known, axis=1) - radius) < NEARER_BAND))
        scores = space.within(radius * unit(self.rng.normal(size=(CORNERS, space.size))), self.far)
        X = space.points(scores, self.rng.random((len(scores), len(space.settings))))
        usable = self._shown(X).any(axis=0) & (surrogate.gaps(X, tried) > 0)
        usable &= np.linalg.norm(scores, axis=1) > radius - NEARER_BAND
        gaps = np.where(usable, cdist(scores, known).min(axis=1, initial=np.inf), 0)
        chosen: list[Array] = []
        while made + len(chosen) < min(NEARER_RUNS * (space.size - 1), MOST_NEARER) and gaps.max() > 1:
            chosen.append(X[best := int(gaps.argmax())])
            gaps = np.minimum(gaps, np.linalg.norm(scores - scores[best], axis=1))
        return chosen

    def _candidates(self, far: float) -> tuple[Array, Array, Array]:
        """Points, how far each goes towards each mode, and the worth of what it shows."""
        space, surrogate, responses = self.space, self.surrogate, self.snapshot.responses
        scores = np.vstack([space.corners(CORNERS, far, self.rng), far * self.opposite])
        if any(map(self._saturates, self.limits)):  # most corners may fail anyway
            scores = np.vstack([scores, scores * self.rng.uniform(NEAREST_CORNER, 1, (len(scores), 1))])
        X = space.points(scores, self.rng.random((len(scores), len(space.settings))))
        rows = surrogate.features.seen(X)
        states = (responses(limit.state, np.vstack([space.nominal, X])) for limit in self.limits)
        masked = np.mean([np.abs(each[1:] - each[0]) > abs(each[0]) for each in states], axis=0)
        runnable = surrogate.gaps(X, self.snapshot.tried(surrogate)) > 0
        return X, self._reach(rows), (1 - (1 - MASKED_WORTH) * masked) * runnable

    def _saturates(self, limit: Limit) -> bool:
        """Whether a run that fails it may say only that, and so nothing of a further mode."""
        responses = map(self.snapshot.surrogates.response, limit.state.outputs)
        return any(each.latent and not each.unanimous for each in responses)

    def _shown(self, X: Array) -> Array:
        """For each limit, whether a run at each point could show a hidden mode."""
        shown = np.ones((len(self.limits), len(X)), dtype=bool)
        for i in (i for i, limit in enumerate(self.limits) if len(X) and self._saturates(limit)):
            shown[i] = self.snapshot.responses(self.limits[i].state, X) <= 0
        if len(X) and self.surrogate.problem.expects_no_result:
            shown &= self.surrogate.crashes(self.surrogate.features(X)) <= 0
        return shown

    def _reach(self, rows: Array) -> Array:
        """How far each row goes in each mode's direction. One with another setting cannot show the mode."""
        reach = self.space.within(self.space.scores(rows), self.far + settings.FAR_BEYOND) @ self.directions.T
        for j, name in enumerate(self.space.settings):
            reach = np.where(self.space.alike(name, rows, self.needed) | (self.needs != j), reach, -np.inf)
        return reach

    def _settings(self) -> int:
        """How many runs it takes to meet every level of each setting."""
        return max(
            (len(self.space.inputs.levels.get(name, (0, 1))) for name in self.space.settings), default=1
        )

    def _opposite(self, limit: Limit) -> Array:
        """The direction away from its failures, as one row, or as none if they lie on no one side."""
        failing = [each.failing for each in self.snapshot.deciding if each.name == limit.name]
        known = (
            self.space.scores(self.surrogate.features(failing[0])).mean(axis=0) if failing else np.zeros(1)
        )
        return -unit(known[None]) if np.linalg.norm(known) > ONE_SIDED else np.empty((0, self.space.size))
