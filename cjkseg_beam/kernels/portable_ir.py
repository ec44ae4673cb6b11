"""Tells whether LLVM IR that was optimized for one processor can be compiled for any of its architecture.

LLVM aborts the whole process on an instruction that it cannot select, so this must be known beforehand.
Vectors of a fixed width are always safe, since LLVM splits them to fit.
"""

import re

_FOR_ONE_PROCESSOR = re.compile(
    r"""
    vscale                                        # Scalable vectors, as in Arm's SVE.
    | "target-(?:cpu|features)"
    | @__svml_                                    # Intel's vector library, with a function for each width.
    | @llvm\.(?:arm|loongarch|ppc|riscv|s390)\.
    # Any intrinsic but those that every processor of the architecture has.
    | @llvm\.x86\.(?!atomic\.|sse2?\.)
    | @llvm\.aarch64\.(?!(?:clrex|lda?x[rp]|stl?x[rp]|neon\.(?:ld|st|tbl)[1-4])\b)
    """,
    re.VERBOSE,
)


def is_portable(ir: str) -> bool:
    return not _FOR_ONE_PROCESSOR.search(ir)
