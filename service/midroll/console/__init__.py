"""The console at `/`: static files, whose scripts use the same API and keys as any client."""

from hashlib import sha256
from pathlib import Path

from fastapi import FastAPI, Request, Response

_STATIC = Path(__file__).with_name("static")
_PAGES = {"index.html": "/", "notice/index.html": "/notice"}
# Not `mimetypes`, which on Windows may call a script plain text; browsers then refuse it.
_MEDIA_TYPES = {
    ".css": "text/css",
    ".html": "text/html",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
    ".txt": "text/plain",
}
_POLICY = (
    "default-src 'none'",
    "script-src 'self'",
    "style-src 'self'",
    "img-src 'self'",
    "connect-src 'self'",
    "base-uri 'none'",
    "form-action 'none'",
    "frame-ancestors 'none'",
    "require-trusted-types-for 'script'",
)
_HEADERS = {
    "Content-Security-Policy": "; ".join(_POLICY),
    "X-Frame-Options": "DENY",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-cache",  # so that an upgrade never mixes old scripts with new
}


class _File:
    def __init__(self, path: Path) -> None:
        self._content = path.read_bytes()
        self._media_type = _MEDIA_TYPES[path.suffix]
        self._headers = _HEADERS | {"ETag": f'"{sha256(self._content).hexdigest()[:16]}"'}

    async def send(self, request: Request) -> Response:
        if self._headers["ETag"] in request.headers.get("if-none-match", ""):
            return Response(status_code=304, headers=self._headers)
        return Response(self._content, headers=self._headers, media_type=self._media_type)


def add_console(app: FastAPI) -> None:
    """One route for each file, so that no part of a request ever names a path on disk."""
    for path in sorted(_STATIC.rglob("*")):
        if path.suffix in _MEDIA_TYPES:
            name = path.relative_to(_STATIC).as_posix()
            url = _PAGES.get(name, f"/console/{name}")
            app.add_route(url, _File(path).send, include_in_schema=False)
