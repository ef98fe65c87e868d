#!/usr/bin/python3
# SPDX-License-Identifier: GPL-2.0
"""The examples in README.md, docs/, the library's manual and --help.

A fenced block is checked according to its language:

console  Runs in a guest. The blocks of a page share one shell and one directory, and begin with
         no cache. A line that begins with "$ " is a command, and the lines after it are what it
         prints; with none, it must exit with 0. The amount of white space does not matter, "..."
         matches anything in a line, and a line of "..." matches any lines.
c        With a main(), it is compiled against libklru and must exit with 0 in a guest. Otherwise
         it must be an excerpt of a source file, in which a line of "..." or "/* ... */" stands
         for any lines.
python   Runs in a guest, with the package, and must exit with 0.
sh       Each line of a user's page runs on the host, in the checkout. Below full scale, the
         benchmark only says what it would do. A line that starts these very tests must be one of
         .ci/run. "make check" repeats some of them, so it too only says what it would do.

The sh and make blocks of install.md need a system of their own, and "make test-install" runs them.
A user's page may have no other kind of block.
"""

import re
import shlex
import subprocess
from functools import cache
from pathlib import Path

from lib.command import help_texts, in_guest
from lib.tap import FULL_SCALE, KLRU, PACKAGES, ROOT, cases, equal, main

PAGES = [page for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))] if page.exists()]
USERS_PAGES = [page for page in PAGES if page.stem not in ("contributing", "design", "testing")]
MARK = "@@step"
DESTROY_CACHES = '''for name in $(klru instance list); do klru instance destroy "$name"; done
for name in $(klru list); do klru destroy "$name"; done'''


def blocks(page, language):
    text = page.read_text()
    return {f"{page.name}:{text.count(chr(10), 0, match.start()) + 1}": match[1]
            for match in re.finditer(rf"^```{language}\n(.*?)^```$", text, re.M | re.S)}


def steps(page):
    """Return each command of a page, with the lines that it should print."""
    text = "".join(blocks(page, "console").values())
    return [(command, output.splitlines()) for command, output
            in re.findall(r"^\$ ((?:.*[\\|]\n)*.*)\n((?:(?!\$ ).*\n)*)", text, re.M)]


def help_steps(name, text):
    """The examples of --help assume a cache of sessions."""
    setup = "klru create sessions --mrc && klru put sessions alice 1"
    example = text.split("\nExample:\n")[1].splitlines()
    if name == "watch":
        example = [f"{example[0]} 2>&1 | {{ read -r; klru destroy sessions; cat; }}"]
    return [(f"(set -o pipefail; {line})", [])
            for line in ([] if name == "create" else [setup]) + example]


def manual_example():
    source = re.search(r"^\.SH EXAMPLES\n.*?^\.EX\n(.*?)^\.EE$",
                       (ROOT / "man/libklru.3").read_text(), re.M | re.S)[1]
    return source.replace(r"\-", "-").replace(r"\e", "\\")


C_BLOCKS = {name: text for page in PAGES for name, text in blocks(page, "c").items()}
PROGRAMS = {name: text for name, text in C_BLOCKS.items() if " main(" in text}
PROGRAMS["libklru.3"] = manual_example()
SESSIONS = {page.name: steps(page) for page in PAGES if blocks(page, "console")}
SESSIONS |= {name: [(f"PYTHONPATH={PACKAGES} /usr/bin/python3 -c {shlex.quote(text)}", [])]
             for page in PAGES for name, text in blocks(page, "python").items()}
SESSIONS |= {f"{name} --help": help_steps(name, text) for name, text in help_texts().items()}


@cache
def compile_program(name):
    """Return the program, and what the compiler said."""
    program = Path(name).resolve()
    return program, subprocess.run(
        ["cc", "-Wall", "-Wextra", "-O1", f"-I{ROOT}/include/uapi", f"-I{ROOT}/tools/libklru",
         "-o", program, "-x", "c", "-", f"-L{KLRU.parent}", f"-Wl,-rpath,{KLRU.parent}", "-lklru"],
        input=PROGRAMS[name], text=True, capture_output=True).stderr


