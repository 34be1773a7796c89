"""The config file, as far as a start reads it."""

import re
from pathlib import Path

from spallcast.config.file import parse_config
from spallcast.config.yaml_tree import decode_text
from spallcast.service.shards import shards_of

ROOT = Path(__file__).parents[2]
SEEDS = [path.read_bytes() for path in sorted(ROOT.glob("examples/mappings/*.yaml"))] + [
    block
    for page in sorted(ROOT.glob("docs/*.md"))
    for block in re.findall(rb"(?s)```yaml\n(.*?)```", page.read_bytes())
]


def run(data):
    config = parse_config(decode_text(data))
    shards_of(config)
    if not (config.assets or config.catalogue):  # the input must not choose a file to read
        for bearing in ("line1/pump7/de", *config.bearings):
            config.settings_of(bearing)
