"""Finding an OpenGL that works. Without one, VTK ends the process."""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

_CHOICE = "VTK_DEFAULT_OPENGL_WINDOW"
_WITHOUT_SCREEN = "vtkEGLRenderWindow", "vtkOSOpenGLRenderWindow"
_TRIAL = """
import os
import vtkmodules.vtkRenderingOpenGL2
from vtkmodules.vtkRenderingCore import vtkRenderWindow
window = vtkRenderWindow()
window.SetOffScreenRendering(True)
window.Render()
assert window.SupportsOpenGL()
assert window.GetClassName() == os.environ["VTK_DEFAULT_OPENGL_WINDOW"]  # Not VTK's fallback.
"""


@contextmanager
def opengl() -> Iterator[bool]:
    """Tell whether VTK can draw. With no screen, keep it from looking for one."""
    chosen = os.environ.get(_CHOICE)
    if sys.platform != "linux" or (os.environ.get("DISPLAY") and not chosen):
        yield True
    elif chosen:
        yield _works(chosen)
    elif window := next(filter(_works, _WITHOUT_SCREEN), None):
        os.environ[_CHOICE] = window
        try:
            yield True
        finally:
            del os.environ[_CHOICE]
    else:
        yield False


@cache
def _works(window: str) -> bool:
    command, env = [sys.executable, "-c", _TRIAL], os.environ | {_CHOICE: window}
    return subprocess.run(command, env=env, capture_output=True).returncode == 0
