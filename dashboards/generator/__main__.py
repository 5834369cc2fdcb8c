from pathlib import Path

from dashboards.generator.files import generated_files

for name, text in generated_files().items():
    (Path(__file__).parent.parent / name).write_text(text, encoding="utf-8")
