import pytest

from tests.support.pool import Hub


@pytest.fixture
async def hub(tmp_path):
    running = Hub(tmp_path)
    yield running
    await running.close()
