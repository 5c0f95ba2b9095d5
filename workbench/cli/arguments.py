"""The commands and their flags. Nothing heavy is imported here, so that `--help` is quick."""

import argparse
from pathlib import Path

EXIT_STATUS = """The exit status is 0 for a converged answer, 2 for bad input, 3 if the study ended without
converging, and 1 for any other error."""


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: object) -> None:
        from importlib.metadata import version

        print(f"rbdo-workbench {version('rbdo-workbench')}")
        parser.exit()


def parser() -> argparse.ArgumentParser:
    top = argparse.ArgumentParser(
        prog="workbench",
        description="Find the cheapest design that meets its failure targets, in few simulator runs.",
        epilog=EXIT_STATUS,
        allow_abbrev=False,
    )
    top.add_argument("--version", action=_Version, nargs=0, help="print the version")
    commands = top.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, text: str) -> argparse.ArgumentParser:
        return commands.add_parser(name, help=text, description=text, allow_abbrev=False)

    def on_study(name: str, text: str, runs: bool = False, at: str = "") -> argparse.ArgumentParser:
        sub = command(name, text)
        add = sub.add_argument
        add("study", type=Path, metavar="STUDY", help="the study file")
        add(
            "--out",
            type=Path,
            metavar="DIR",
            help="the results folder (default: NAME.results beside NAME.toml)",
        )
        add("--seed", type=int, metavar="N", help="in place of the study's seed")
        # Where the two flags do nothing they are hidden, and argparse cannot wrap a hidden group's usage.
        hidden = name in ("doe", "status", "report")
        stale = add if hidden else sub.add_mutually_exclusive_group().add_argument
        for flag, choice, meaning in (
            (
                "--keep-runs",
                "keep",
                "the model has changed, but its results have not: go on with the stored runs",
            ),
            ("--set-aside-runs", "set-aside", "start afresh; the stored runs stay in the ledger, unused"),
        ):
            shown = argparse.SUPPRESS if hidden else meaning
            stale(flag, dest="stale_runs", action="store_const", const=choice, help=shown)
        if at:
            add("--at", action="append", metavar="NAME=VALUE", help=at)
        if runs:
            add("--workers", type=int, default=1, metavar="N", help="simulator runs at a time")
            add("--scheduler", metavar="ADDRESS", help="a Dask scheduler for the runs; or slurm, or local")
            if name in ("run", "assess", "tradeoff", "sweep"):
                add("--retry-failed", action="store_true", help="first make the failed runs again")
            add("--verbose", action="store_true", help="show each check, and why each run is made")
            add("--json", action="store_true", help="print the result alone, as JSON")
        return sub

    design = "a design value, any other variable's value, or a parameter such as load.std; one to each --at"
    init = command("init", "write starter studies that run as they are")
    init.add_argument("folder", type=Path, metavar="DIR")
    init.add_argument(
        "--from", dest="model", type=Path, metavar="FILE", help="draft it for this workbook or FMU"
    )
    check = on_study("check", "validate a study and say what a run would do")
    check.add_argument("--try", dest="trial", action="store_true", help="make one run at the start design")
    run = on_study("run", "optimise, or else assess, or else find the outputs' scatter; resumes", runs=True)
    run.add_argument(
        "--deterministic", action="store_true", help="ignore scatter, and use the nominal values"
    )
    on_study("assess", "failure probabilities and their sensitivities at one design", runs=True, at=design)
    sweep = on_study(
        "sweep", "failure probabilities along one input: a fragility or life curve", True, design
    )
    sweep.add_argument(
        "--over",
        action="append",
        required=True,
        metavar="NAME=VALUES",
        help="whatever --at may name, with a list as in year=0,25,50 or first:last:count as in g=0.3:1.5:9",
    )
    tradeoff = on_study(
        "tradeoff", "the optimum at several targets, or the Pareto front of two objectives", runs=True
    )
    tradeoff.add_argument(
        "--targets", metavar="P1,P2", help="probabilities of failure, such as 1e-2,1e-3,1e-4"
    )
    tradeoff.add_argument("--constraint", metavar="NAME", help="set the targets on this constraint alone")
    tradeoff.add_argument(
        "--points", type=int, metavar="N", help="designs along the Pareto front (default: 7)"
    )
    screen = on_study("screen", "which of many variables can be left out of a study", runs=True, at=design)
    screen.epilog = (
        "Screening ranks variables by how they move the outputs near one design, in runs of its own. To "
        "learn which input's scatter drives failure, give run or assess: they report it for no more runs."
    )
    screen.add_argument(
        "--size", type=int, metavar="N", help="keep up to N, adding those that move the objective most"
    )
    screen.add_argument("--closed-form", action="store_true", help="use exact variances in place of the test")
    verify = on_study(
        "verify",
        "test the last result by direct runs, outside the budget",
        runs=True,
        at="as for assess (default: the last result's design and values)",
    )
    verify.add_argument("-n", type=int, default=100, help="how many runs (default: 100)")
    ask = on_study("ask", "print the next runs as CSV, while any are needed", at="ask for an assessment here")
    ask.add_argument("-n", type=int, default=1, help="how many (default: 1)")
    tell = on_study("tell", "take a table of inputs and outputs, asked for or not")
    tell.add_argument("table", type=Path, metavar="TABLE")
    tell.add_argument(
        "--column",
        action="append",
        metavar="NAME=HEADER",
        help="the table's header for an input or output that it names otherwise, one to each --column",
    )
    aside = on_study(
        "set-aside", "take single runs out of use, such as a mistyped row; they stay in the ledger"
    )
    aside.add_argument("runs", type=int, nargs="+", metavar="RUN", help="its number in the runs table")
    aside.add_argument("--restore", action="store_true", help="use them again")
    doe = on_study("doe", "print a space-filling table as CSV")
    doe.add_argument("-n", type=int, default=50, help="how many rows (default: 50)")
    doe.add_argument(
        "--method", default="optimised", help="optimised, maximin, lhs, sobol, halton, cvt or factorial"
    )
    for each in (ask, tell, aside, doe):
        each.add_argument("--model", metavar="NAME", help="which of the study's several models")
    for each in (ask, doe):
        each.add_argument("--save", type=Path, metavar="FILE", help="write the table there instead")
    fit = command("fit", "fit a surrogate to a table")
    fit.add_argument("table", type=Path, metavar="TABLE")
    fit.add_argument("--outputs", required=True, metavar="Y1,Y2", help="the columns to predict")
    fit.add_argument("--inputs", metavar="X1,X2", help="the columns to predict from (default: the others)")
    fit.add_argument("--set-aside", metavar="ROW,ROW", help="rows to leave out, by their numbers in the file")
    fit.add_argument("--save", type=Path, metavar="FILE", help="where to store the surrogate")
    predict = command("predict", "print a table with a saved surrogate's predictions added")
    predict.add_argument("file", type=Path, metavar="FILE")
    predict.add_argument("table", type=Path, metavar="TABLE")
    export = command("export", "write surrogates as one C file or as an FMU, for use outside Python")
    export.add_argument("study", type=Path, metavar="STUDY", help="the study file, or a file from fit --save")
    export.add_argument("--save", type=Path, required=True, metavar="FILE", help="the file to write")
    export.add_argument("--format", type=str.lower, choices=("c", "fmu"), help="default: the file's ending")
    export.add_argument(
        "--out", type=Path, metavar="DIR", help="the study's results folder, if not the usual"
    )
    on_study("status", "progress of a running or stopped study")
    explore = on_study("explore", "a page in the browser: watch the study, ask what if, compare designs")
    explore.add_argument(
        "--port", type=int, default=0, metavar="N", help="on 127.0.0.1 (default: any free one)"
    )
    explore.add_argument("--no-browser", action="store_true", help="only print the address")
    on_study("report", "write the reports again")
    return top
