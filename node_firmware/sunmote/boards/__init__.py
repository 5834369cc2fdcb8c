"""Entry points (`pico`, `esp32_s3`, `usb_modem`) and what they share. These need a board."""
