import pytest
from threadpoolctl import threadpool_limits


@pytest.fixture(scope="module", autouse=True)
def one_thread():
    """On tables this small, the threads of BLAS and OpenMP only wait for each other."""
    with threadpool_limits(1):
        yield
