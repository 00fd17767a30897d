"""Finding the nearest days and drawing one. `plain_draw` shows the method, and the other files make it fast."""
