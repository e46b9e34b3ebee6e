"""Writes LLVM instructions on vectors that hold one number for each of several states."""

from __future__ import annotations

import struct

_ELEMENTS = {float: "double", int: "i32", bool: "i1"}
_FLOAT_INSTRUCTIONS = {"add": "fadd", "sub": "fsub", "mul": "fmul", "div": "fdiv"}
_FLOAT_INSTRUCTIONS |= {name: f"fcmp o{name}" for name in ("lt", "le", "gt", "ge", "eq")} | {"ne": "fcmp une"}
_INTEGER_INSTRUCTIONS = {name: name for name in ("add", "sub", "mul", "and", "or")}
_INTEGER_INSTRUCTIONS |= {name: f"icmp s{name}" for name in ("lt", "le", "gt", "ge")}
_INTEGER_INSTRUCTIONS |= {name: f"icmp {name}" for name in ("eq", "ne")}
INSTRUCTIONS = frozenset(_FLOAT_INSTRUCTIONS) | frozenset(_INTEGER_INSTRUCTIONS)


class Code:
    """The body of one function, and the intrinsics that it needs declared."""

    def __init__(self, width: int) -> None:
        self.width, self.block = width, "entry"
        self.lines = ["entry:"]
        self.declarations: dict[str, str] = {}
        self._names = 0

    def name(self) -> str:
        self._names += 1
        return f"v{self._names}"

    def value(self, instruction: str) -> str:
        name = f"%{self.name()}"
        self.lines.append(f"{name} = {instruction}")
        return name

    def begin(self, block: str) -> None:
        self.lines.append(f"{block}:")
        self.block = block

    def vector(self, element: type | str) -> str:
        return f"<{self.width} x {element if isinstance(element, str) else _ELEMENTS[element]}>"

    def lanes(self, kind: type, instruction: str) -> Lanes:
        return Lanes(self, kind, self.value(instruction))

    def constant(self, value: float, kind: type = float) -> Lanes:
        # Hexadecimal is exact, and is the only spelling of NaN and infinity.
        text = f"0x{struct.pack('>d', value).hex()}" if kind is float else str(kind(value)).lower()
        return Lanes(self, kind, f"splat ({_ELEMENTS[kind]} {text})")

    def spread(self, element: str, scalar: str) -> str:
        """The same number in every lane."""
        vector = self.vector(element)
        first = self.value(f"insertelement {vector} poison, {element} {scalar}, i32 0")
        return self.value(
            f"shufflevector {vector} {first}, {vector} poison, {self.vector(int)} zeroinitializer"
        )

    def intrinsic(self, result: str, name: str, *arguments: tuple[str, str]) -> str:
        """The instruction that calls it. Each argument is a type and a value."""
        self.declarations[name] = f"declare {result} @llvm.{name}({', '.join(kind for kind, _ in arguments)})"
        return f"call {result} @llvm.{name}({', '.join(map(' '.join, arguments))})"

    def any(self, mask: Lanes) -> str:
        return self.value(self.intrinsic("i1", f"vector.reduce.or.v{self.width}i1", mask.typed))


class Lanes:
    """A vector of floats, integers or truth values. Operators write instructions, with IEEE semantics."""

    def __init__(self, code: Code, kind: type, text: str) -> None:
        self.code, self.kind, self.text = code, kind, text

    @property
    def typed(self) -> tuple[str, str]:
        return self.code.vector(self.kind), self.text

    def __str__(self) -> str:
        return " ".join(self.typed)

    def like(self, other: Lanes | float) -> Lanes:
        return other if isinstance(other, Lanes) else self.code.constant(other, self.kind)

    def binary(self, operation: str, other: Lanes | float, flags: str = "") -> Lanes:
        instruction = (_FLOAT_INSTRUCTIONS if self.kind is float else _INTEGER_INSTRUCTIONS)[operation]
        kind = bool if "cmp" in instruction else self.kind
        return self.code.lanes(kind, f"{instruction} {flags} {self}, {self.like(other).text}")

    def intrinsic(self, name: str, *others: Lanes | float) -> Lanes:
        code, arguments = self.code, [self.like(each).typed for each in (self, *others)]
        return code.lanes(float, code.intrinsic(code.vector(float), f"{name}.v{code.width}f64", *arguments))

    def times_plus(self, factor: Lanes | float, term: Lanes | float) -> Lanes:
        """In one instruction and one rounding, where the processor has it."""
        return self.intrinsic("fmuladd", factor, term)

    def select(self, if_true: Lanes | float, if_false: Lanes | float) -> Lanes:
        a, b = (x if isinstance(x, Lanes) else self.code.constant(x) for x in (if_true, if_false))
        return self.code.lanes(a.kind, f"select {self}, {a}, {b}")

    def converted(self, kind: type) -> Lanes:
        if kind is self.kind:
            return self
        if kind is bool:
            return self.binary("ne", 0)
        instruction = {(float, int): "fptosi", (int, float): "sitofp", (bool, float): "uitofp"}.get(
            (self.kind, kind), "zext"
        )
        found = self.code.lanes(kind, f"{instruction} {self} to {self.code.vector(kind)}")
        # NaN has no integer. Unfrozen, the result would let the compiler drop the bounds check of a lookup.
        return self.code.lanes(kind, f"freeze {found}") if self.kind is float else found

    def __add__(self, other: Lanes | float) -> Lanes:
        return self.binary("add", other)

    def __sub__(self, other: Lanes | float) -> Lanes:
        return self.binary("sub", other)

    def __mul__(self, other: Lanes | float) -> Lanes:
        return self.binary("mul", other)

    def __truediv__(self, other: Lanes | float) -> Lanes:
        return self.binary("div", other)

    def __lt__(self, other: Lanes | float) -> Lanes:
        return self.binary("lt", other)

    def __gt__(self, other: Lanes | float) -> Lanes:
        return self.binary("gt", other)

    def __and__(self, other: Lanes) -> Lanes:
        return self.binary("and", other)

    def __or__(self, other: Lanes) -> Lanes:
        return self.binary("or", other)

    def __invert__(self) -> Lanes:
        return self.code.lanes(self.kind, f"xor {self}, {self.like(-1).text}")

    def __neg__(self) -> Lanes:
        return self.code.lanes(float, f"fneg {self}") if self.kind is float else self.like(0) - self

    def __abs__(self) -> Lanes:
        return self.intrinsic("fabs") if self.kind is float else (self < 0).select(-self, self)
