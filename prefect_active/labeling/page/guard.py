"""Who may talk to the page's server."""

import re
import secrets
from typing import Any

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Receive, Scope, Send

from prefect_active.labeling.page.access import Access

LARGEST_REQUEST = 64 * 1024
HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; "
    "img-src 'self' blob:; connect-src 'self'; base-uri 'none'; form-action 'none'; "
    "frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-store",
}


class Guard:
    """Checks Host, Origin, size and token. Only the page's own static files need no token."""

    def __init__(self, app: ASGIApp, access: Access) -> None:
        self.app, self._access = app, access
        self._people = {f"Bearer {token}".encode(): name for name, token in access.tokens.items()}

    def _person(self, headers: Headers) -> str | None:
        given = headers.get("authorization", "").encode()
        found = (
            name for token, name in self._people.items() if secrets.compare_digest(given, token)
        )
        return next(found, None)

    def _origins(self, host: str) -> set[str]:
        """Where a request for this host may come from. A proxy sends its own name, or ours."""
        public = self._access.public_origin
        # Any port, so that an SSH tunnel works; a rebound DNS name is still refused.
        name = _without_port(host)
        direct = {f"http://{host}"} if name in self._access.direct_hosts else set()
        if public and (direct or name == _without_port(public).partition("//")[2]):
            return direct | {public}
        return direct

    def _refusal(self, scope: Scope) -> tuple[int, str] | None:
        headers = Headers(scope=scope)
        if not (origins := self._origins(headers.get("host", "").lower())):
            return 403, "Unknown host."
        if "origin" in headers and headers["origin"] not in origins:
            return 403, "Requests from other sites are refused."
        length = headers.get("content-length", "0")
        if (
            "transfer-encoding" in headers
            or not length.isdecimal()
            or int(length) > LARGEST_REQUEST
        ):
            return 413, f"A request must state its length, and stay under {LARGEST_REQUEST} bytes."
        scope["user"] = self._person(headers)
        if scope["path"].startswith("/api/") and scope["user"] is None:
            return 401, "Open the address that `prefect-active label` printed."
        return None

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Any) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(HEADERS)
            await send(message)

        prefix = self._access.prefix  # some proxies strip it, and some do not
        if prefix and scope.get("path", "").startswith(f"{prefix}/"):
            scope = {**scope, "path": scope["path"].removeprefix(prefix)}
        refusal = self._refusal(scope) if scope["type"] == "http" else None
        app = JSONResponse({"detail": refusal[1]}, refusal[0]) if refusal else self.app
        await app(scope, receive, send_with_headers)


def _without_port(address: str) -> str:
    return re.sub(r":\d+$", "", address)
