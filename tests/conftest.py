import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from helpers import write_small_case
from hypothesis import settings

settings.register_profile("quick", deadline=None, derandomize=True, database=None, max_examples=60)
settings.register_profile("thorough", deadline=None, derandomize=True, database=None, max_examples=5000)
settings.load_profile("quick")


@pytest.fixture
def case(tmp_path):
    return write_small_case(tmp_path)
