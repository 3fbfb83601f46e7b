"""The account of an import, in words."""

from collections.abc import Iterator

from monitor.importing.account import ImportAccount
from monitor.words import counted


def account_lines(account: ImportAccount) -> Iterator[str]:
    if number := account.in_no_group:
        yield f"{counted(number, 'event')} in no group, and without effect until a group names it"
    if number := account.before_since:
        yield f"{counted(number, 'event')} before their group's `since`, and not counted"
