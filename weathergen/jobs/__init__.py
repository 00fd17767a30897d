"""One file for each command. A job checks all of its input before it starts on anything long."""
