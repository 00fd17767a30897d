"""How a field of estimates, such as trends, hangs together in space (Tomassini & Jacob 2009, section 2.2.2)."""
