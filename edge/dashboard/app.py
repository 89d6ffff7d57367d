"""The dashboard's routes, all read-only. Links are relative, so a proxy may add a prefix."""

import gzip
import json
import re
import time
import zlib
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

from flask import Blueprint, Flask, Response, abort, g, request

from drivers.errors import InputError
from edge.dashboard.fleet_view import FleetView
from edge.dashboard.site_view import PagePart, SiteView
from edge.files.csv_export import csv_lines
from edge.report.rendering import TEMPLATES
from edge.store.overview import paged_records
from edge.times import EARLIEST

_POLICY = "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src data:; base-uri 'none'"
_STATIC = [TEMPLATES / "page.css", *Path(__file__).parent.glob("static/dashboard.*")]
_MIME_TYPES = {".css": "text/css", ".js": "text/javascript"}
_MIN_GZIP_BYTES = 600
_CHUNK_LINES = 500


def site_app(view: SiteView) -> Flask:
    app = _app()
    app.before_request(lambda: setattr(g, "site", view))
    app.register_blueprint(_site)
    return app


def fleet_app(fleet: FleetView) -> Flask:
    app = _app()
    app.add_url_rule("/", "page", fleet.page)
    app.add_url_rule("/live.json", "poll", lambda: _json(fleet.poll()))
    app.add_url_rule("/part/<name>", "part", lambda name: _fragment(fleet.part(name)))

    @app.url_value_preprocessor
    def choose_site(_: str | None, values: dict[str, Any] | None) -> None:
        if values and "site" in values:
            g.site, g.in_fleet = fleet.site(values.pop("site")) or abort(404), True

    app.register_blueprint(_site, url_prefix="/site/<site>")
    return app


def _app() -> Flask:
    app = Flask(__name__, static_folder=None)
    for path in _STATIC:
        respond = partial(Response, path.read_bytes(), mimetype=_MIME_TYPES[path.suffix])
        app.add_url_rule(f"/static/{path.name}", path.name, respond)
    app.register_error_handler(InputError, lambda e: Response(str(e), 503, mimetype="text/plain"))
    app.after_request(_finish)
    return app


_site = Blueprint("site", __name__)


@_site.get("/")
def _page() -> str:
    return str(g.site.page(in_fleet=g.get("in_fleet", False)))


@_site.get("/live.json")
def _poll() -> Response:
    return _json(g.site.poll())


@_site.get("/part/<name>")
def _part(name: str) -> Response:
    return _fragment(g.site.part(name))


@_site.get("/report.html")
def _report() -> Response:
    return _as_file(Response(g.site.report()), "inline", "report.html")


@_site.get("/records.csv")
def _records() -> Response:
    days = request.args.get("days", "")
    if days and not re.fullmatch("[0-9]{1,5}", days):
        abort(400, "days must be a whole number, such as 30.")
    start = int(time.time()) - 86400 * int(days) if days else EARLIEST
    chunks = _joined(csv_lines(paged_records(g.site.path, start)))
    response = Response(_gzipped(chunks) if _accepts_gzip() else chunks, mimetype="text/csv")
    if _accepts_gzip():
        response.content_encoding = "gzip"
    return _as_file(response, "attachment", "records.csv")


def _json(content: dict[str, Any]) -> Response:
    text = json.dumps(content, separators=(",", ":"), ensure_ascii=False)
    return Response(text, mimetype="application/json", headers={"Cache-Control": "no-store"})


def _fragment(part: PagePart | None) -> Response:
    if part is None:
        abort(404)
    return Response(part.html, headers={"Part-Version": part.version})


def _as_file(response: Response, disposition: str, suffix: str) -> Response:
    site = re.sub("[^A-Za-z0-9_]+", "-", g.site.name).strip("-")[:64] or "windmast"
    response.headers["Content-Disposition"] = f'{disposition}; filename="{site}-{suffix}"'
    return response


def _finish(response: Response) -> Response:
    """Add security headers, and save bytes on a metered link with ETags and gzip."""
    response.headers["X-Content-Type-Options"] = "nosniff"
    if response.mimetype == "text/html":
        response.headers["Content-Security-Policy"] = _POLICY
    if response.status_code != 200 or response.cache_control.no_store:
        return response
    response.cache_control.no_cache = True
    response.vary.add("Accept-Encoding")
    if response.is_streamed:
        return response
    if _accepts_gzip() and len(response.data) >= _MIN_GZIP_BYTES:
        response.data, response.content_encoding = gzip.compress(response.data, mtime=0), "gzip"
    response.add_etag()
    response.make_conditional(request)
    return response


def _accepts_gzip() -> bool:
    return request.accept_encodings["gzip"] > 0


def _joined(lines: Iterator[str]) -> Iterator[bytes]:
    while chunk := "".join(islice(lines, _CHUNK_LINES)):
        yield chunk.encode(errors="replace")


def _gzipped(chunks: Iterable[bytes]) -> Iterator[bytes]:
    compressor = zlib.compressobj(wbits=16 + zlib.MAX_WBITS)
    yield from map(compressor.compress, chunks)
    yield compressor.flush()
