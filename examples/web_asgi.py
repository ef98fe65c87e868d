# SPDX-License-Identifier: MIT
"""A memoized view and a rate limit, as in web.py, for an ASGI server.

    uvicorn --workers 4 --uds /tmp/web.sock web_asgi:application
    curl --unix-socket /tmp/web.sock http://localhost/sales
"""

import asyncio
import os
import sys
from collections.abc import Awaitable, Callable
from typing import Any

import klru

REQUESTS_A_MINUTE = 10
SECONDS_TO_RENDER = float(os.environ.get("SECONDS_TO_RENDER", 2))

cache = klru.Cache("web", max_bytes="64M")


@cache.memoize(ttl=60, stale=600)
async def render(path: str) -> str:
    """Requests that wait for this leave their loop free. Once it is stale, none waits."""
    print(f"worker {os.getpid()} renders {path!r}", file=sys.stderr, flush=True)
    await asyncio.sleep(SECONDS_TO_RENDER)
    return f"Report {path}, by worker {os.getpid()}\n"


async def application(scope: dict[str, Any], receive: object,
                      send: Callable[[dict[str, Any]], Awaitable[None]]) -> None:
    if scope["type"] != "http":
        return
    # Behind a Unix socket, the proxy in front names the client.
    proxied = dict(scope["headers"]).get(b"x-real-ip", b"").decode("latin-1")
    client = scope["client"][0] if scope.get("client") else proxied
    if cache.incr(f"requests:{client}", initial=0, ttl=60) > REQUESTS_A_MINUTE:
        status, text = 429, "Try again in a minute\n"
    else:
        status, text = 200, await render(scope["path"])
    body = text.encode()
    await send({"type": "http.response.start", "status": status, "headers": [
        (b"content-type", b"text/plain; charset=utf-8"), (b"content-length", b"%d" % len(body))]})
    await send({"type": "http.response.body", "body": body})
