"""A board for mpremote: MicroPython's raw REPL on standard input, with this folder as its flash."""

import io
import os
import sys

BANNER = "raw REPL; CTRL-B to exit\r\n>"

os.umount("/")
os.mount(os.VfsPosix(sys.argv[1]), "/")
os.chdir("/")
code, names = b"", {}
while byte := sys.stdin.buffer.read(1):
    if code + byte == b"\x05A\x01":
        sys.stdout.write("R\0")  # No raw-paste mode.
    elif byte == b"\x01":
        sys.stdout.write(BANNER)
    elif byte == b"\x04" and not code:
        sys.stdout.write("OK\r\nMPY: soft reboot\r\n" + BANNER)
    elif byte == b"\x04":
        sys.stdout.write("OK")
        error = io.StringIO()
        try:
            exec(code, names)
        except Exception as exception:
            sys.print_exception(exception, error)
        sys.stdout.write("\x04" + error.getvalue() + "\x04>")
    elif byte not in (b"\x02", b"\x03"):
        code += byte
        continue
    code = b""
