"""Label Studio's REST API. Its SDK cannot be installed beside a current NumPy."""

import time
from collections.abc import Callable, Iterator
from typing import Any

import httpx

from prefect_active.errors import InputError

_CHECK_URL = "Check label_studio.url."
PAGE_SIZE = 200
BACK_OFF = (0.5, 1, 2)
BUSY = (429, 502, 503, 504, 500)


class UnreachableError(ConnectionError):
    """The server did not answer. The request may or may not have been carried out."""


class NotFoundError(InputError):
    """A 404."""


def with_retries(attempt: Callable[[], Any]) -> Any:
    """Repeat a whole step. A step that writes must first look at what is there already."""
    for pause in BACK_OFF:
        try:
            return attempt()
        except UnreachableError:
            time.sleep(pause)
    return attempt()


class Client:
    """Takes a legacy token, or a personal access token, which it exchanges for short-lived ones."""

    def __init__(self, url: str, token: str) -> None:
        if not (token.isascii() and token.isprintable()):
            raise InputError("The Label Studio token holds characters that no token has.")
        self.url = url
        self._token = token
        self._is_personal = token.count(".") == 2
        self._authorization = None if self._is_personal else f"Token {token}"
        self._http = httpx.Client(base_url=url, timeout=httpx.Timeout(120, connect=5))

    def close(self) -> None:
        self._http.close()

    def request(self, method: str, path: str, body: Any = None, **query: Any) -> Any:
        for _ in range(2):
            if self._authorization is None:
                reply = self._send("POST", "/api/token/refresh/", json={"refresh": self._token})
                self._authorization = f"Bearer {self._checked(reply)['access']}"
            headers = {"Authorization": self._authorization}
            reply = self._send(method, path, json=body, params=query, headers=headers)
            if reply.status_code != 401 or not self._is_personal:
                break
            self._authorization = None  # it lasts five minutes
        return self._checked(reply)

    def _send(self, method: str, path: str, **options: Any) -> httpx.Response:
        try:
            reply = self._http.request(method, path, **options)
        except httpx.TransportError as error:
            raise UnreachableError(
                f"Label Studio at {self.url} is unreachable ({type(error).__name__})."
            ) from None
        if reply.status_code in BUSY:
            raise UnreachableError(f"Label Studio at {self.url} answered {reply.status_code}.")
        return reply

    def _checked(self, reply: httpx.Response) -> Any:
        where, code = f"Label Studio at {self.url}", reply.status_code
        if code == 401:
            legacy = " Legacy tokens are off by default; a personal access token works."
            cause = f"it is wrong, revoked or expired.{'' if self._is_personal else legacy}"
            raise InputError(f"{where} refused the token (401): {cause}")
        if code == 404:
            raise NotFoundError(f"{where} has no {reply.url.path} (404). {_CHECK_URL}")
        if reply.is_redirect:
            raise InputError(f"{where} redirects to {reply.headers['location']}. {_CHECK_URL}")
        if not reply.is_success:
            detail = reply.text.replace(self._token, "…")[:300]
            raise InputError(f"{where} refused {reply.url.path} ({code}): {detail}")
        try:
            return None if code == 204 else reply.json()
        except ValueError:
            raise InputError(
                f"{self.url} does not answer like Label Studio. {_CHECK_URL}"
            ) from None

    def pages(self, path: str, key: str, total: str, **query: Any) -> Iterator[dict[str, Any]]:
        """Every entry of a listing. The server may give smaller pages than asked for."""
        count, page = 0, 1
        while True:
            reply = self.request("GET", path, page=page, page_size=PAGE_SIZE, **query)
            yield from reply[key]
            count, page = count + len(reply[key]), page + 1
            if count >= reply[total] or not reply[key]:
                return
