"""The addresses of the page, and who may ask for them."""

import errno
import io
import logging
import secrets
import socket

from flask import Flask, Response, abort, render_template, request
from jinja2 import ChoiceLoader, PackageLoader
from werkzeug.serving import BaseWSGIServer, make_server

from workbench.errors import InputError, WorkbenchError
from workbench.explorer import pins, runs
from workbench.explorer.controls import controls
from workbench.explorer.views import Views
from workbench.reports.formatting import number
from workbench.reports.page import page, plotly_script
from workbench.study import Study
from workbench.tables import write_csv

HOST = "127.0.0.1"
MOST_SENT = 2**20  # bytes in a request
POLICY = (
    "default-src 'none'; script-src 'self'; connect-src 'self'; style-src 'self' 'unsafe-inline'; "
    "img-src data: blob:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
)


def listening(study: Study, port: int) -> tuple[BaseWSGIServer, str]:
    """The server, and the address of the page with its token. Port 0 takes any that is free."""
    if not 0 <= port < 2**16:
        raise InputError(f"--port {port}: give a number from 1024 to 65535.")
    app = application(study, token := secrets.token_urlsafe(24))
    logging.getLogger("werkzeug").setLevel(logging.WARNING)  # or it would print each request, token and all
    try:
        with socket.create_server((HOST, port)) as bound:
            server = make_server(HOST, port, app, threaded=True, fd=bound.fileno())
            return server, f"http://{HOST}:{bound.getsockname()[1]}/?token={token}"
    except OSError as error:
        reason = "is in use" if error.errno == errno.EADDRINUSE else f"cannot be used ({error.strerror})"
        raise InputError(f"port {port} {reason}. Give another --port, or none to take a free one.") from None


def application(study: Study, token: str) -> Flask:
    app, views = Flask(__name__), Views(study)
    # A page from elsewhere can point its own name at this machine. Any port will do, for ssh's sake.
    app.config.update(TRUSTED_HOSTS=[HOST, "localhost"], MAX_CONTENT_LENGTH=MOST_SENT)
    app.jinja_env.loader = ChoiceLoader(
        [PackageLoader(f"workbench.{each}") for each in ("explorer", "reports")]
    )
    app.jinja_env.filters["number"] = number
    app.jinja_env.policies["json.dumps_kwargs"] = {"sort_keys": False}

    @app.before_request
    def require_token() -> None:
        # It is no cookie, since a browser sends those to every port, and so to other users of the machine.
        if not secrets.compare_digest(request.args.get("token", "").encode(), token.encode()):
            abort(403, "Open the whole address that 'workbench explore' has printed, with its token.")

    @app.after_request
    def restrict(response: Response) -> Response:
        if request.endpoint != "report":  # which has a policy of its own
            response.headers["Content-Security-Policy"] = POLICY
        response.headers.update(
            {
                "Referrer-Policy": "no-referrer",
                "X-Content-Type-Options": "nosniff",
                "Cache-Control": "no-store",
            }
        )
        return response

    @app.errorhandler(WorkbenchError)
    @app.errorhandler(OSError)
    def explain(error: Exception) -> Response:
        return Response(str(error), 422, mimetype="text/plain")

    @app.get("/")
    def index() -> str:
        folder, variables = views.folder, study._problem.inputs.variables
        shown = {"controls": controls(folder), "variables": variables, "folder": folder}
        return render_template("explorer.html", name=study.name, token=token, **shown)

    @app.get("/plotly.js")
    def plotly() -> Response:
        return Response(plotly_script(), mimetype="text/javascript")

    @app.get("/report")
    def report() -> bytes:
        if not (result := views.folder.result):
            raise InputError("there is no result yet, and so no report. 'workbench run' writes it.")
        return page(result)

    @app.get("/watch")
    def watch() -> str:
        return render_template("watch.html", **views.watch())

    @app.post("/what-if")
    def what_if() -> str:
        return render_template(
            "what_if.html", **views.what_if(request.form.to_dict(), "refit" in request.args)
        )

    @app.post("/pins")
    def pin() -> Response:
        return Response(
            views.pin(request.args.get("name", ""), request.form.to_dict()), mimetype="text/plain"
        )

    @app.delete("/pins")
    def unpin() -> str:
        pins.remove_pin(views.out, request.args["name"])
        return ""

    @app.get("/compare")
    def compare() -> str:
        return render_template("compare.html", **views.compare())

    @app.get("/designs.csv")
    def download() -> Response:
        write_csv(pins.comparison(views.designs()[0]), text := io.StringIO())
        table = text.getvalue()
        return Response(table.encode("utf-8" if table.isascii() else "utf-8-sig"), mimetype="text/csv")

    @app.post("/runs")
    def listing() -> str:
        return render_template("runs.html", **runs.listing(views.folder, request.form))

    @app.get("/run")
    def run() -> str:
        return render_template("run.html", **runs.one_run(views.folder, request.args["key"]))

    return app
