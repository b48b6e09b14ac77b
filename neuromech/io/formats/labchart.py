"""LabChart's text export: blocks that each have a header, and comments at the ends of rows."""

import dataclasses
import re

from neuromech import units
from neuromech.errors import InputError
from neuromech.io.table.cells import Kind
from neuromech.io.table.columns import assemble
from neuromech.io.table.headers import Header, quantity
from neuromech.io.table.labels import Label, clean
from neuromech.io.table.layout import detect
from neuromech.io.table.rows import read_table
from neuromech.io.table.text import Text
from neuromech.keywords import flag
from neuromech.notices import note
from neuromech.options.reading import Hints
from neuromech.signals.recording import Recording, grouped_events

_START = r'"?Interval='
_COMMENT = re.compile(r"#(?:\*|[0-9]+) ")


def recognises(text: Text) -> bool:
    """Whether the text has a block's header."""
    heads = [line.lstrip('"')[:20] for line in text.head[:30]]
    return all(any(h.startswith(key) for h in heads) for key in ("Interval=", "ChannelTitle="))


def parse(text: Text, hints: Hints) -> Recording:
    """One block, with its comments as events."""
    block, comments = _block(text, hints.part)
    header = Header.of(block, r"[A-Za-z]+=.*")
    table = read_table(block, detect(block, skip=header.length, decimal=hints.decimal))
    interval = "".join(header["Interval"][:1])
    seconds = (quantity(interval) or 0.0) * (units.factor(interval.rpartition(" ")[2], "s") or 0.0)
    titles = header["ChannelTitle"]
    stated, ranges = ((header[key] + [""] * len(titles)) for key in ("UnitName", "Range"))
    labels = [
        Label(clean(title), unit.strip("*") or reach.partition(" ")[2])
        for title, unit, reach in zip(titles, stated, ranges, strict=False)
    ]
    # Before the channels there may be the time, and before or after that the date.
    kinds = list(table.layout.kinds)
    while len(kinds) > len(labels) and kinds[-1] is Kind.EMPTY:
        kinds.pop()
    dates = [i for i, kind in enumerate(kinds[:2]) if kind is Kind.TEXT]
    before = len(kinds) - len(labels)
    if not labels or before - len(dates) not in (0, 1):
        raise InputError(
            f"{text.name}: its header names {len(labels)} channels, but its rows have "
            f"{len(kinds)} columns, so it is unclear which is which. Export it again."
        )
    labels = [Label("date") if i in dates else Label("time", "s") for i in range(before)] + labels
    labels += [Label("")] * (len(table.columns) - len(labels))
    recording = assemble(
        table.labelled(labels, float(f"{1 / seconds:.9g}") if seconds else None), hints
    )
    first = max(recording.channels, key=lambda channel: len(channel.values))
    if comments and (first.rate or hints.rate):
        step = seconds or 1.0 / (first.rate or hints.rate or 1.0)
        times = ((comment, first.start + step * table.row_at(line)) for line, comment in comments)
        recording = dataclasses.replace(recording, events=grouped_events(times))
    return recording


def chosen_block(count: int, part: int | None, name: str) -> int:
    """The index of the block to read: `part`, which counts from 1, or else the first."""
    if (part or 1) > count:
        raise InputError(f"{name} has no block {part or 1}: it has {count}.")
    if part is None and count > 1:
        note(
            "block_chosen",
            f"{name} holds {count} blocks. The first is read; {flag('part')} chooses another.",
            options=["part"],
        )
    return (part or 1) - 1


def _block(text: Text, part: int | None) -> tuple[Text, list[tuple[int, str]]]:
    """The chosen block without its comments, and each of those with the index of its line."""
    whole = text.whole()
    starts = [whole.rfind("\n", 0, m.start()) + 1 for m in re.finditer("Interval=", whole)]
    starts = [at for at in dict.fromkeys(starts) if re.match(_START, whole[at : at + 10])]
    start, end = [*starts, len(whole)][chosen_block(len(starts), part, text.name) :][:2]
    body = whole[start:end]
    pieces = []
    comments = []
    done = 0
    line = 0
    for mark in _COMMENT.finditer(body):
        if mark.start() < done:
            continue
        stop = body.find("\n", mark.start()) % (len(body) + 1)
        line += body.count("\n", done, mark.start())
        remarks = _COMMENT.split(body[mark.start() : stop])[1:]
        comments += [(line, clean(remark.strip('"\t,;| '))) for remark in remarks]
        pieces.append(body[done : mark.start()].rstrip('"\t,;| '))
        done = stop
    first_line = text.first_line + whole.count("\n", 0, start)
    return Text.of("".join([*pieces, body[done:]]), text.name, first_line=first_line), comments
