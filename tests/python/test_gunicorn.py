#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""examples/web.py under each kind of gunicorn's workers, and web_asgi.py under uvicorn."""

import os
import re
import signal
import socket
import subprocess
from contextlib import contextmanager
from pathlib import Path

from lib.command import PATIENCE_S, eventually, run
from lib.tap import PACKAGES, ROOT, case, cases, equal
from package import main

LIMIT = 10
GUNICORN = ["/usr/bin/gunicorn", "--timeout=600", "--bind=unix:web.sock", "web:application"]
UVICORN = ["/usr/bin/python3", "-m", "uvicorn", "--uds=web.sock", "web_asgi:application"]


def ask(path, client):
    connection = socket.socket(socket.AF_UNIX)
    connection.settimeout(PATIENCE_S)
    connection.connect("web.sock")
    connection.sendall(f"GET {path} HTTP/1.0\r\nX-Real-IP: {client}\r\n\r\n".encode())
    return connection


def answer(connection):
    with connection, connection.makefile() as file:
        text = file.read()
    return (int(text.split()[1]), text.splitlines()[-1]) if text else None


def renderers():
    return list(map(int, re.findall(r"worker (\d+) renders", Path("log").read_text())))


def flood():
    answers = list(map(answer, [ask("/sales", "b") for _ in range(LIMIT + 5)]))
    page = (200, f"Report /sales, by worker {renderers()[-1]}")
    equal((answers.count(page), [status for status, _ in answers].count(429)), (LIMIT, 5))


def listens():
    with socket.socket(socket.AF_UNIX) as probe:
        return not probe.connect_ex("web.sock")


@contextmanager
def serving(command, seconds):
    environment = {"SECONDS_TO_RENDER": seconds, "PYTHONPATH": f"{PACKAGES}:{ROOT}/examples"}
    with open("log", "w") as log, subprocess.Popen(
            command, stdout=subprocess.DEVNULL, stderr=log, env=os.environ | environment) as server:
        try:
            eventually(listens)
            yield
        finally:
            server.terminate()


def scene():
    eventually(lambda: Path("log").read_text().count("Booting worker") == 4)
    waiting = [ask("/sales", "a") for _ in range(4)]
    eventually(renderers)
    # Stopped, so that it is still rendering once the other three wait for it.
    os.kill(renderers()[0], signal.SIGSTOP)
    eventually(lambda: run("get web requests:a").stdout == b"4")
    os.kill(renderers()[0], signal.SIGKILL)
    answers = list(map(answer, waiting))
    [_, second] = renderers()
    page = (200, f"Report /sales, by worker {second}")
    equal((answers.count(page), answers.count(None)), (3, 1))
    flood()
    equal(len(renderers()), 2)


@case
def a_view_is_rendered_once_though_a_worker_is_killed_and_the_limit_is_shared():
    with serving([*GUNICORN, "--workers=4", "--preload"], "5"):
        scene()


# One worker, so that it must serve the holder and those who wait. If a wait blocked it,
# the lease would run out, and the page be rendered again.
@cases({"threads": [*GUNICORN, "--threads=8"], "gevent": [*GUNICORN, "--worker-class=gevent"],
        "uvicorn": UVICORN})
def one_worker_renders_once_for_many_requests_with(command):
    with serving(command, "1"):
        flood()
    equal(len(renderers()), 1)


main()
