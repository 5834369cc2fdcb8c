"""The slot logic: messages and the time go in; messages, points and state come out. No I/O."""
