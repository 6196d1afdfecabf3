from gpurel.errors import UnavailableError


def checked_backends(d):
    raise UnavailableError("x")
