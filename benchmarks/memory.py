"""The peak memory of this process."""

from pathlib import Path


def peak_bytes() -> int:
    """`getrusage` would not do: its peak starts at that of the parent process."""
    status = Path("/proc/self/status").read_text()
    return 1024 * int(status.partition("VmHWM:")[2].split()[0])
