"""The public face of the workbench."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any, Self, TypeVar

import pandas as pd

from workbench.errors import InputError
from workbench.inputs import Correlation, Variable
from workbench.inputs.inputs import MOST_VARIABLES
from workbench.keys import Design, Distribution, FilePath, Keys, require_count, under
from workbench.learning.checks.check import assignments
from workbench.learning.direct.sources import OutOfRuns
from workbench.learning.finding import Finding
from workbench.learning.progress import Progress
from workbench.learning.threads import one_thread
from workbench.members import flattened
from workbench.phases import phase
from workbench.problem import Constraint, Measurement, Method, Objective, Responses, Settings
from workbench.problem.by_model import by_model
from workbench.results import Result, result_of
from workbench.results.export import export_result
from workbench.simulators import Cluster, Model, Told
from workbench.simulators.seeds import SEED, shown
from workbench.simulators.simulator import Point
from workbench.study.campaign import Place, Report
from workbench.study.commands.doe import chained_ranges, space_filling
from workbench.study.commands.screen import require_options, screen_study
from workbench.study.commands.sweep import Over, Sweep, left_open
from workbench.study.commands.tradeoff import Tradeoff, open_questions, require_one_objective
from workbench.study.commands.verify import last_result, require_verifiable, values_of, verify
from workbench.study.commands.what_if import WhatIf
from workbench.study.digest import digest
from workbench.study.file import read_study, require_folder, results_folder, study_file
from workbench.study.ledgers import Stale
from workbench.study.old_runs import contradictions, set_aside, warn_of_contradictions
from workbench.study.parts import assemble, problem_at, require_workable
from workbench.study.units import units_of
from workbench.study.workspace import Workspace
from workbench.tables.text import digests_of_files_read

MOST_ASKED = 5000
Several = TypeVar("Several", Sweep, Tradeoff)  # a question that is answered at several points


class Study(Workspace):
    """Variables, a model, an objective and constraints, with the runs that have been made for them.

    The arguments are the sections of the study file. Each may be a plain mapping, or the class with the same
    keys. All are checked at once, and anything wrong raises `InputError` before a run is spent.

    Args:
        variables: By name. A bare number is a constant, and a frozen scipy distribution a random variable.
        correlations: The dependence between random variables.
        measurements: Tests of whole specimens, which decide the variables with `calibrate`.
        model: The simulation. A bare function will do. Leave it out where formulas say everything.
        models: Several simulations by name, in place of `model`.
        formulas: Cheap expressions by name. Each may use variables, outputs and earlier formulas.
        units: The units of outputs and formulas. They are only shown.
        objective: What to minimise or maximise. Without one, `run` assesses the start design.
        constraints: When the design fails and how often it may, by name.
        method: How to solve; rarely needed.
        cluster: The SLURM jobs that make the runs.
        name: Heads the reports.
        seed: With one worker and no stored runs, one seed gives one result.
        budget: The most simulator runs, stored and failed ones included. By default it is 500, or 10 for
            each variable if that is more.
        folder: Where relative paths start.
        out: The results folder. Without one, the runs stay in memory for as long as this object lives.
        stale_runs: Whether to `"keep"` or `"set-aside"` the stored runs if the model has changed since they
            were made. By default a changed model is refused.
    """

    def __init__(
        self,
        variables: Mapping[str, Variable | Keys | Distribution | float],
        *,
        correlations: Sequence[Correlation | Keys] = (),
        measurements: Sequence[Measurement | Keys] = (),
        model: Model | Keys | Callable[..., object] | None = None,
        models: Mapping[str, Model | Keys | Callable[..., object]] | None = None,
        formulas: Mapping[str, str] | None = None,
        units: Mapping[str, str] | None = None,
        objective: Objective | Keys | None = None,
        constraints: Mapping[str, Constraint | Keys] | None = None,
        method: Method | Keys | None = None,
        cluster: Cluster | Keys | None = None,
        name: str | None = None,
        seed: int = 0,
        budget: int | None = None,
        folder: FilePath = ".",
        out: FilePath | None = None,
        stale_runs: Stale = None,
    ) -> None:
        settings = Settings(name=name, seed=seed, budget=budget)
        if stale_runs not in (None, "keep", "set-aside"):
            raise InputError(f"stale_runs is {stale_runs!r:.60}. Choose from: keep, set-aside.")
        out = None if out is None else require_folder(Path(out)).absolute()
        parts = variables, correlations, model, models, formulas, objective, constraints, method, measurements
        with phase("reading the study"):
            problem = assemble(Path(folder), *parts)
        units = units_of(problem, units)
        with under("cluster"):
            cluster = None if cluster is None else Cluster.of(cluster)
        text = digest(variables, correlations, formulas, objective, constraints, method)
        text += digest(measurements) if measurements else ""
        if problem.inputs.vectors:  # the `repr` of an array or of a joint distribution leaves much out
            text += digest(problem.inputs.stated)
        super().__init__(problem, settings, units, cluster, out, stale_runs, text)
        self._what_if: WhatIf | None = None

    @classmethod
    def load(
        cls, path: FilePath, *, out: FilePath | None = None, seed: int | None = None, stale_runs: Stale = None
    ) -> Self:
        """Read a study file, or the study.toml in a folder.

        Its results go to `out`, by default NAME.results beside NAME.toml. `seed` replaces the file's.
        """
        path = study_file(Path(path))
        keys, text = read_study(path)
        keys |= {"name": keys["name"] or path.stem} | ({} if seed is None else {"seed": seed})
        with under(str(path)), digests_of_files_read() as files:
            study = cls(**keys, folder=path.parent, out=out or results_folder(path), stale_runs=stale_runs)
        study._text, study._source, study._files = text, str(path), files
        return study

    def run(
        self,
        *,
        deterministic: bool = False,
        workers: int = 1,
        executor: Executor | None = None,
        scheduler: str | None = None,
        retry_failed: bool = False,
        progress: Callable[[Progress], None] | None = None,
    ) -> Result:
        """Optimise, or without an objective assess the start design. It resumes from the stored runs.

        With no constraint either, it finds the distributions of the outputs.
        A spent budget or an infeasible problem is no error: see the result's `status` and `advice`.

        Args:
            deterministic: Ignore the scatter, and hold every constraint at the nominal values.
            workers: How many runs to make at a time.
            executor: Any `concurrent.futures` executor, to make the runs.
            scheduler: The address of a Dask scheduler, or `"slurm"`, or `"local"`. It overrides `cluster`.
            retry_failed: First make the failed runs again, because their cause has been mended.
            progress: Is called after each pass of the learning loop. Try `print`.

        Raises:
            SimulatorError: The simulator cannot start, or never works.
        """
        with self._named():
            require_one_objective(self._problem)
        problem = self._known(place := Place(workers, executor, scheduler, retry_failed))
        problem = problem.deterministic() if deterministic else problem
        return self._answer(
            problem, problem.inputs.start, "deterministic" if deterministic else "run", place, progress
        )

    def assess(
        self,
        at: Design | None = None,
        *,
        workers: int = 1,
        executor: Executor | None = None,
        scheduler: str | None = None,
        retry_failed: bool = False,
        progress: Callable[[Progress], None] | None = None,
    ) -> Result:
        """Estimate the failure probabilities and their sensitivities at one design.

        `at` maps design variables to values, and the start fills in what it lacks. It may also name a fixed
        value, an uncertain variable, which is then held there, or a parameter such as `"load.std"`. The other
        arguments are those of `run`.
        """
        place = Place(workers, executor, scheduler, retry_failed)
        problem, design = problem_at(self._known(place, at), at)
        return self._answer(problem.assessing(), design, "assess", place, progress)

    def what_if(self, at: Design | None = None) -> Result:
        """Answer as `assess` does, but from the stored runs alone. It makes no run and writes no file.

        Where the runs say little, the bounds are wide, `warnings` says so, and `advice` has the command that
        would settle it. The first call fits the surrogates, and later ones are much quicker.
        """
        if not self._what_if or self._what_if.is_behind(self):
            self._what_if = None  # or the copy of this study would keep the old fit alive
            self._what_if = WhatIf(self)
        return self._what_if.answer(at)

    def screen(
        self,
        at: Design | None = None,
        *,
        size: int | None = None,
        workers: int = 1,
        executor: Executor | None = None,
        scheduler: str | None = None,
        **options: Any,
    ) -> Result:
        """Find which variables matter near a design, by runs that move one at a time.

        The result's `screening` lists those that are kept and those that are dropped. With `size`, the design
        variables that move the objective most fill up the kept set to that number. `at` is as for `assess`,
        the next three arguments are those of `run`, and `options` are those of `screening.screen`.
        """
        options = {"rng": self.seed} | options
        require_options(options)
        if self._problem.simulator and self._problem.simulator.stochastic:
            raise InputError(
                "one run at a time cannot tell an input's effect from the scatter of a stochastic model. "
                "Give 'workbench assess' instead: its report ranks the inputs."
            )
        if size is not None:
            require_count("size", size, MOST_VARIABLES)
        problem, design = problem_at(self._known(place := Place(workers, executor, scheduler), at), at)
        with self._open(problem, place) as campaign, self._named(), phase("screening"):
            responses = Responses(problem.inputs, campaign.outputs(problem, tolerant=True))
            try:
                finding = screen_study(problem, responses, design, size, **options)
            except OutOfRuns as error:
                finding = Finding(error.status, design, advice=str(error))
            return self._publish(problem, finding, "screen", campaign)

    def tradeoff(
        self,
        targets: Iterable[float] | None = None,
        *,
        constraint: str | None = None,
        points: int | None = None,
        workers: int = 1,
        executor: Executor | None = None,
        scheduler: str | None = None,
        retry_failed: bool = False,
        progress: Callable[[Progress], None] | None = None,
    ) -> Result:
        """Find the optimum at each of `targets`, or with two objectives `points` along their Pareto front.

        A target is a probability of failure. It is set on every probabilistic constraint, or on `constraint`
        alone. The result's table `tradeoff` has a row for each optimum. The other arguments are as for `run`.
        """
        targets = list(targets) if isinstance(targets, Iterator) else targets
        with self._named():
            Tradeoff(self._problem, targets, constraint, points)  # a bad question must cost no first run
        problem = self._known(place := Place(workers, executor, scheduler, retry_failed))
        with self._named():
            tradeoff = Tradeoff(problem, targets, constraint, points)
        return self._at_points(tradeoff, "tradeoff", place, progress)

    def sweep(
        self,
        over: Over,
        *,
        at: Design | None = None,
        workers: int = 1,
        executor: Executor | None = None,
        scheduler: str | None = None,
        retry_failed: bool = False,
        progress: Callable[[Progress], None] | None = None,
    ) -> Result:
        """Assess the design at each of some values of one input, as for a fragility curve or a life curve.

        `over` maps one name to its values, as in `{"year": [0, 25, 50]}`. It may name whatever `at` may,
        which is as for `assess`. The result's table `sweep` has a row for each value. The other arguments are
        those of `run`.
        """
        with self._named():
            sweep = Sweep(self._problem, over, at)  # a bad question must cost no first run
        place = Place(workers, executor, scheduler, retry_failed)
        problem = self._known(place, sweep.at | {sweep.name: sweep.values[0]})
        with self._named():
            sweep = Sweep(problem, {sweep.name: sweep.values}, at)
        return self._at_points(sweep, "sweep", place, progress)

    def _at_points(self, question: Several, command: str, place: Place, progress: Report) -> Result:
        problem = question.problem
        with self._open(problem, place, bool(problem.outputs)) as campaign, self._named():
            contradicted = warn_of_contradictions(problem, campaign.ledgers)
            found = question.answer(campaign, progress)
            for point in found:
                point.finding.warnings[:0] = contradicted
            record_of = partial(self._record, command=command, campaign=campaign)
            with one_thread():
                return result_of(*question.reported(found, record_of), self._folder(command))

    def verify(
        self,
        n: int = 100,
        *,
        at: Design | None = None,
        workers: int = 1,
        executor: Executor | None = None,
        scheduler: str | None = None,
        progress: Callable[[Progress], None] | None = None,
    ) -> Result:
        """Test the last result of `run` or `assess` by `n` direct runs, which never count against the budget.

        It returns that result, with a `verification` for each constraint that needs the model. `at` changes
        its design or values. The other arguments are those of `run`.
        """
        require_count("n", n, MOST_ASKED)
        problem, last = self._known().assessing(), last_result(self.out) if self.out else self._last
        with self._named():
            last = require_verifiable(problem, last)
        problem_at(problem, at)  # so that a bad one is named before it is merged
        problem, design = problem_at(problem, values_of(last, {} if at is None else dict(at)))
        with self._open(problem, Place(workers, executor, scheduler)) as campaign, self._named():
            result_for = partial(self._result, problem, command="verify", campaign=campaign)
            result = verify(problem, design, n, last, campaign, result_for, progress)
        if self.out:
            result.save(self.out / "verify")
        return result

    def ask(self, n: int = 1, *, at: Design | None = None, model: str | None = None) -> pd.DataFrame:
        """The inputs of the next `n` runs, for you to make and `tell`. It is empty once none is needed.

        They are the runs that `run`, an unfinished `tradeoff`, `sweep` or `verify` waits for, or with `at`
        those of `assess`. A run that has not been told is asked for again. `model` names one of several
        models, and may be left out where only one is run by hand. A stochastic model's runs have a `seed`.
        """
        problem, design = problem_at(self._known() if at is None else self._known().assessing(), at)
        model, view = self._model(problem, model)
        columns = [*view.simulator.columns, *[SEED] * view.simulator.stochastic] if view.simulator else []
        require_count("n", n, MOST_ASKED)
        if problem.spread and self._problem.outputs_unknown:
            raise InputError(
                "the model's outputs are not yet known. List them, or give 'workbench check --try'."
            )
        learns, points = bool(problem.outputs) and problem.method.surrogate != "none", list[Point]()
        with self._campaign(problem, learns) as campaign:
            warn_of_contradictions(problem, campaign.ledgers)
            swept = left_open(problem, campaign) if at is None else []
            for question, start in swept or [(each, design) for each in open_questions(problem, campaign)]:
                with self._named():
                    require_workable(question)
                if learns and not points:
                    points = campaign.ask(question, start, n, model)
        rows = [flattened(shown(point)) for point in points]
        return pd.DataFrame(rows, columns=columns if not rows or rows[0].keys() <= {*columns} else None)

    def tell(
        self,
        table: pd.DataFrame | FilePath,
        *,
        columns: Mapping[str, str] | None = None,
        model: str | None = None,
    ) -> Told:
        """Store runs made elsewhere, asked for or not. If any row has a fault, none is stored.

        Args:
            table: A DataFrame, or a CSV or Excel file, with a column for each input and output of the model.
                A row without a result counts as a failed run, unless it says "lost". That of a stochastic
                model may have a `seed`.
            columns: The table's header for each input or output that it names otherwise.
            model: As for `ask`.
        """
        inputs, (model, view) = self._problem.inputs, self._model(self._known(), model)
        constants = (name for name, kind in inputs.kinds.items() if kind == "constant")
        fixed = {name: value for name in constants if (value := inputs.variables[name].value) is not None}
        if not isinstance(table, pd.DataFrame | str | PathLike):
            raise InputError(f"the table is {table!r:.60}. Give a DataFrame or the name of a file.")
        source = table if isinstance(table, pd.DataFrame) else Path(table)
        with self._ledger_of(model) as ledger:
            assert view.simulator is not None
            told = ledger.tell(source, view.simulator, view.needed, fixed, inputs.labels, columns)
            return replace(told, notes=(*told.notes, *contradictions(self._problem, {model: ledger})))

    def set_aside(self, *runs: int, restore: bool = False, model: str | None = None) -> list[str]:
        """Take single runs out of use, such as a mistyped row, or `restore` them. They stay in the ledger.

        `runs` are their numbers in the table of runs, and `model` is as for `ask`. It returns a description
        of each.
        """
        model, view = self._model(self._known(), model)
        with self._ledger_of(model) as ledger:
            found = set_aside(ledger, runs, restore, bool(view.simulator and view.simulator.stochastic))
            return [run.label or assignments(shown(run.point)) for run in found]

    def doe(self, n: int, *, method: str = "optimised", model: str | None = None) -> pd.DataFrame:
        """A space-filling table over the design ranges, and as far into the scatter as failures may lie.

        It makes no run and stores nothing. `tell` takes the table once the outputs have been added.

        Args:
            n: The number of rows.
            method: `"optimised"`, `"maximin"`, `"lhs"`, `"sobol"`, `"halton"`, `"cvt"` or `"factorial"`.
            model: The one of several models whose inputs are wanted. An input that another model gives
                spans the range of that model's stored runs. By default the table has the variables and
                formulas that any model takes.
        """
        require_count("n", n, MOST_ASKED)
        if model is None:
            return space_filling(self._problem, n, method, self.seed, {})
        model, view = self._model(self._problem, model)
        with self._named(), self._ledgers.open(self._problem) as opened:
            chained = chained_ranges(model, by_model(self._problem, unused=True), opened.by_model)
        return space_filling(view, n, method, self.seed, chained)

    def export(self, save: FilePath, format: str | None = None) -> None:
        """Write the surrogates of the last result of `run` or `assess`, for use outside Python.

        Args:
            save: The file to write.
            format: `"c"` for one C99 file, or `"fmu"`. By default the ending of `save` says which.
        """
        with self._named():
            export_result(last_result(self.out) if self.out else self._last, Path(save), format)
