"""Censoring codes: which cell of a status column means which kind of row."""

from typing import Any

from semicens.errors import listed, suggestion
from semicens.record import is_number
from semicens.text import level_name

MEANINGS = ("exact", "left", "right", "missing", "interval")
OTHER = "other"
POSITIVE = " positive"
"""Any number above 0. Codes are trimmed, so no spec can hold this one."""

PRESETS: dict[str, dict[str, str]] = {
    "event": {"1": "exact", "0": "right", "true": "exact", "false": "right"},
    "adam": {"0": "exact", POSITIVE: "right"},
    "signed": {"-1": "left", "0": "exact", "1": "right"},
    "nonmem": {"1": "left", "0": "exact", "-1": "right"},
    "remark": {"<": "left", ">": "right", "": "exact", "=": "exact", "E": "exact"},
}
PRESET_HELP = (
    "event (1 exact, 0 right), adam (0 exact, positive right), signed (-1 left, 0 exact, 1 right), "
    "nonmem (1 left, 0 exact, -1 right) or remark (<, >; blank, = or E exact)"
)


def code_meanings(codes: Any) -> dict[str, str]:
    """The meaning of each code, from a preset's name or a mapping. Raises ValueError for anything else."""
    if isinstance(codes, str):
        if codes not in PRESETS:
            hint = suggestion(codes, list(PRESETS))
            raise ValueError(f'unknown preset "{codes}".{hint} The presets are {PRESET_HELP}')
        return PRESETS[codes]
    if not isinstance(codes, dict) or not codes:
        raise ValueError(f"expected a mapping such as {{exact: 1, right: 0}}, or one of {listed(PRESETS)}")
    meanings: dict[str, str] = {}
    for meaning, given in codes.items():
        if meaning not in MEANINGS:
            raise ValueError(
                f'unknown key "{meaning}".{suggestion(str(meaning), MEANINGS)} The keys are '
                f"{listed(MEANINGS)}, each with its codes, as in {{exact: 1, right: [0, 2]}}"
            )
        for code in map(_code, given if isinstance(given, list | tuple) else [given]):
            if meanings.setdefault(code, meaning) != meaning:
                raise ValueError(f'the code "{code}" is given for both `{meanings[code]}` and `{meaning}`')
    return meanings


def _code(code: Any) -> str:
    if not (isinstance(code, str | bool) or is_number(code)):
        raise ValueError('a code is a number, true, false or text; write "" for a blank cell')
    return level_name(str(code))
