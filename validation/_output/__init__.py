"""What leaves the program: netCDF files and web pages."""

from .netcdf import load, netcdf_bytes, require_readable, save

__all__ = ["load", "netcdf_bytes", "require_readable", "save"]
