import pytest

from ecsnn.data.compounds import identify
from ecsnn.data.config import read_config
from ecsnn.data.reading import read_measurements


@pytest.fixture
def save(tmp_path):
    """Writes text or bytes to a file and returns its path."""

    def write(content, name="table.csv"):
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


@pytest.fixture
def read(save):
    """Reads a path, or content that it saves first, for the fluids in `fluids`."""

    def run(content, fluids="R134a", config=None):
        path = save(content) if isinstance(content, str | bytes) else content
        settings = read_config(save(config, "config.toml") if config else None)
        compounds = [identify(name, settings.fluid(name)) for name in fluids.split("+")]
        return read_measurements(path, compounds, settings)

    return run
