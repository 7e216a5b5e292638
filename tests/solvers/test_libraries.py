import subprocess
import sys

from solvers.libraries import ALL


def loaded_after(code):
    script = f"{code}\nimport sys\nprint(*(name for name in {ALL} if name in sys.modules))"
    return subprocess.check_output([sys.executable, "-c", script], text=True).split()


def test_what_a_site_document_needs_loads_no_slow_library():
    modules = "tanks.document tanks.jobs portfolio.assets policy.sweep storage linear"
    assert loaded_after("\n".join(f"import solvers.{name}" for name in modules.split())) == []


def test_warming_up_loads_them_before_any_deadline():
    assert loaded_after("from app.service.kernels import warm_up\nwarm_up()") == list(ALL)
