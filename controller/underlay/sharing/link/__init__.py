"""The procedure `link`: a secondary link that runs continuously, and can carry real traffic."""
