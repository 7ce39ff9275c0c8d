import gc
import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

gc.set_threshold(50_000)  # compiling kernels makes millions of lasting objects

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=50,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")

ROOT = Path(__file__).resolve().parent.parent
RECORDINGS = Path(os.environ.get("RTSPEC_RECORDINGS", ROOT.parent / "shared" / "data"))
# Most of the time goes on compiling, so folders that need the same kernels share a worker.
GROUPS = dict.fromkeys(["filters", "lines", "tones"], "simd")
GROUPS |= dict.fromkeys(["targets", "export", "integer", "sim"], "portable")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        item.add_marker(pytest.mark.xdist_group(GROUPS.get(item.path.parent.name, item.path.stem)))


@pytest.fixture(scope="session")
def recording():
    """Give the path of a real recording, or skip: their licences keep them out of the project."""

    def find(name):
        if not (RECORDINGS / name).exists():
            pytest.skip(f"recording {name} is absent; set RTSPEC_RECORDINGS to its folder")
        return RECORDINGS / name

    return find
