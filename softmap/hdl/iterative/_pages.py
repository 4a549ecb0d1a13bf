"""A long memory, cut into pages that each fit the depth of one block RAM."""

from softmap.design import Design
from softmap.hdl.circuit import Section, Wire
from softmap.hdl.operators import choose

from ._pieces import delayed, registered

PAGE_ROWS = 2048
PAGE_CLOCKS = 2  # that a read takes longer where there are several pages
_LEAST_ROWS = 16  # of the last page
_SLOW_STAGE_DEPTH = 6


def has_fast_clock(design: Design) -> bool:
    """Return whether a RAM needs registers about it. Deep stages mean a clock that does not."""
    return design.stage_depth < _SLOW_STAGE_DEPTH


class PagedMemory:
    """A memory whose rows are registered before they are read.

    A block RAM's output comes late in the clock. So if that `is_fast`, each page's word is
    registered too. Pages lie far apart, so their words have another clock to meet and be chosen.

    Attributes:
        read_clocks: The clocks from a row to its word.
    """

    def __init__(
        self, section: Section, name: str, width: int, rows: int, *, is_paged: bool, is_fast: bool
    ) -> None:
        self.name, self.width, self._is_fast = name, width, is_fast
        depths = {name: rows}
        if is_paged and is_fast and rows > PAGE_ROWS:
            depths = {
                f"{name}_page{n}": min(max(rows - start, _LEAST_ROWS), PAGE_ROWS)
                for n, start in enumerate(range(0, rows, PAGE_ROWS))
            }
        self.pages = [
            section.memory(page, width, depth, ignores_collisions=True)
            for page, depth in depths.items()
        ]
        self.read_clocks = 2 + is_fast + PAGE_CLOCKS * (len(depths) > 1)

    def read(self, section: Section, row: Wire) -> Wire:
        """Return the word in `row`, `read_clocks` of the section's clocks later."""
        row, words = registered(section, f"{self.name}_read_row", row), []
        for page in self.pages:
            word = section.register(f"{page.name}_output", self.width)
            section.read(word, page, _within(row, page.data.depth))
            words.append(registered(section, f"{page.name}_word", word) if self._is_fast else word)
        if len(words) == 1:
            return words[0]
        words = [
            registered(section, f"{page.name}_sent", word)
            for page, word in zip(self.pages, words, strict=True)
        ]
        number = delayed(section, f"{self.name}_read_page", _page(row), 3)[-1]
        return registered(section, f"{self.name}_word", choose(number, words))

    def write(self, section: Section, row: Wire, word: Wire, enable: Wire) -> None:
        """Give the memory its write port, whose inputs should come from registers."""
        for n, page in enumerate(self.pages):
            chosen = enable & (_page(row) == n) if self.pages[1:] else enable
            section.write(page, _within(row, page.data.depth), word, chosen)


def _within(row: Wire, depth: int) -> Wire:
    bits = max((depth - 1).bit_length(), 1)
    return row if len(row) <= bits else row[:bits]


def _page(row: Wire) -> Wire:
    return row[PAGE_ROWS.bit_length() - 1 :]
