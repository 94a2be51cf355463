import csv
from pathlib import Path

import pytest


@pytest.fixture
def by_item():
    def by_item(name):
        return {row["item"]: row for row in csv.DictReader(Path(name).read_text().splitlines())}

    return by_item
