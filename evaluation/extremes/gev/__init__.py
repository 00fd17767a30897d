"""The regional index-flood GEV model of block maxima."""
