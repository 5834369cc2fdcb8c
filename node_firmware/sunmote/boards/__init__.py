"""Entry points (`pico`, `esp32_s3`, `usb_modem`) and what they share. These need a board.

Begin at `pico`, then read `life`. With `update`, only this may import `machine`.
"""

import gc

# Compiling leaves so much garbage between what lasts that no room would be left in one piece.
# `start` ends this, once all is loaded.
if __file__.endswith(".py") and hasattr(gc, "threshold"):
    gc.threshold(24_000)
