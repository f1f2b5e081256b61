import pytest

from semicens.data.load import load_dataset
from semicens.spec.load import load_spec


@pytest.fixture
def load(tmp_path):
    """Loads a file's text or bytes under a spec's keys. The response is `y` unless they name another.

    Stops are accepted, so that they show as warnings.
    """

    def call(content, data=None, **keys):
        path = tmp_path / "data.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return load_dataset(
            load_spec({"data": {"path": str(path), **(data or {})}, "response": "y", **keys}).accepting_all()
        )

    return call
