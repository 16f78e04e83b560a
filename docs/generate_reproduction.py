"""Rewrite the tables in reproduction.md from a full reproduction's folder, given as the only argument."""

import re
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path

from underlay.sharing.reproduction.page import CHECKED, Findings, cause_letters, checks_of

PAGE = Path(__file__).with_name("reproduction.md")


def row(cells: Iterable[str]) -> str:
    return f"| {' | '.join(cells)} |"


def figures(findings: Findings) -> Iterator[str]:
    table = findings.comparisons()
    letters = cause_letters(table)
    yield from (
        row(["", "Published", "`paper`", "Difference", "Cause", "`wideband`"]),
        "|---|--:|--:|--:|:-:|--:|",
    )
    for heading, section in table.items():
        yield row([f"**{heading}**", *[""] * 5])
        for each in section:
            yield row([each.title, *each.cells, letters.get(each.cause, ""), each.wideband_cell])
    yield ""
    yield from (f"- **{letter}.** {cause}" for cause, letter in letters.items())


def checks(findings: Findings) -> Iterator[str]:
    yield from (
        row(["The air", *(each.title for each in CHECKED)]),
        "|---" + "|--:" * len(CHECKED) + "|",
    )
    for label, lines in checks_of(findings.samples("paper-gaps")).items():
        yield row([label, *(line.ours[1] for line in lines)])


def main() -> None:
    findings, text = Findings.read(Path(sys.argv[1])), PAGE.read_text(encoding="utf-8")
    if findings.small:
        sys.exit("The small version's figures do not belong in the manual.")
    for part in (figures, checks):
        start, end = f"<!-- {part.__name__} -->", f"<!-- end of {part.__name__} -->"
        before, _, after = re.split(f"{start}|{end}", text)
        text = "\n".join([before + start, *part(findings), end + after])
    PAGE.write_text(text, encoding="utf-8")


if __name__ == "__main__":
    main()
