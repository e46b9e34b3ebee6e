"""Turns LLVM text into code for this processor, and loads it. No compiler or linker need be installed."""

from __future__ import annotations

import contextlib
import functools
from typing import Any, NamedTuple

import llvmlite
from llvmlite import binding as llvm

_engines: list[Any] = []  # code lives as long as its engine


class Processor(NamedTuple):
    triple: str
    name: str
    features: str
    compiler: str = llvmlite.__version__

    @property
    def width(self) -> int:
        """States worked on at once."""
        return 8 if "+avx512f" in self.features.split(",") else 4


@functools.cache
def this_processor() -> Processor:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    features = ""
    with contextlib.suppress(RuntimeError):  # some systems do not tell
        features = ",".join(sorted(llvm.get_host_cpu_features().flatten().split(",")))
    return Processor(llvm.get_process_triple(), llvm.get_host_cpu_name(), features)


def _target(processor: Processor) -> Any:
    return llvm.Target.from_triple(processor.triple).create_target_machine(
        cpu=processor.name, features=processor.features, opt=1, jit=True
    )


def object_code(text: str, processor: Processor) -> bytes:
    """LLVM's optimiser is left out: a graph has already folded its constants and merged its repeats."""
    module = llvm.parse_assembly(text)
    module.verify()
    return bytes(_target(processor).emit_object(module))


def load(code: bytes, name: str) -> int:
    """The address of the named function."""
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _target(this_processor()))
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    _engines.append(engine)
    return int(engine.get_function_address(name))
