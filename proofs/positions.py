"""A key as the Bloom and counting kernels meet it: any k, and any positions, which may repeat."""

from .engine import Domain, Each, Items, Some, Table, World, implies
from .engine.world import MAX_SIZE


class Key(Items):
    """The same name and `stage` give the same positions. A stage is any numbers at all."""

    def __init__(self, world: World, name: str, cells: Domain, *stage: int) -> None:
        self._world, self._cells, self._stage = world, cells, stage
        self._name = " ".join([name, *["{}"] * len(stage)])
        super().__init__(world.unknown(f"k of {self._name}", 1, MAX_SIZE, *stage), self._read)

    def hits(self, cell: int, among: int | None = None) -> int:
        """How many of the positions, or of the first `among`, are `cell`."""
        if among is None:
            return self._tally(cell, self.length)
        # What counting is: from 0, one more at each hit, and so never above the total.
        hits, last = self._tally(cell, among), among - 1
        counted = self._tally(cell, last) + (self._position(last) == cell)
        self._world.assume(hits == self._world.choose(among > 0, counted, 0))
        self._world.assume(implies(among <= self.length, hits <= self.hits(cell)))
        return hits

    count = hits  # as `list.count`

    def is_in(self, cells: Table, among: int | None = None, given: bool = True) -> Each:
        """None of its cells is 0."""
        return Each(
            self._cells, lambda at: implies(self.hits(at, among) > 0, cells.after(at) != 0), given
        )

    def is_not_in(self, cells: Table, given: bool = True) -> Some:
        return Some(self._cells, lambda at: (self.hits(at) > 0) & (cells.after(at) == 0), given)

    def _tally(self, cell: int, among: int) -> int:
        name = self._name + ": hits on {} among {}"
        return self._world.unknown(name, 0, None, *self._stage, cell, among)

    def _position(self, index: int) -> int:
        name = self._name + ": position {}"
        return self._world.index(name, self._cells.size, *self._stage, index)

    def _read(self, index: int) -> int:
        position = self._position(index)
        self.hits(position, index + 1)  # tells the solver that this one counts
        return position
