library(testthat)
library(hsuv)

if (hsuv_is_ready()) test_check("hsuv") else message("No Python is set up for hsuv, so its tests were not run.")
