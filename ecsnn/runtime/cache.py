"""Keeps compiled kernels on disk. JAX's own cache is a process-wide setting, which is the caller's to make.

The cache only saves time, so no failure to read or write it reaches the user.
"""

from __future__ import annotations

import contextlib
import functools
import hashlib
import os
import pickle
import platform
import threading
from pathlib import Path
from typing import Any

import jax
from jax.experimental import serialize_executable

_LIMIT_BYTES = 1 << 30


def entry(*identity: object) -> Path | None:
    """Where the kernel of this identity belongs; None with the cache off."""
    setting = os.environ.get("ECSNN_CACHE")
    if setting in ("", "off"):
        return None
    if setting is None:
        import platformdirs

        setting = platformdirs.user_cache_dir("ecsnn")
    whole = repr((identity, jax.__version__, _machine()))
    return Path(setting) / f"{hashlib.sha256(whole.encode()).hexdigest()}.kernel"


def load(path: Path | None, device: Any) -> Any:
    """The XLA executable, or None."""
    with contextlib.suppress(Exception):
        if (stored := read(path)) is not None:
            program, inputs, outputs = stored
            return serialize_executable.deserialize_and_load(
                program, inputs, outputs, backend=device.client, execution_devices=[device]
            )
    return None


def store(path: Path | None, compiled: Any) -> None:
    # With JAX's own cache on, the executable may have come from there, and would serialise without its code.
    if path is not None and not jax.config.values["jax_compilation_cache_dir"]:
        with contextlib.suppress(Exception):
            write(path, serialize_executable.serialize(compiled))


def read(path: Path | None) -> Any:
    """What this user wrote there, if it is whole; else None."""
    with contextlib.suppress(Exception):
        if path is not None and (not hasattr(os, "getuid") or path.stat().st_uid == os.getuid()):
            stored = path.read_bytes()
            if hashlib.sha256(stored[32:]).digest() == stored[:32]:
                path.touch()
                return pickle.loads(stored[32:])
    return None


def write(path: Path | None, kernel: Any) -> None:
    if path is None:
        return
    with contextlib.suppress(Exception):
        content = pickle.dumps(kernel)
        path.parent.mkdir(parents=True, exist_ok=True, mode=0o700)
        partial = path.with_suffix(f".{os.getpid()}-{threading.get_ident()}.kernel")
        partial.write_bytes(hashlib.sha256(content).digest() + content)
        partial.replace(path)
        total = 0
        for kept in sorted(path.parent.glob("*.kernel"), key=lambda kept: -kept.stat().st_mtime):
            total += kept.stat().st_size
            if total > _LIMIT_BYTES:
                kept.unlink()


def alias(path: Path | None, of: Path | None) -> None:
    if path is not None and of is not None:
        with contextlib.suppress(OSError):
            path.unlink(missing_ok=True)
            path.hardlink_to(of)


def _source_stamp() -> str:
    package = Path(__file__).parent.parent
    files = sorted(
        (str(path), path.stat().st_size, path.stat().st_mtime_ns) for path in package.rglob("*.py")
    )
    return hashlib.sha256(repr(files).encode()).hexdigest()


# Taken on import, so that it describes the code that runs and not a later upgrade.
SOURCE_STAMP = _source_stamp()


@functools.cache
def _machine() -> str:
    """What an executable depends on beside its program: a home folder may be shared by unlike hosts."""
    try:
        lines = Path("/proc/cpuinfo").read_text().splitlines()
        processor = next(line for line in lines if line.startswith(("flags", "Features")))
    except (OSError, StopIteration):
        processor = platform.node()
    return f"{platform.machine()} {processor} {os.environ.get('XLA_FLAGS', '')}"
