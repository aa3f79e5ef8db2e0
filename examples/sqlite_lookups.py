"""Skip the lookups of rows that are not in a SQLite table.

Every write must go through `Users.insert`: the filter hides a row that it was not told of.

    python examples/sqlite_lookups.py
"""

import sqlite3
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory

from veribloom import BloomFilter


class Users:
    def __init__(self, database: sqlite3.Connection, capacity: int) -> None:
        database.execute("CREATE TABLE IF NOT EXISTS users (email TEXT PRIMARY KEY, name TEXT)")
        self._database = database
        self._emails = BloomFilter(capacity, error_rate=0.01)
        self._emails.update(email for (email,) in database.execute("SELECT email FROM users"))
        self.lookups_saved = 0

    def insert(self, email: str, name: str) -> None:
        self._emails.add(email)  # first, so that a failure leaves only a false positive
        self._database.execute("INSERT INTO users VALUES (?, ?)", (email, name))

    def name_of(self, email: str) -> str | None:
        if email not in self._emails:
            self.lookups_saved += 1
            return None
        row = self._database.execute("SELECT name FROM users WHERE email = ?", (email,)).fetchone()
        return None if row is None else str(row[0])


def main() -> None:
    with (
        TemporaryDirectory() as folder,
        closing(sqlite3.connect(Path(folder, "users.db"))) as database,
    ):
        users = Users(database, capacity=2000)
        for number in range(0, 20_000, 10):
            users.insert(f"user{number}@example.com", f"User {number}")
        database.commit()
        names = [users.name_of(f"user{number}@example.com") for number in range(20_000)]
    found = sum(name is not None for name in names)
    print(f"{len(names):,} requests, {found:,} rows found, {users.lookups_saved:,} lookups saved")


if __name__ == "__main__":
    main()
