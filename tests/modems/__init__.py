"""Serial radio modems, emulated from their vendors' documents, and the tests of those emulators."""
