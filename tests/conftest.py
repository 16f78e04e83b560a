import pytest
from hypothesis import settings

from tests.needs import outside_data

pytest_plugins = ["tests.real_time"]
pytest.register_assert_rewrite("tests.commands", "tests.measuring")
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data_dir():
    return outside_data()
