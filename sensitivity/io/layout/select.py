"""Actuaries' select tables, of which the ultimate column is the life table."""

import re
from dataclasses import replace

from sensitivity.io.layout.columns import Block
from sensitivity.io.layout.find import Layout

#: q[x-1]+1, l[x]+1, and the durations that are named in words.
_SELECT = re.compile(
    r"\[x(-\d+)?\] ?\+ ?\d|(?i:(?<![a-z])(dur[a-z]*[\W_]{0,2}\d+$|select(?![a-z])|policy year|duration$))"
)
_ULTIMATE = re.compile(r"(?i)(?<![a-z])ult|\bdur[a-z]*\W?\d+ ?(\+|and over)|(?<![a-z])[lq]_?[({]?x(?!\])")
_LATER = re.compile(r"(?<!\[)x ?\+ ?(\d+)")
_AT_SELECTION = re.compile(r"(?i)\[x\]|\b(iss|entry|selection)")


def settle_select(layout: Layout, block: Block) -> bool:
    """Keep only the ultimate columns of a select table, unless the user has chosen, and say whether it is one."""
    is_named = any(x.header.casefold().startswith("ult") for x in block.values)
    marked = [x for x in block.values if _SELECT.search(x.header) or (is_named and x.header.isdecimal() and not x.year)]
    select = [x for x in block.values if x in marked or "[x]" in x.header]
    ultimate = [x for x in block.values if _ULTIMATE.search(x.header) and x not in select]
    if not ultimate or any(x.stated for x in block.values) or not marked:
        return False
    # A row that is for the age at selection has the ultimate rate of the age at which selection has worn off.
    is_at_selection = any(_AT_SELECTION.search(layout.names[at]) for at in block.roles.get("age", []))
    later = len(select) // len(ultimate) * is_at_selection
    block.unread += [x for x in block.values if x not in (*select, *ultimate)]
    block.values = [
        replace(
            x, measure=x.measure or "qx", qualifier="", later=int(y[1]) if (y := _LATER.search(x.header)) else later
        )
        for x in ultimate
    ]
    return True
