"""The shell around the controller: its clock, threads, broker and journal."""
