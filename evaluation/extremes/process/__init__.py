"""The Poisson point process of Tomassini & Jacob (2009), site by site."""
