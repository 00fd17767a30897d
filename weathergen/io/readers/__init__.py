"""Users' files: tables, providers' formats and NetCDF. Units, calendars and gaps are settled here."""
