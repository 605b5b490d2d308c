"""Set-up mistakes, told from the data: units, signs, frames and clocks."""
