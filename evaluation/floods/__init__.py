"""Annual floods, their frequency, and the verdict on them."""
