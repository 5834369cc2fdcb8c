"""When a message was made, where it belongs among the others, and whether it has come before."""
