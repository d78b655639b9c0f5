"""What a compiled kernel depends on besides its arguments: gejax's source and the processor."""

import hashlib
import os
import sys
import threading
import time
from functools import cache

PACKAGE = os.path.dirname(os.path.dirname(os.path.abspath(__file__)))
# Fields of /proc/cpuinfo on x86, ARM, POWER, RISC-V and IBM Z. Clock rates, microcode and counts of cores are left out:
# they differ between like nodes, and change no code.
_FEATURE_FIELDS = ("flags", "features", "isa")
_MODEL_FIELDS = ("vendor_id", "cpu family", "model", "model name", "cpu implementer", "cpu part", "cpu", "uarch")

_Files = tuple[tuple[str, float], ...]


def _process_start() -> float:
    """When this process began, on Linux. Elsewhere the present is the best that is cheaply known."""
    now = time.time()
    if sys.platform != "linux":
        return now
    try:
        with open("/proc/self/stat", "rb") as file:
            ticks = int(file.read().rpartition(b")")[2].split()[19])
        # Rounded up, for a file written just before: Python takes longer than a tick to reach any of our code.
        age = time.clock_gettime(time.CLOCK_BOOTTIME) - (ticks + 1) / os.sysconf("SC_CLK_TCK")
    except (OSError, ValueError, IndexError):
        return now
    return now - max(age, 0) if ticks else now


_STARTED = _process_start()
# Several kernels are loaded at once, and each of their threads would otherwise hash the files for itself.
_reading_source = threading.Lock()


def source_digest(imported_at: float | None = None) -> str | None:
    """A hash of the names and contents of gejax's source files, or None if it might not describe the running code.

    That is so without source files, as in a zip, and once any has changed since `imported_at`, the `time.time()` at
    which gejax was imported (by default, the start of the process). Modules load on first use, so an edit matters at
    any time: the contents are hashed once, but each call looks at the files' times. Ask again before saving a kernel.
    """
    try:
        with _reading_source:
            files = _source_files()
            if not files or max(changed for _, changed in files) > (_STARTED if imported_at is None else imported_at):
                return None
            return _digest(files)
    except OSError:
        return None


def _source_files() -> _Files:
    """Each file with the time of its last change; none at all if some module has only compiled code."""
    files, folders = [], [""]
    for folder in folders:
        with os.scandir(os.path.join(PACKAGE, folder)) as found:
            for file in found:
                if file.name.startswith(".") or file.name == "__pycache__":
                    continue
                if file.is_dir():
                    folders.append(f"{folder}{file.name}/")
                elif file.name.endswith(".py"):
                    # Copying can give a new file an old or a future mtime, but not ctime. On Windows that is creation.
                    status = file.stat()
                    changed = max(status.st_ctime, status.st_mtime) if os.name == "nt" else status.st_ctime
                    files.append((folder + file.name, changed))
                elif file.name.endswith(".pyc") and not os.path.exists(file.path[:-1]):
                    return ()
    return tuple(sorted(files))


@cache
def _digest(files: _Files) -> str | None:
    digest = hashlib.sha256()
    for name, _ in files:
        with open(os.path.join(PACKAGE, name), "rb") as file:
            digest.update(os.fsencode(name) + b"\0" + hashlib.sha256(file.read()).digest())
    return digest.hexdigest() if _source_files() == files else None


@cache
def processor() -> str:
    """The system, architecture, model and features, alike on like machines; with the host if features are unknown."""
    import platform

    fields = _sysctl_fields() if sys.platform == "darwin" else _cpuinfo_fields()
    if not any(name in _FEATURE_FIELDS or name.startswith("hw.optional.") for name in fields):
        fields |= {"identifier": os.environ.get("PROCESSOR_IDENTIFIER", ""), "host": platform.node()}
    return "; ".join([sys.platform, platform.machine(), *(f"{name}: {fields[name]}" for name in sorted(fields))])


def _cpuinfo_fields() -> dict[str, str]:
    """Those of the first core, since reading them all is slow on a large machine."""
    fields: dict[str, str] = {}
    try:
        with open("/proc/cpuinfo", encoding="ascii", errors="replace") as file:
            for line in file:
                name, _, value = line.partition(":")
                name = name.strip().lower()
                if name in _FEATURE_FIELDS:
                    fields[name] = " ".join(sorted(value.split()))
                elif name in _MODEL_FIELDS:
                    fields[name] = value.strip()
                elif not name and fields:
                    break
    except OSError:
        return {}
    return fields


def _sysctl_fields() -> dict[str, str]:
    import subprocess

    command = ["/usr/sbin/sysctl", "machdep.cpu", "hw.optional"]
    try:
        lines = subprocess.run(command, capture_output=True, text=True, timeout=5).stdout.splitlines()
    except (OSError, subprocess.SubprocessError):
        return {}
    return {
        name: value.strip()
        for name, _, value in (line.partition(":") for line in lines)
        if name.startswith("hw.optional.") or name.endswith(("brand_string", "features"))
    }
