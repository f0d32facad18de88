"""A fit imports no more than it needs, and leaves the other libraries working."""

import gc
import subprocess
import sys

import pytest

from fertzoo._imports import no_garbage_collection, postponed


@pytest.fixture
def probe(tmp_path, monkeypatch):
    (tmp_path / "probe.py").write_text("VALUE = 3")
    monkeypatch.syspath_prepend(tmp_path)
    yield
    sys.modules.pop("probe", None)


def test_a_postponed_module_loads_when_it_is_used(probe):
    with postponed("probe"):
        import probe
    assert "probe" not in sys.modules
    assert probe.VALUE == sys.modules["probe"].VALUE == 3


def test_a_module_that_is_used_at_once_is_not_postponed(probe):
    with postponed("probe"):
        from probe import VALUE
    assert sys.modules["probe"].VALUE == VALUE


def test_garbage_is_collected_again_after_an_error():
    with pytest.raises(ZeroDivisionError), no_garbage_collection():
        _ = 1 / gc.isenabled()
    assert gc.isenabled()


@pytest.mark.skipif(sys.version_info < (3, 12), reason="PyMC 5 imports all of these itself")
def test_fitting_and_comparing_need_no_slow_import():
    code = (
        "import sys, fertzoo as fz; fz.fit, fz.fit_many, fz.compare; loaded = set(sys.modules);"
        "import nutpie; assert sys.modules['nutpie.sample'].arviz.from_dict;"
        "print(*loaded & {'arviz', 'matplotlib', 'scipy.stats'})"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).split() == []
