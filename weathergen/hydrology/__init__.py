"""From weather at sites to what a hydrological model takes."""