@cache
def transcripts():
    """Run everything in one guest. Return the output and the status of each step, by session."""
    sessions = {name: [(shlex.quote(str(compile_program(name)[0])), [])] for name in PROGRAMS}
    sessions |= SESSIONS
    script = ""
    for session in sessions.values():
        # The status is put back, for a following command that prints it.
        lines = [f'{command}\n_s=$?; echo "{MARK} $_s"; (exit $_s)' for command, _ in session]
        script += "\n".join(['(cd "$(mktemp -d)"', *lines, ") 2>&1", DESTROY_CACHES, "echo @@\n"])
    printed = in_guest(script, "--module", ROOT / "examples")
    return {name: re.findall(rf"(.*?){MARK} (\d+)\n", text, re.S)
            for name, text in zip(sessions, printed.split("@@\n"))}


def squeeze(lines):
    return [" ".join(line.split()) for line in lines if line.strip()]


def pattern(lines, within_lines):
    pieces = []
    for line in squeeze(lines):
        if line in ("...", "/* ... */"):
            pieces.append(r"(?:.*\n)*?")
        else:
            parts = re.split(r" ?\.\.\. ?", line) if within_lines else [line]
            pieces.append(".*".join(map(re.escape, parts)) + r"\n")
    return "".join(pieces)


def plain(text):
    return "".join(f"{line}\n" for line in squeeze(text.splitlines()))


@cases({name: name for name in SESSIONS})
def commands_do_as_shown(name):
    results = transcripts()[name]
    for (command, shown), (output, status) in zip(SESSIONS[name], results):
        good = re.fullmatch(pattern(shown, True), plain(output)) if shown else status == "0"
        assert good, f"$ {command}\ngave status {status} and printed:\n{output}"
    equal(len(results), len(SESSIONS[name]))


@cases({name: name for name in PROGRAMS})
def a_program_compiles_and_runs(name):
    equal(compile_program(name)[1], "")
    [(output, status)] = transcripts()[name]
    assert status == "0", output


@cache
def sources():
    folders = [path for path in ROOT.glob("[!.]*") if path.is_dir() and path.name != "build"]
    files = [*ROOT.glob("*.[ch]"), *(path for folder in folders for path in folder.rglob("*.[ch]"))]
    return [plain(path.read_text()) for path in files]


@cases({name: text for name, text in C_BLOCKS.items() if name not in PROGRAMS})
def other_code_is_an_excerpt_of_the_sources(text):
    excerpt = re.compile(f"^{pattern(text.splitlines(), False)}", re.M)
    assert any(map(excerpt.search, sources())), "no source file has these lines"


def host_lines(page):
    return [line.partition(" #")[0].strip()
            for text in blocks(page, "sh").values() for line in text.splitlines()]


@cases({f"{page.name}: {line}": line
        for page in USERS_PAGES if page.name != "install.md" for line in host_lines(page)})
def a_command_for_the_host_works(line):
    if line.startswith("make test"):
        assert line in (ROOT / ".ci/run").read_text().splitlines(), ".ci/run does not run it"
        return
    line = line.replace("make check", "make -n check")
    if not FULL_SCALE:
        line = line.replace("make bench", "make -n bench").replace("bench/run", "bench/run --list")
    log = Path("access.log").resolve()
    log.write_text('::1 - - [09/Feb/2025:10:00:00 +0000] "GET / HTTP/1.1" 200 512\n' * 2)
    done = subprocess.run(line.replace(log.name, str(log)), shell=True, cwd=ROOT,
                          stdin=subprocess.DEVNULL, capture_output=True, errors="replace")
    assert not done.returncode and done.stdout, done.stderr[-2000:]


@cases({page.name: page for page in USERS_PAGES})
def no_block_escapes_these_tests(page):
    languages = "console|c|python|sh" + "|make" * (page.name == "install.md")
    prose = re.sub(rf"^```({languages})\n.*?^```$", "", page.read_text(), flags=re.M | re.S)
    equal(re.findall(r"^```.*|(?<=\n\n)    .*", prose, re.M), [])


main()
