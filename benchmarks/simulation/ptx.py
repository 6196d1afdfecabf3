"""Spelling NVRTC's PTX in the instructions that the simulator runs correctly."""

import itertools
import re

_UNSAFE = re.compile(r"^\s*(?:@\S+\s+)?(lop3|red|addc|subc|madc|shf|bfi|prmt|mad\.wide)\b.*", re.M)
_INSTRUCTION = re.compile(r"^[ \t]*([a-z][\w.]*)[ \t]+([^;{}\n]*);", re.M)
_TEMPORARIES = ".reg .b32 %t<4>;\n.reg .b64 %td<8>;\n.reg .pred %tp;\n"
_LOOPS = itertools.count()


def adapted(ptx: str, shared_bytes: int) -> str:
    """Return a kernel that computes the same. It has a few more instructions than a GPU needs."""
    ptx = re.sub(r"^\.global .*\n", "", ptx, flags=re.M)  # unused copies of constants
    ptx = re.sub(r"\.extern (\.shared .*)\[\];", rf"\1[{max(shared_bytes, 4)}];", ptx)
    ptx = re.sub(r"^\s*\.(pragma|maxntid|minnctapersm) .*\n", "", ptx, flags=re.M)
    ptx = re.sub(r"(shfl\S+\s+%r\d+)\|%p\d+", r"\1", ptx)  # it would swap the two results
    ptx = ptx.replace("\t.reg ", _TEMPORARIES + "\t.reg ", 1)
    ptx = _INSTRUCTION.sub(_respelled, ptx)
    if left := _UNSAFE.search(ptx):
        raise ValueError(f"the simulator cannot be trusted with {left[0].strip()}")
    return ptx


def _respelled(found: re.Match[str]) -> str:
    name, operands = found[1], [each.strip() for each in found[2].split(",")]
    lines = []
    for place, operand in enumerate(operands):
        # It reads every literal as 32 bits, and extends the sign.
        is_wide = name.endswith("64") and re.fullmatch(r"-?\d+", operand)
        if is_wide and not -(2**31) <= int(operand) < 2**31:
            low, high = int(operand) % 2**32, int(operand) % 2**64 >> 32
            operands[place] = f"%td{place}"
            lines += [f"mov.b32 %t0, {low}", f"mov.b32 %t1, {high}"]
            lines.append(f"mov.b64 %td{place}, {{%t0, %t1}}")
    spell = _SPELLINGS.get(name)
    lines += spell(*operands) if spell else [f"{name} {', '.join(operands)}"]
    return "".join(f"\t{line};\n" for line in lines).rstrip()


def _funnel_left(to: str, low: str, high: str, by: str) -> list[str]:
    return [
        f"cvt.u64.u32 %td6, {high}",
        "shl.b64 %td6, %td6, 32",
        f"cvt.u64.u32 %td7, {low}",
        "or.b64 %td6, %td6, %td7",
        f"and.b32 %t2, {by}, 31",
        "shl.b64 %td6, %td6, %t2",
        "shr.u64 %td6, %td6, 32",
        f"cvt.u32.u64 {to}, %td6",
    ]


def _insert_32(to: str, field: str, into: str, at: str, length: str) -> list[str]:
    mask = (2 ** int(length) - 1 << int(at)) % 2**32
    return [
        f"shl.b32 %t2, {field}, {at}",
        f"and.b32 %t2, %t2, {mask}",
        f"and.b32 %t3, {into}, {2**32 - 1 - mask}",
        f"or.b32 {to}, %t2, %t3",
    ]


def _insert_64(to: str, field: str, into: str, at: str, length: str) -> list[str]:
    if (at, length) != ("32", "32"):
        return [f"bfi.b64 {to}, {field}, {into}, {at}, {length}"]
    halves = [f"cvt.u32.u64 %t2, {into}", f"cvt.u32.u64 %t3, {field}"]
    return [*halves, f"mov.b64 {to}, {{%t2, %t3}}"]


def _permute(to: str, first: str, second: str, selector: str) -> list[str]:
    """Only for constant selectors that extend no sign. Adjacent bytes move together."""
    picks = [int(selector) >> 4 * place & 15 for place in range(4)]
    if max(picks) > 7:
        return [f"prmt.b32 {to}, {first}, {second}, {selector}"]
    masks: dict[tuple[str, int], int] = {}
    for place, pick in enumerate(picks):
        move = (first, second)[pick // 4], 8 * (place - pick % 4)
        masks[move] = masks.get(move, 0) | 255 << 8 * place
    lines = []
    for (source, by), mask in masks.items():
        part = "%t3" if lines else "%t2"
        lines.append(f"{'shl.b32' if by > 0 else 'shr.u32'} {part}, {source}, {abs(by)}")
        lines.append(f"and.b32 {part}, {part}, {mask}")
        lines += ["or.b32 %t2, %t2, %t3"] * (part == "%t3")
    return [*lines, f"mov.b32 {to}, %t2"]


def _least_64(to: str, address: str, value: str) -> list[str]:
    """It branches round the swap, since a predicated atomic can deadlock the simulator."""
    again, done = f"$again{next(_LOOPS)}", f"$done{next(_LOOPS)}"
    return [
        f"ld.global.u64 %td5, {address}",
        f"{again}: mov.u64 %td6, %td5",
        f"setp.ge.u64 %tp, {value}, %td6",
        f"@%tp bra {done}",
        f"atom.global.cas.b64 %td5, {address}, %td6, {value}",
        "setp.ne.u64 %tp, %td5, %td6",
        f"@%tp bra {again}",
        f"{done}: mov.u64 {to}, %td6",
    ]


_SPELLINGS = {
    "atom.global.min.u64": _least_64,
    "shf.l.wrap.b32": _funnel_left,
    "bfi.b32": _insert_32,
    "bfi.b64": _insert_64,
    "prmt.b32": _permute,
    "mad.wide.u32": lambda to, a, b, c: [
        f"mul.wide.u32 %td6, {a}, {b}",
        f"add.s64 {to}, %td6, {c}",
    ],
}
