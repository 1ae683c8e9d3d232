import pytest

from bayestree.tables import read_table


@pytest.fixture
def read(tmp_path):
    """Save text or bytes as cases.csv and read it; the result maps names to lists, NaN as None."""

    def run(content, **options):
        path = tmp_path / "cases.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        frame = read_table(path, **options)
        return frame.astype(object).where(frame.notna(), None).to_dict("list")

    return run
