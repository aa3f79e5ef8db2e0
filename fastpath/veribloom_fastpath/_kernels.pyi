# The compiled extension. `lib` holds what kernels/api/*.h declares, and cffi checks each call.
from typing import Any

ffi: Any
lib: Any
