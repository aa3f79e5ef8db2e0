"""Build a filter, save it, query it, and set the measured rate beside the promised one."""

import tempfile
from pathlib import Path

import veribloom


def main(count: int = 200_000, error_rate: float = 0.01) -> None:
    members = [f"user{number}@example.org" for number in range(count)]
    strangers = [f"guest{number}@example.org" for number in range(5 * count)]

    built = veribloom.BloomFilter(count, error_rate)
    built.update(members)
    print(f"built     {built!r} on the {veribloom.BACKEND}")

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "users.vbf")
        built.save(path)
        size = path.stat().st_size
        loaded = veribloom.load(path)
    print(f"saved     {size:,} bytes, {8 * size / count:.2f} bits per key")

    print(f"found     {loaded.contains_many(members).sum():,} of {count:,} members")
    print(f"promised  {error_rate:.3%} false positives, on average over seeds")
    print(f"measured  {loaded.contains_many(strangers).mean():.3%} of {len(strangers):,} strangers")


if __name__ == "__main__":
    main()
