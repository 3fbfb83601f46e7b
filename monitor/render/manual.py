"""The manual's tables of metrics and of status fields, from their declarations.

`python -m monitor.render.manual FILE...` rewrites the tables between their marks in those pages.
"""

import re
import sys
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

from monitor.analyses.registry import Scope, shown
from monitor.render.declarations import figures_in
from monitor.render.metrics import families
from monitor.usage import name_in_units

_MARKED = re.compile(r"(<!-- (\w+), from the code: make manual -->\n).*?(<!-- end -->)", re.DOTALL)


def _metrics() -> Iterator[str]:
    yield from ("| Metric | Labels | Meaning |", "| --- | --- | --- |")
    for name, family in families().items():
        labels = ", ".join(f"`{label}`" for label in family.labels)
        yield f"| `relmon_{name}` | {labels} | {family.description} |".replace("|  |", "| |")


def _fields(scope: Scope) -> Iterator[str]:
    yield from ("| Field | Meaning |", "| --- | --- |")
    for analysis in shown(scope):
        start = () if analysis.is_inline else (analysis.name,)
        for path, declared, _ in figures_in(analysis.result_type, start):
            if declared.in_json:
                field = f"`{'.'.join(path).replace('.[]', '[]')}`"
                if declared.is_of_use and (sibling := name_in_units(path[-1])) != path[-1]:
                    field += f", or [`{sibling}`](configuration.md#units-of-use)"
                yield f"| {field} | {declared.description} |"


_TABLES: dict[str, Callable[[], Iterator[str]]] = {"metrics": _metrics} | {
    scope.table: partial(_fields, scope) for scope in Scope
}


def with_tables(page: str) -> str:
    return _MARKED.sub(lambda m: m[1] + "".join(f"{row}\n" for row in _TABLES[m[2]]()) + m[3], page)


if __name__ == "__main__":
    for path in map(Path, sys.argv[1:]):
        path.write_text(with_tables(path.read_text(encoding="utf-8")), encoding="utf-8")
