"""Settings for ``pytest --nbval book``."""

import os

# The kernels inherit this. A progress bar shows timings, which differ from run to run.
os.environ["TQDM_DISABLE"] = "1"
