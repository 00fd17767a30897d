"""The pages of HTML, each one file with its figures inside it."""
