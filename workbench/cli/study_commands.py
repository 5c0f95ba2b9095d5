"""The commands that work on a study."""

import json
import os
import sys
import threading
import webbrowser
from argparse import Namespace
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, redirect_stdout, suppress

from workbench.cli.display import displaying
from workbench.errors import InputError
from workbench.learning.progress import Progress
from workbench.phrases import printable
from workbench.results import Result
from workbench.simulators.ensemble import Ensemble
from workbench.study import Study
from workbench.study.commands.overview import overview
from workbench.study.commands.trial import trial
from workbench.tables import write_csv


def check(args: Namespace) -> int:
    parts = []
    try:
        with _study(args) as study:
            parts.append(overview(study, args.trial))
            parts += [trial(study)] if args.trial else []
    finally:  # its notes may well explain a trial that fails
        print("\n\n".join(parts), end="\n" * bool(parts), flush=True)
    return 0


def run(args: Namespace) -> int:
    return _answer(args, lambda study, **how: study.run(deterministic=args.deterministic, **how))


def assess(args: Namespace) -> int:
    return _answer(args, lambda study, **how: study.assess(_design(args), **how))


def sweep(args: Namespace) -> int:
    over = {name: _values(name, text) for name, text in _pairs("--over", args.over, "VALUES").items()}
    if len(over) > 1:
        raise InputError("--over: a sweep is along one input. Give it once, and fix any other with --at.")
    return _answer(args, lambda study, **how: study.sweep(over, at=_design(args), **how))


def tradeoff(args: Namespace) -> int:
    try:
        targets = None if args.targets is None else [float(part) for part in args.targets.split(",")]
    except ValueError:
        raise InputError(
            f"--targets {args.targets:.60}: write fractions between commas, as in 1e-2,1e-3,1e-4."
        ) from None
    asked = {"constraint": args.constraint, "points": args.points}
    return _answer(args, lambda study, **how: study.tradeoff(targets, **asked, **how))


def screen(args: Namespace) -> int:
    method = "closed_form" if args.closed_form else "test"
    return _answer(
        args, lambda study, progress, **how: study.screen(_design(args), size=args.size, method=method, **how)
    )


def verify(args: Namespace) -> int:
    return _answer(args, lambda study, **how: study.verify(args.n, at=_design(args), **how), _agrees)


def ask(args: Namespace) -> int:
    with _study(args) as study:
        table = study.ask(args.n, at=_design(args), model=args.model)
    write_csv(table, args.save or sys.stdout)
    if table.empty:
        command = f"'workbench {'assess' if args.at else 'run'}'"
        print(
            f"This model needs no run now. {command} gives the result, or says which runs are still needed."
            if isinstance(study._problem.simulator, Ensemble)
            else f"No more runs are needed, or the budget is spent. {command} gives the result.",
            file=sys.stderr,
        )
    return 0


def tell(args: Namespace) -> int:
    with _study(args) as study:
        told = study.tell(args.table, columns=_pairs("--column", args.column, "HEADER"), model=args.model)
    print(
        f"Stored {told.added} runs: {told.matched} were asked for, and {told.failed} failed. "
        f"{told.known} rows were known already."
    )
    for note in told.notes:
        print(f"Note: {printable(note)}")
    return 0


def set_aside(args: Namespace) -> int:
    with _study(args) as study:
        runs = study.set_aside(*args.runs, restore=args.restore, model=args.model)
    for number, run in zip(dict.fromkeys(args.runs), runs, strict=True):
        print(f"Run {number} ({run}) is {'in use again' if args.restore else 'set aside'}.")
    return 0


def doe(args: Namespace) -> int:
    with _study(args) as study:
        table = study.doe(args.n, method=args.method, model=args.model)
    write_csv(table, args.save or sys.stdout)
    return 0


def explore(args: Namespace) -> int:
    from workbench.explorer.server import listening

    with _study(args) as study:
        server, address = listening(study, args.port)
    print(f"Exploring at {address}", "Press Ctrl-C to stop. That never stops a study.", sep="\n", flush=True)
    if not args.no_browser:  # a browser for the terminal would not return
        threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()
    server.serve_forever()  # until Ctrl-C
    return 0


def _converged(result: Result) -> bool:
    return result.status == "converged"


def _agrees(result: Result) -> bool:
    found = [f["verification"] for f in result.to_dict()["constraints"].values() if "verification" in f]
    return bool(found) and all(each["agrees"] for each in found)


def _answer(
    args: Namespace, question: Callable[..., Result], trusted: Callable[[Result], bool] = _converged
) -> int:
    how = {key: value for key, value in vars(args).items() if key in ("workers", "scheduler", "retry_failed")}
    with _shown(args, args.verbose) as (study, show):
        result = question(study, progress=show, **how)
    print(json.dumps(result.to_dict(), indent=2) if args.json else result)
    return 0 if trusted(result) else 3


@contextmanager
def _study(args: Namespace) -> Iterator[Study]:
    with _shown(args, verbose=False) as (study, _):
        yield study


@contextmanager
def _shown(args: Namespace, verbose: bool) -> Iterator[tuple[Study, Callable[[Progress], None]]]:
    """Whatever the user's model prints goes to standard error, even from compiled code."""
    sys.stdout.flush()
    kept = os.dup(1)
    os.dup2(2, 1)
    try:
        with displaying(verbose) as show, redirect_stdout(sys.stderr):
            yield Study.load(args.study, out=args.out, seed=args.seed, stale_runs=args.stale_runs), show
    finally:
        os.dup2(kept, 1)
        os.close(kept)


def _pairs(flag: str, given: list[str] | None, meaning: str) -> dict[str, str]:
    pairs = {}
    for pair in given or ():
        name, equals, value = (part.strip() for part in pair.partition("="))
        if not equals or name in pairs:
            raise InputError(f"{flag} {pair}: write NAME={meaning}, once for each name.")
        pairs[name] = value
    return pairs


def _values(name: str, text: str) -> Iterable[float | str]:
    if ":" not in text or "," in text:
        return [part.strip() for part in text.split(",")]
    with suppress(ValueError):
        first, last, count = text.split(":")
        if (steps := int(count) - 1) > 0:
            start, length = float(first), float(last) - float(first)
            return (float(f"{start + length * i / steps:.12g}") for i in range(steps + 1))
    raise InputError(
        f"--over {name}={text:.60}: write first:last:count, as in 0.3:1.5:9, or a list, as in 0,25,50."
    )


def _design(args: Namespace) -> dict[str, str] | None:
    return _pairs("--at", args.at, "VALUE") or None
