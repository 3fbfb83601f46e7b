"""Keys of an event that are not read, although their writer meant them to be."""

import re
from collections.abc import Mapping
from typing import Any

from monitor.errors import quoted

_READ_FIELDS = {"id", "kind", "time", "revision", "mode", "down", "due"}
_TIME_KEYS = {
    *("timestamp", "ts", "t", "date", "datetime", "dt", "when", "at", "epoch", "unixtime"),
    *("eventtime", "eventdate", "starttime", "startdate", "failuretime", "failuredate"),
    *("zeit", "zeitstempel", "datum", "fecha"),
}
_TIME_ENDINGS = ("time", "timestamp", "date", "ts", "at", "ms", "utc", "start")
_WRITTEN_DATE = re.compile(r"(\d{4}[-/]\d\d[-/]\d\d|\d\d?[-/.]\d\d?[-/.]\d{4})($|[ T])")
_UNIX_TIME = re.compile(r"1\d{9}(\d{3})*(\.\d+)?")
_KIND_KEYS = {"type", "event", "eventtype", "eventkind", "eventname", "action"}
_NO_FAILURE = re.compile(
    r"(re)?start|stop|replace|retire|heartbeat|running|restored|repaired|recovered|cleared"
    r"|planned|preventive|(fault|failure|outage)[ _-]?end",
    re.I,
)
_ASSET_KEYS = re.compile(r"(asset|machine|equipment|device|unit|node|tag)(id|name|no)?")


def check_spelling(unread: Mapping[str, Any], document: Mapping[str, Any]) -> None:
    """Passing over "Time" or "Kind" would store a wrong event in silence."""
    for key in unread:
        if (meant := key.strip().lower()) in _READ_FIELDS and meant not in document:
            raise ValueError(f'{quoted(key)}: write this field as "{meant}"')


def check_other_names(unread: Mapping[str, Any], document: Mapping[str, Any]) -> None:
    """Refuses an event of a file whose time or kind stands under another key.

    A live message is not checked: its time of receipt is nearly right, and a refusal would lose it.
    """
    is_undated, has_no_kind = document.get("time") is None, document.get("kind") is None
    for key, value in unread.items() if is_undated or has_no_kind else ():
        if is_undated and _is_time(_letters(key), value):
            raise ValueError(
                f'{quoted(key)}: write this field as "time"; '
                "without that, the event would be dated now"
            )
        if has_no_kind and _letters(key) in _KIND_KEYS and _NO_FAILURE.match(str(value)):
            raise ValueError(
                f'{quoted(key)}: write this field as "kind"; '
                f"without that, {quoted(value)} would count as a failure"
            )


def asset_hint(document: Mapping[str, Any]) -> str:
    """The end of the message for an event without an asset."""
    key = next((key for key in document if _ASSET_KEYS.fullmatch(_letters(key))), "asset")
    return "" if key == "asset" else f'; write {quoted(key)} as "asset"'


def _letters(key: str) -> str:
    return re.sub("[^a-z]", "", key.lower())


def _is_time(key: str, value: object) -> bool:
    text = str(value)
    if _WRITTEN_DATE.match(text) or (key.endswith(_TIME_ENDINGS) and _UNIX_TIME.fullmatch(text)):
        return True
    # A short name may as well be a temperature's.
    return key in _TIME_KEYS and (len(key) > 2 or len(text) >= 8)
