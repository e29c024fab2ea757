"""What localization needs to know of maps, apart from its objective."""
