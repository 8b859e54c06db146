"""Who may reach the page."""

import hmac
import os
from ipaddress import ip_address
from urllib.parse import urlsplit

import flask
from werkzeug import Response

from monitor.dashboard.job import TOKEN_VARIABLE, Access

_COOKIE = "fractalung"


def guard(server: flask.Flask, access: Access) -> None:
    """Make the server refuse other hosts and sites, callers without the token, and JSON that is nested too deeply."""
    token = os.fsencode(os.environ.get(TOKEN_VARIABLE, ""))
    ticket = hmac.new(token, b"ticket", "sha256").hexdigest()

    @server.before_request
    def check() -> Response | None:
        request = flask.request
        if not _is_own_host(request.headers.get("Host", ""), access):
            return answer(400, "This host name is not allowed. See --allow-host.")
        elsewhere = request.headers.get("Sec-Fetch-Site") in ("cross-site", "same-site") and request.path != "/"
        if elsewhere or request.origin not in (None, f"{request.scheme}://{request.host}"):
            return answer(403, "Requests from other sites are refused.")
        if access.listen is None:
            return None
        if hmac.compare_digest(request.args.get("token", "").encode(), token):
            # The token leaves the address bar at once.
            response = flask.redirect("/")
            response.set_cookie(_COOKIE, ticket, httponly=True, samesite="Lax", secure=request.is_secure)
            return response
        if hmac.compare_digest(request.cookies.get(_COOKIE, "").encode(), ticket.encode()):
            return None
        return answer(401, "Add ?token= and the token to the address.")

    @server.errorhandler(RecursionError)
    def refuse_deep_nesting(error: RecursionError) -> flask.Response:
        # These are the words of json and of msgspec. Any other recursion is a fault of ours.
        if "JSON" not in str(error) and "deserializing" not in str(error):
            raise error
        return answer(400, "The request is nested too deeply.")

    @server.after_request
    def harden(response: flask.Response) -> flask.Response:
        response.headers.update({"X-Frame-Options": "DENY", "X-Content-Type-Options": "nosniff"})
        return response


def answer(status: int, text: str) -> flask.Response:
    """Make a response of plain text."""
    return flask.Response(text, status, mimetype="text/plain")


def _is_own_host(header: str, access: Access) -> bool:
    """Whether a Host header is allowed. Another site could point its name at this machine, but not a bare address."""
    try:
        name = urlsplit(f"//{header}").hostname or ""
        return name in ("localhost", *access.hosts) or ip_address(name).is_loopback or access.listen is not None
    except ValueError:
        return False
