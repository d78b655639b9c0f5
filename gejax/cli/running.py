"""What surrounds every command: errors and warnings on standard error, and the cache of compiled kernels."""

import os
import platform
import re
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import typer

from gejax.status import FitWarning
from gejax.text import printable


def say(kind: str, message: object) -> None:
    print(f"{kind}: {printable(str(message))}", file=sys.stderr)


def _in_flags(message: object) -> str:
    """The library's advice names keywords; here they are options."""
    keywords = r"\b(loc_min|loc|resolution|max_shape|level)=(?=([\d-])?)"
    text = re.sub(keywords, lambda m: f"--{m[1].replace('_', '-')}" + " " * bool(m[2]), str(message))
    return re.sub(r"\b(method|loc_rule) '", lambda m: f"--{m[1].replace('_', '-')} '", text)


@contextmanager
def command() -> Iterator[None]:
    """Bad input ends the command with one line and exit code 2."""

    def show(message: Warning | str, *_: Any, **__: Any) -> None:
        say("warning", _in_flags(message))

    with warnings.catch_warnings():
        warnings.simplefilter("always", FitWarning)
        warnings.filterwarnings("ignore", ".*persistent compilation cache")  # a failure there only costs time
        warnings.showwarning = show
        try:
            yield
        except BrokenPipeError:
            raise
        except (ValueError, OSError, MemoryError) as error:
            from_reader = type(error).__name__ == "ReadError"  # it quotes the user's cells, and names options itself
            say("error", error if from_reader else _in_flags(str(error) or "out of memory"))
            raise typer.Exit(2) from None


def use_cache() -> None:
    """Keep compiled kernels between runs. Whoever can write to the cache can run code, so it must be private."""
    import jax

    if os.environ.get("GEJAX_NO_CACHE") or jax.config.values["jax_compilation_cache_dir"] or not hasattr(os, "getuid"):
        return
    try:
        home = Path(os.environ.get("XDG_CACHE_HOME", ""))
        home = home if home.is_absolute() else Path.home() / ".cache"
        folder = (home / f"gejax-{platform.node()}").resolve()  # kernels suit one machine, and homes are shared
        folder.mkdir(0o700, parents=True, exist_ok=True)
        own, *above = (path.stat() for path in (folder, *folder.parents))
    except (OSError, RuntimeError):
        return
    sticky, others_write = 0o1000, 0o022
    guarded = all(s.st_uid in (0, os.getuid()) and (s.st_mode & sticky or not s.st_mode & others_write) for s in above)
    if guarded and own.st_uid == os.getuid() and not own.st_mode & 0o077:
        jax.config.update("jax_compilation_cache_dir", str(folder))
        jax.config.update("jax_compilation_cache_max_size", 2**28)
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.2)
