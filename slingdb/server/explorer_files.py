"""The explorer: a page of static files, which gets all its data from the other routes."""

from pathlib import Path

from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

_FOLDER = Path(__file__).with_name("explorer")
_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
_POLICY = (
    "default-src 'none'",
    "script-src 'self'",
    "style-src 'self'",
    "connect-src 'self'",
    "img-src 'self' blob:",  # an explanation's picture is shown as an image, where nothing can run
    "base-uri 'none'",
    "form-action 'none'",  # so that not even a broken script lets a form put the token in a URL
    "frame-ancestors 'none'",
    "require-trusted-types-for 'script'",  # the browser refuses to turn any string into markup
)
_HEADERS = {
    "Content-Security-Policy": "; ".join(_POLICY),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-cache",  # files of two releases must not meet
}


def _route(file: Path) -> Route:
    content = file.read_bytes()

    async def send_file(request: Request) -> Response:
        return Response(content, headers=_HEADERS, media_type=_TYPES[file.suffix])

    return Route("/" if file.name == "index.html" else f"/explorer/{file.name}", send_file)


def page_routes() -> list[Route]:
    """Make a route for each file, so that no part of a request ever becomes a path on disk."""
    return [_route(file) for file in sorted(_FOLDER.iterdir()) if file.suffix in _TYPES]
