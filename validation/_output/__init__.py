"""What leaves the program: netCDF files and web pages."""

from .folder import save_folder
from .netcdf import load, netcdf_bytes, require_readable, save

__all__ = ["load", "netcdf_bytes", "require_readable", "save", "save_folder"]
