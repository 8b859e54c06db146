import subprocess
import sys

import pytest


@pytest.mark.parametrize("own_file", ["monitor.py", "drivers/__init__.py"])
def test_a_users_own_module_that_hides_ours_is_named(own_file, tmp_path):
    path = tmp_path / own_file
    path.parent.mkdir(exist_ok=True)
    path.write_text("")
    script = [sys.executable, "-c", "import fractalung; fractalung.analyze"]
    error = subprocess.run(script, cwd=tmp_path, capture_output=True, text=True).stderr.splitlines()[-1]
    name = own_file.removesuffix("/__init__.py")
    assert f"{name} hides Fractalung's own package {name.removesuffix('.py')!r}. Rename it" in error
