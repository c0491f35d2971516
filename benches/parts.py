"""Prints a short run on a body of many parts. Usage: python3 benches/parts.py KIND DIMENSION COUNT [CELLS]

The parts lie in a lattice whose unit is 1, or in layers along x. The grid has four cells per unit, and so
grows with the parts, unless CELLS gives the cells along each axis.
"""

import itertools
import math
import random
import sys
from collections.abc import Iterator, Sequence

Box = Sequence[tuple[float, float]]


def table(section: str, name: str, box: Box, keys: str) -> str:
    ends = "".join(f"{axis} = {list(span)}\n" for axis, span in zip("xyz", box, strict=False))
    return f'[[{section}]]\nname = "{name}"\n{ends}{keys}'


def contact(one: str, other: str) -> str:
    return f'[[contact]]\nbetween = ["{one}", "{other}"]\nresistance = 0.1'


def lattice(shape: Sequence[int], count: int) -> Iterator[Box]:
    """Yields the middle halves of the first units of a lattice."""
    for corner in itertools.islice(itertools.product(*map(range, shape)), count):
        yield [(low + 0.25, low + 0.75) for low in corner]


def solid(number: int) -> str:
    return f"conductivity = {1 + number % 3}\ncapacity = {1 + number % 2}"


def layers(shape: Sequence[int], count: int) -> Iterator[str]:
    """Layers with a contact between each two."""
    for number in range(count):
        yield table("material", f"part {number}", [(number, number + 1)], solid(number))
        if number > 0:
            yield contact(f"part {number - 1}", f"part {number}")


def nested(shape: Sequence[int], count: int) -> Iterator[str]:
    """Layers of which each is cut out of the one before it."""
    for number in range(count):
        yield table("material", f"part {number}", [(number / 2, count - number / 2)], solid(number))


def materials(shape: Sequence[int], count: int) -> Iterator[str]:
    """Heated inclusions."""
    for number, box in enumerate(lattice(shape, count)):
        yield table("material", f"part {number}", box, solid(number) + "\npower = 1")


def contacts(shape: Sequence[int], count: int) -> Iterator[str]:
    """Inclusions, each with a contact to the matrix around it."""
    yield table("material", "matrix", [], solid(0))
    yield from materials(shape, count)
    for number in range(count):
        yield contact("matrix", f"part {number}")


def voids(shape: Sequence[int], count: int) -> Iterator[str]:
    """Holes in no order, of which some are cooled and some are held at a value."""
    boxes = list(lattice(shape, count))
    random.Random(1).shuffle(boxes)
    conditions = ["{ convection = 2, ambient = 1 }", "{ value = 2 }", "true"]
    for number, box in enumerate(boxes):
        # In 1D a void cuts the body, so each must hold the pieces beside it.
        condition = conditions[number % (2 if len(shape) == 1 else 3)]
        yield table("material", f"part {number}", box, f"void = {condition}")


def surfaces(shape: Sequence[int], count: int) -> Iterator[str]:
    """Patches on the upper side of the last axis. In 1D they lie on the faces of voids."""
    conditions = ["flux = 1", "convection = 2\nambient = 1", "value = 2", ""]
    if len(shape) == 1:
        yield from voids(shape, count)
    for number, box in enumerate(lattice(shape[:-1] or shape, count)):
        top = [(shape[-1], shape[-1])] if len(shape) > 1 else []
        yield table("surface", f"patch {number}", [*box, *top], conditions[number % 4])


def shape_of(kind: str, dimension: int, count: int) -> list[int]:
    """Returns the units along each axis. The parts spread along the first axes, and the others have one unit."""
    spread = {"layers": 1, "nested": 1, "surfaces": max(dimension - 1, 1)}.get(kind, dimension)
    side = round(count ** (1 / spread))
    return [math.ceil(count / side ** (spread - 1))] + [side] * (spread - 1) + [1] * (dimension - spread)


def main(kind: str, dimension: int, count: int, cells: int = 0) -> None:
    kinds = {make.__name__: make for make in (layers, nested, materials, contacts, voids, surfaces)}
    shape = shape_of(kind, dimension, count)
    print("[grid]")
    for axis, units in zip("xyz", shape, strict=False):
        print(f"{axis} = {{ from = 0, to = {units}, cells = {cells or 4 * units} }}")
    print("[time]\nend = 0.04\nstep = 0.01")
    print("[boundary]\ndefault = { flux = 0 }\nx_min = { value = 1 }")
    print("[output]\nsnapshots = 1")
    print("\n".join(kinds[kind](shape, count)))


if __name__ == "__main__":
    main(sys.argv[1], *map(int, sys.argv[2:]))
