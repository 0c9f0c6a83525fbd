"""The methods behind `solve`. Nothing here is public."""
