"""What leaves the program: netCDF files and web pages."""

from .folder import csv_bytes, save_folder
from .netcdf import load, netcdf_bytes, require_readable, save
from .wording import worded, wording

__all__ = ["csv_bytes", "load", "netcdf_bytes", "require_readable", "save", "save_folder", "worded", "wording"]
