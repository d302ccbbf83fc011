from hypothesis import settings

# The same examples on every run, and no failure because the machine is busy.
settings.register_profile("polarlib", derandomize=True, deadline=None, max_examples=25)
settings.load_profile("polarlib")
