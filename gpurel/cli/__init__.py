"""The command `gpurel`."""
