"""Each recipe of docs/recipes.md, taken from the page and run against the real library.

Their blocks are marked `py`, so that the test of all pages needs none of these libraries.
"""

import datetime as dt
import os
import re
import signal
import subprocess
import sys
import threading
from collections import Counter
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import veribloom

PAGE = (Path(__file__).parents[2] / "docs/recipes.md").read_text(encoding="utf-8")
RECIPES = dict(re.findall(r"(?ms)^## (\w+)$.*?^```py\n(.*?)^```", PAGE))

pytestmark = pytest.mark.skipif(veribloom.BACKEND != "fastpath", reason="too many rows for Python")


def recipe(title, name):
    names = {}
    exec(RECIPES[title], names)
    return names[name]


@pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc")
@pytest.mark.skipif(not hasattr(pl.LazyFrame, "collect_batches"), reason="Polars is too old")
def test_polars_takes_less_memory_than_the_frame(tmp_path):
    count, group, width = 500_000, 5000, 2000  # a gigabyte of text
    rng = np.random.default_rng(0)
    users = pl.Series(rng.integers(3000, size=count)).cast(pl.String)
    keys = pl.DataFrame({"user": users, "day": rng.integers(5, size=count)}).with_row_index()
    parts = keys.to_arrow().to_batches(group)
    text = pa.array([f"{n:{width}}" for n in range(group)])
    schema = parts[0].schema.append(pa.field("text", text.type))
    with pq.ParquetWriter(tmp_path / "in.parquet", schema, use_dictionary=False) as writer:
        for part in parts:
            writer.write(part.append_column("text", text))
    script = """
import veribloom
frame, columns = pl.scan_parquet("in.parquet"), ["user", "day"]
known = veribloom.BloomFilter(1000, 1e-9)
known.update(frame.head(100).select(columns))
keep_known(frame, columns, known).sink_parquet("known.parquet")
write_distinct(frame, columns, veribloom.BloomFilter(15_000, 1e-9), "distinct.parquet")
print(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
"""
    command = [sys.executable, "-c", RECIPES["Polars"] + script]
    environment = {**os.environ, "POLARS_MAX_THREADS": "2"}  # each thread holds some batches
    peak = 1024 * int(subprocess.check_output(command, cwd=tmp_path, env=environment, timeout=300))
    assert peak < 0.75 * count * width

    def written(name):
        return pl.read_parquet(tmp_path / name, columns=["index"])["index"].to_list()

    known = keys.join(keys.head(100), on=["user", "day"], how="semi")
    assert written("known.parquet") == sorted(known["index"])
    distinct = keys.unique(["user", "day"], keep="first")
    assert written("distinct.parquet") == sorted(distinct["index"])


@pytest.mark.parametrize("columns", [{"name": "VARCHAR", "day": "DATE"}, {"name": "VARCHAR"}])
def test_duckdb_keeps_the_rows_that_a_semi_join_keeps(columns):
    connection, names = pytest.importorskip("duckdb").connect(), ", ".join(columns)
    connection.execute("""
        CREATE TABLE events AS SELECT range AS id, nullif('u' || range % 997, 'u7') AS name,
            DATE '2020-01-01' + (range % 5)::INT AS day FROM range(20000);
        CREATE TABLE customers AS FROM events WHERE id % 7 = 0 AND id < 3000
    """)
    known = veribloom.BloomFilter(1000, 1e-9)
    known.update(connection.sql(f"SELECT {names} FROM customers"))
    assert ((None, dt.date(2020, 1, 3)) if "day" in columns else None) in known
    recipe("DuckDB", "register")(connection, "is_customer", known, list(columns.values()))
    found = connection.sql(f"SELECT id FROM events WHERE is_customer({names}) ORDER BY id")
    alike = " AND ".join(f"e.{name} IS NOT DISTINCT FROM c.{name}" for name in columns)
    joined = connection.sql(f"SELECT id FROM events e SEMI JOIN customers c ON {alike} ORDER BY id")
    assert 1000 < len(found.fetchall()) < 10_000
    assert found.fetchall() == joined.fetchall()


def test_pandas_keeps_what_drop_duplicates_keeps(tmp_path):
    rng, count = np.random.default_rng(0), 120_000
    users = [f"{n:03}" for n in rng.integers(9000, size=count - 4)] + ["NA", "", "7", "NA"]
    frame = pd.DataFrame({"user": users, "day": rng.integers(3, size=count), "n": range(count)})
    frame.to_csv(tmp_path / "in.csv", index=False)
    seen = veribloom.ScalableBloomFilter(1000, 1e-9)
    recipe("pandas", "copy_distinct")(tmp_path / "in.csv", tmp_path / "out", ["user", "day"], seen)
    expected = frame.drop_duplicates(["user", "day"]).to_csv(index=False)
    assert (tmp_path / "out").read_bytes() == expected.encode()


PAGES = 120
SPIDER = """
import sys
from scrapy import Spider
from scrapy.crawler import CrawlerProcess

class Links(Spider):
    name, start_urls, custom_settings = "links", sys.argv[1:], SETTINGS

    def parse(self, response):
        yield {"url": response.url}
        yield from response.follow_all(css="a", meta=response.meta)

off = ["TELNETCONSOLE", "REMOTE_CONTROL", "HTTPPROXY", "COOKIES"]  # it talks only to the site
settings = {f"{name}_ENABLED": False for name in off}
process = CrawlerProcess({**settings, "CONCURRENT_REQUESTS": 4, "LOG_LEVEL": "ERROR"})
process.crawl(Links)
process.start()
"""


class Site(BaseHTTPRequestHandler):
    """A tree of pages: only its parent leads to a page, some by a redirect. Each links back."""

    def do_GET(self):
        site, number = self.server, int(self.path.rpartition("/")[2])
        if self.path.startswith("/moved"):
            self.send_response(302)
            self.send_header("Location", f"/{number}")
            self.end_headers()
            return
        if number in site.fatal:  # this request is under way, and others wait in the queue
            site.fatal.remove(number)
            site.crawler.kill()
            return
        site.served.append(number)
        children = [n for n in range(3 * number + 1, 3 * number + 4) if n < PAGES]
        links = [f"/moved/{n}" if n % 5 == 0 else f"/{n}" for n in children] + [f"/{number // 2}"]
        self.send_response(200)
        self.send_header("Content-Type", "text/html")
        self.end_headers()
        self.wfile.write("".join(f'<a href="{link}">a</a>' for link in links).encode())

    def log_message(self, *arguments):
        pass


@pytest.mark.skipif(sys.platform == "win32", reason="it needs SIGKILL")
def test_scrapy_has_lost_no_request_after_a_kill(tmp_path):
    pytest.importorskip("scrapy")
    with ThreadingHTTPServer(("127.0.0.1", 0), Site) as site:
        site.served, site.fatal = [], {10, 35}
        threading.Thread(target=site.serve_forever, args=(0.05,), daemon=True).start()
        start = f"http://127.0.0.1:{site.server_port}/0"
        try:
            for ending in (-signal.SIGKILL, -signal.SIGKILL, 0):
                command = [sys.executable, "-c", RECIPES["Scrapy"] + SPIDER, start]
                site.crawler = subprocess.Popen(command, cwd=tmp_path)
                assert site.crawler.wait(120) == ending
        finally:
            site.crawler.kill()
            site.shutdown()
    assert set(site.served) == set(range(PAGES))
    assert max(Counter(filter(None, site.served)).values()) <= 3
    assert len(site.served) < PAGES + 40  # it went on, and did not start afresh
    assert 35e6 < (tmp_path / "crawl/seen.vbf").stat().st_size < 37e6
