"""Serve the page on loopback, to nobody but the page itself."""

import logging
import mimetypes
import socket
import tempfile
import threading
import webbrowser
from importlib.util import find_spec
from pathlib import Path

from flask import Flask, Response, abort, current_app, request, send_file, send_from_directory
from flask.typing import ResponseReturnValue
from werkzeug.exceptions import HTTPException
from werkzeug.serving import make_server

from wattbazaar import results
from wattbazaar.core.errors import CheckError, InputError
from wattbazaar.core.limits import MAX_FILE_BYTES
from wattbazaar.web import editing, viewing
from wattbazaar.web.workspace import Workspace, workspace

_LOOPBACK = "127.0.0.1"
_USUAL_PORT = 8765
_POLICY = (
    "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data: blob:; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
)


def create_app(place: Workspace, port: int) -> Flask:
    # Windows may have another type for scripts in its registry, and browsers refuse such a module.
    mimetypes.add_type("text/javascript", ".js")
    app = Flask(__name__)
    app.extensions["workspace"] = place
    hosts = {name if port == 80 else f"{name}:{port}" for name in (_LOOPBACK, "localhost")}
    app.config.update(OWN_HOSTS=hosts, MAX_CONTENT_LENGTH=MAX_FILE_BYTES)
    app.json.sort_keys = False  # type: ignore[attr-defined]
    app.before_request(_refuse_strangers)
    app.after_request(_guarded)
    app.register_error_handler(Exception, _explained)
    app.add_url_rule("/", "page", lambda: app.send_static_file("index.html"))
    app.add_url_rule("/shared/<name>", view_func=_shared)
    app.register_blueprint(editing.routes, url_prefix="/api")
    app.register_blueprint(viewing.routes, url_prefix="/api")
    return app


def _shared(name: str) -> Response:
    """The reports' own styles and scripts, and the plotly.js that the plotly package carries."""
    if name == "plotly.js":
        plotly = find_spec("plotly")
        assert plotly is not None
        return send_file(Path(str(plotly.origin)).with_name("package_data") / "plotly.min.js")
    return send_from_directory(Path(results.__file__).parent / "report" / "static", name)


def _refuse_strangers() -> None:
    """Any site that the user visits can aim requests at loopback, and can point a name of its own there."""
    host = request.headers.get("Host", "").lower()
    headers = request.headers
    from_elsewhere = headers.get("Sec-Fetch-Site", "none") not in ("same-origin", "none") and request.path != "/"
    foreign_origin = headers.get("Origin", f"http://{host}") != f"http://{host}"
    if host not in current_app.config["OWN_HOSTS"] or foreign_origin or from_elsewhere:
        abort(403, "this app answers only its own page, at the address that `wattbazaar app` printed")


def _guarded(response: Response) -> Response:
    response.headers.update({"Content-Security-Policy": _POLICY, "X-Content-Type-Options": "nosniff"})
    response.headers.setdefault("Cache-Control", "no-store")
    return response


def _explained(error: Exception) -> ResponseReturnValue:
    if isinstance(error, HTTPException):
        too_large = f"the file is larger than {MAX_FILE_BYTES / 1e9:g} GB"
        return {"error": too_large if error.code == 413 else error.description}, error.code or 500
    if isinstance(error, InputError | CheckError):
        return {"error": workspace().without_paths(str(error))}, 400 if isinstance(error, InputError) else 422
    if isinstance(error, OSError):
        return {"error": f"{error.filename or 'a file'}: {error.strerror or error}"}, 500
    current_app.logger.error("%s failed", request.path, exc_info=error)
    return {"error": f"wattbazaar failed with {type(error).__name__}: {error}; the terminal has the details"}, 500


def _listen(port: int | None) -> socket.socket:
    try:
        return socket.create_server((_LOOPBACK, _USUAL_PORT if port is None else port))
    except OSError as error:
        if port is None:
            return socket.create_server((_LOOPBACK, 0))
        raise InputError(f"--port {port}: cannot be used ({error.strerror}); choose another, or leave it out") from None


def serve(folder: Path, port: int | None, browser: bool) -> None:
    """Answer until interrupted."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: is a file; name a folder for the results, and upload the file on the page")
    logging.getLogger("werkzeug").setLevel(logging.WARNING)
    with _listen(port) as listener, tempfile.TemporaryDirectory(prefix="wattbazaar-") as scratch:
        port = listener.getsockname()[1]
        place = Workspace(folder, Path(scratch))
        server = make_server(_LOOPBACK, port, create_app(place, port), threaded=True, fd=listener.fileno())
        address = f"http://{_LOOPBACK}:{port}/"
        try:
            place.jobs.start_worker()
            print(f"wattbazaar is at {address}\nResults are kept in {place.root}. Press Ctrl-C to stop.", flush=True)
            if browser:
                threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()
            server.serve_forever()
        finally:
            place.jobs.close()
