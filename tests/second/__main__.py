from pathlib import Path

from .vectors import documents

for name, text in documents().items():
    (Path(__file__).parents[2] / "spec" / "vectors" / name).write_text(text, encoding="ascii")
