"""Names as numbers, so that columns can hold them."""

import zlib
from array import array
from collections.abc import Iterable

import numpy as np

from monitor.history.columns import Integers, Texts


class Names(dict[str | None, int]):
    """Numbers each name when it is first looked up. A number never changes."""

    def __init__(self, names: Iterable[str | None]) -> None:
        self.by_number: list[str | None] = []
        self._checksums = array("I")
        for name in names:
            self.__missing__(name)

    def __missing__(self, name: str | None) -> int:
        self._checksums.append(zlib.crc32((name or "").encode(errors="surrogatepass")))
        self.by_number.append(name)
        number = self[name] = len(self)
        return number

    def numbers(self, names: Texts) -> Integers:
        return np.fromiter(map(self.__getitem__, names.tolist()), np.int32, len(names))

    def checksums(self, numbers: Integers) -> Integers:
        """Of each name together with its number."""
        checksums = np.frombuffer(self._checksums, np.uint32)[numbers].astype(np.int64)
        return checksums << 31 | numbers
