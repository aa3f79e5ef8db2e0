"""Reject weak passwords, without shipping the list of them.

A false positive only makes someone choose again. No listed password is ever accepted.

    python examples/weak_passwords.py
"""

from collections.abc import Sequence

from veribloom import BloomFilter


def weak_filter(passwords: Sequence[str]) -> BloomFilter:
    weak = BloomFilter(len(passwords), error_rate=0.001)
    weak.update(password.casefold() for password in passwords)
    return weak


def is_acceptable(password: str, weak: BloomFilter) -> bool:
    return password.casefold() not in weak


def main() -> None:
    words = ["password", "qwerty", "letmein", "dragon", "monkey"]
    passwords = words + [f"{word}{number}" for word in words for number in range(2000)]
    weak = weak_filter(passwords)
    print(f"{len(passwords):,} weak passwords in {weak.nbytes:,} bytes")
    for password in ["Dragon1987", "qwerty", "plinth-otter-quiver-41"]:
        print(f"{password}: {'accepted' if is_acceptable(password, weak) else 'too weak'}")


if __name__ == "__main__":
    main()
